"""Settlement follows from the prices and quantities, and the money balances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marketsim.audit import schedules
from marketsim.audit.books import Books
from marketsim.audit.contingencies import overload_cost
from marketsim.audit.limits import charging, cost_of_curtailing, curtailed
from marketsim.audit.positions import reserve_sold
from marketsim.audit.requirements import curve_ends
from marketsim.scenario.system import Line, Resource, Series

Figure = Callable[[Books], Series]


def energy_cost(resource: Resource, output: Series) -> Series:
    """$/h: the area under the offer, from 0 MW to the output."""
    cost, start = np.zeros(len(output)), np.full(1, -np.inf)
    for block in resource.blocks:
        end = np.full(1, np.inf) if block is resource.blocks[-1] else block.up_to
        cost = cost + block.price * (np.clip(output, start, end) - np.clip(0, start, end))
        start = end
    return cost


def offer_cost(books: Books, resource: Resource) -> Series:
    """$/h, with reserve offers, no-load and start costs."""
    cost = energy_cost(resource, books.output(resource) + charging(books, resource))
    for product in resource.reserve_offers:
        cost = cost + sum(block.price * block.mw for block in books.by_block(resource, product))
    return cost + schedules.cost(books, resource, books.online(resource))


def shortage_cost(books: Books) -> Series:
    """$/h of lost load, and of reserve short of each demand curve."""
    system, cost = books.system, books.full(0.0)
    for bus in system.buses:
        cost = cost + system.value_of_lost_load * books.read("prices", "unserved", bus)
    for requirement in system.requirements:
        reached = books.read("requirements", "cleared", requirement.name)
        for step, end in zip(requirement.steps, curve_ends(books, requirement), strict=True):
            cost = cost + step.price * np.maximum(end - reached, 0)
            reached = np.maximum(reached, end)
    return cost


def _make_whole(books: Books, resource: Resource, profit: Series) -> float:
    """Of a loss that a resource's own limits may have caused, the tables cannot tell how much."""
    system = books.system
    if resource.commitment and books.ahead:
        profit = profit + _own_fault(books, resource)
    loss = np.maximum(-np.add.reduceat(profit, system.time.netting_periods[:-1]), 0).sum()
    if resource.commitment:
        return float(loss)
    methods = {market.pricing for market in (system, system.day_ahead or system)}
    if methods == {"fixed"} or not system.has_commitment:
        return 0.0
    free = (
        not (books.ahead or resource.storage)
        and resource.ramp_down_rate is None
        and system.price_cap is None
    )
    free &= resource.minimum.max() <= 0 <= resource.capacity.min()
    free &= all(books.products[p].price_cap is None for p in resource.reserve_offers)
    bound = {name for c in system.constraints for name in (*c.outputs, *(r for r, _ in c.awards))}
    free &= resource.name not in bound
    paid = books.read("settlement", "make_whole", resource.name)[0] / books.hours
    return float(loss if free else np.clip(paid, 0, loss))


def _own_fault(books: Books, resource: Resource) -> Series:
    """$/h lost in buying back the part of its day-ahead position that it could not deliver."""
    ahead = books.ahead
    assert ahead is not None
    name, before, ratio = resource.name, ahead.resources[resource.name], books.count // ahead.count
    upward = sum(reserve_sold(books, name, p.name)[::ratio] for p in ahead.offered(before, "up"))
    sold = np.minimum(ahead.output(before) + upward, before.capacity).repeat(ratio)
    able = books.online(resource) >= books.read_ahead("dispatch", "online", name)
    share = np.maximum(sold - able * np.maximum(resource.capacity, 0), 0) / np.maximum(sold, 1e-9)
    energy, reserve, _ = _revenue(books, name, "lmp", "price")
    delivered = books.output(resource) * books.at(resource, "lmp")
    for product, award in books.awards(resource).items():
        delivered = delivered + award * books.read(
            "reserve_prices", "price", product, resource.zone
        )
    return np.asarray(share * np.maximum(delivered - energy - reserve, 0))


