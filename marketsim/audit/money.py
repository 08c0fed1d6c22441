"""Settlement follows from the prices and quantities, and the money balances."""

from __future__ import annotations

import numpy as np

from marketsim.audit import schedules
from marketsim.audit.books import Books
from marketsim.audit.limits import charging, cost_of_curtailing, curtailed
from marketsim.audit.requirements import curve_ends
from marketsim.scenario.system import Resource, Series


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
    loss = np.maximum(-np.add.reduceat(profit, system.time.netting_periods[:-1]), 0).sum()
    if resource.commitment:
        return float(loss)
    if system.pricing == "fixed" or not system.has_commitment:
        return 0.0
    free = not resource.storage and resource.ramp_down_rate is None and system.price_cap is None
    free &= resource.minimum.max() <= 0 <= resource.capacity.min()
    free &= all(books.products[p].price_cap is None for p in resource.reserve_offers)
    paid = books.read("settlement", "make_whole", resource.name)[0] / books.hours
    return float(loss if free else np.clip(paid, 0, loss))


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
        for kind, of_energy, of_reserve in (
            ("revenue", "lmp", "price"),
            ("scarcity_rent", *["scarcity_adder"] * 2),
        ):
            money[f"energy_{kind}"] = books.at(resource, of_energy) * output
            paid = (
                books.read("reserve_prices", of_reserve, p, resource.zone) * awards[p]
                for p in awards
            )
            money[f"reserve_{kind}"] = sum(paid, zero)
        money["scarcity_rent"] = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
        money["profit"] = money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"]
        money["make_whole"] = np.array([_make_whole(books, resource, money["profit"])])
        for column, rate in money.items():
            found = books.read("settlement", column, resource.name)
            same(found, rate.sum() * hours, f"{resource.name}: {column}")
        sums = {column: total + money[column] * hours for column, total in sums.items()}

    paid_by_load, penalties, rent = zero, shortage_cost(books), zero
    for resource in system.resources:
        penalties = penalties + curtailed(books, resource) * cost_of_curtailing(books, resource)
    for bus, demand in system.demand.items():
        unserved, surplus = (
            books.read("prices", column, bus) for column in ("unserved", "surplus")
        )
        paid_by_load = paid_by_load + books.read("prices", "lmp", bus) * (
            demand - unserved + surplus
        )
        penalties = penalties + system.surplus_cost * surplus
    for entry in system.constraints:
        violation = books.read("constraints", "violation", entry.name)
        penalties = penalties + (entry.violation_cost or 0) * violation
    for line in system.lines:
        flow, earned = (books.read("flows", c, line.name) for c in ("mw", "congestion_rent"))
        start, end = (books.read("prices", "congestion", b) for b in (line.from_bus, line.to_bus))
        same(earned, flow * (end - start) * hours, f"{line.name}: congestion_rent")
        rent = rent + earned
    for column, expected in {
        "offer_cost": sums["offer_cost"],
        "total_cost": sums["offer_cost"] + penalties * hours,
        "load_payment": paid_by_load * hours,
        "reserve_payment": sums["reserve_revenue"],
        "scarcity_rent": sums["scarcity_rent"],
        "congestion_rent": rent,
    }.items():
        same(books.read("totals", column), expected, f"totals: {column}")
    received = sums["energy_revenue"] + rent + books.read("totals", "loss_surplus")
    same(
        books.read("totals", "load_payment"),
        received,
        "against revenue and the network's surplus, what load pays",
    )