def _settled(books: Books, mw: Figure, price: Figure) -> tuple[Series, Series]:
    """$/h in all, and the part of that which is settled day-ahead."""
    if books.ahead is None:
        return mw(books) * price(books), books.full(0.0)
    sold, paid = (np.repeat(f(books.ahead), books.count // books.ahead.count) for f in (mw, price))
    return sold * paid + (mw(books) - sold) * price(books), sold * paid


def _revenue(
    books: Books, name: str, of_energy: str, of_reserve: str
) -> tuple[Series, Series, Series]:
    """For energy, for reserve, and of both the day-ahead part."""
    resource, markets = books.resources[name], filter(None, (books, books.ahead))
    energy, ahead = _settled(
        books, lambda b: b.output(resource), lambda b: b.at(resource, of_energy)
    )
    reserve = books.full(0.0)
    for product in {p: None for b in markets for p in b.resources[name].reserve_offers}:

        def held(b: Books, product: str = product) -> Series:
            if b is books.ahead:
                return reserve_sold(books, name, product)[:: books.count // b.count]
            return b.awards(resource).get(product, b.full(0.0))

        def price(b: Books, product: str = product) -> Series:
            known = product in b.products
            return (
                b.read("reserve_prices", of_reserve, product, resource.zone)
                if known
                else b.full(0.0)
            )

        whole, part = _settled(books, held, price)
        reserve, ahead = reserve + whole, ahead + part
    return energy, reserve, ahead


def _paid_by_load(books: Books, bus: str) -> tuple[Series, Series]:
    def taken(b: Books) -> Series:
        return (
            b.system.demand[bus]
            - b.read("prices", "unserved", bus)
            + b.read("prices", "surplus", bus)
        )

    return _settled(books, taken, lambda b: b.read("prices", "lmp", bus))


def _congestion_rent(books: Books, line: Line) -> tuple[Series, Series]:
    def flow(b: Books) -> Series:
        return b.read("flows", "mw", line.name) if line.name in b.lines else b.full(0.0)

    def spread(b: Books) -> Series:
        return b.read("prices", "congestion", line.to_bus) - b.read(
            "prices", "congestion", line.from_bus
        )

    return _settled(books, flow, spread)


def check_money(books: Books) -> None:
    system, hours = books.system, books.hours
    zero = books.full(0.0)

    def same(found: Series, expected: Series | float, what: str) -> None:
        # Prices and MW are rounded to nine decimals, which shows in a large enough sum.
        books.equal(found, expected, 0.005 + 1e-9 * abs(found), what)

    sums = dict.fromkeys(("offer_cost", "energy_revenue", "reserve_revenue", "scarcity_rent"), zero)
    for resource in system.resources:
        output, awards = books.output(resource), books.awards(resource)
        money = {"offer_cost": offer_cost(books, resource), "energy_mwh": output}
        money["reserve_mwh"] = sum(awards.values(), zero)
        energy, reserve, ahead = _revenue(books, resource.name, "lmp", "price")
        money |= {"energy_revenue": energy, "reserve_revenue": reserve}
        if books.ahead:
            money |= {"day_ahead_revenue": ahead, "balancing_revenue": energy + reserve - ahead}
        energy, reserve, _ = _revenue(books, resource.name, "scarcity_adder", "scarcity_adder")
        money |= {"energy_scarcity_rent": energy, "reserve_scarcity_rent": reserve}
        money["scarcity_rent"] = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
        money["profit"] = money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"]
        money["make_whole"] = np.array([_make_whole(books, resource, money["profit"])])
        for column, rate in money.items():
            found = books.read("settlement", column, resource.name)
            same(found, rate.sum() * hours, f"{resource.name}: {column}")
        sums = {column: total + money[column] * hours for column, total in sums.items()}

    penalties = shortage_cost(books)
    for resource in system.resources:
        penalties = penalties + curtailed(books, resource) * cost_of_curtailing(books, resource)
    for bus in system.buses:
        penalties = penalties + system.surplus_cost * books.read("prices", "surplus", bus)
    for entry in system.constraints:
        violation = books.read("constraints", "violation", entry.name)
        penalties = penalties + (entry.violation_cost or 0) * violation
    penalties = penalties + overload_cost(books)
    paid_by_load, paid_ahead = np.sum([_paid_by_load(books, bus) for bus in system.buses], axis=0)
    rent = rent_ahead = zero
    for name, line in ((books.ahead.lines if books.ahead else {}) | books.lines).items():
        earned, ahead = _congestion_rent(books, line)
        if name in books.lines:
            same(
                books.read("flows", "congestion_rent", name),
                earned * hours,
                f"{name}: congestion_rent",
            )
        rent, rent_ahead = rent + earned * hours, rent_ahead + ahead * hours
    balancing = {
        "balancing_load_payment": (paid_by_load - paid_ahead) * hours,
        "balancing_congestion_rent": rent - rent_ahead,
    }
    for column, expected in {
        "offer_cost": sums["offer_cost"],
        "total_cost": sums["offer_cost"] + penalties * hours,
        "load_payment": paid_by_load * hours,
        "reserve_payment": sums["reserve_revenue"],
        "scarcity_rent": sums["scarcity_rent"],
        "congestion_rent": rent,
        **(balancing if books.ahead else {}),
    }.items():
        same(books.read("totals", column), expected, f"totals: {column}")
    received = sums["energy_revenue"] + rent + books.read("totals", "loss_surplus")
    same(
        books.read("totals", "load_payment"),
        received,
        "against revenue and the network's surplus, what load pays",
    )
