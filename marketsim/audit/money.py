"""Check that settlement follows from the prices and quantities, and that the money balances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketsim.audit import schedules
from marketsim.audit.contingencies import overload_cost
from marketsim.audit.limits import block_ranges, charging, cost_of_curtailing, curtailed
from marketsim.audit.positions import reserve_sold
from marketsim.audit.requirements import curve_ends
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Line, Resource, Series
from marketsim.tolerances import AUDIT_SHARE_OF_PAYMENT, SHOWN

Figure = Callable[[AuditedRun], Series]


def energy_cost(resource: Resource, output: Series) -> Series:
    """Return the area under the energy offer from 0 MW to the output, in $/h."""
    cost = np.zeros(len(output))
    for block, start, end in block_ranges(resource):
        cost = cost + block.price * (np.clip(output, start, end) - np.clip(0, start, end))
    return cost


def _markup(run: AuditedRun, resource: Resource) -> Series:
    """Return the $/h by which a resource's energy offer exceeds its cost, if a cost is given."""
    if (variable := resource.variable_cost) is None:
        return run.full(0.0)
    fuel = run.system.fuels.get(resource.fuel or "", 0.0)
    blocks = (replace(b, price=b.heat_rate * fuel + variable) for b in resource.blocks)
    output = run.output(resource)
    return energy_cost(resource, output) - energy_cost(replace(resource, blocks=(*blocks,)), output)


def offer_cost(run: AuditedRun, resource: Resource) -> Series:
    """Return a resource's production cost in $/h, with reserve offers, no-load and start costs."""
    cost = energy_cost(resource, run.output(resource) + charging(run, resource))
    for product in resource.reserve_offers:
        cost = cost + sum(block.price * block.mw for block in run.by_block(resource, product))
    return cost + schedules.cost(run, resource, run.online(resource))


def shortage_cost(run: AuditedRun) -> Series:
    """Return the cost in $/h of lost load, and of the reserve short of each demand curve."""
    system, cost = run.system, run.full(0.0)
    for bus in system.buses:
        cost = cost + system.value_of_lost_load * run.read("prices", "unserved", bus)
    for requirement in system.requirements:
        reached = run.read("requirements", "cleared", requirement.name)
        for step, end in zip(requirement.steps, curve_ends(run, requirement), strict=True):
            cost = cost + step.price * np.maximum(end - reached, 0)
            reached = np.maximum(reached, end)
    return cost


def _make_whole(run: AuditedRun, resource: Resource, profit: Series) -> float:
    """Return the make-whole payment that is due, in $ for each hour of an interval's length.

    Where a resource's own limits may have caused a loss, the tables cannot tell how much of it is
    due. Any payment up to the loss is then accepted.
    """
    system = run.system
    if resource.commitment and run.ahead:
        profit = profit + _buyback_loss(run, resource)
    loss = np.maximum(-np.add.reduceat(profit, system.time.netting_periods[:-1]), 0).sum()
    if resource.commitment:
        return float(loss)
    methods = {market.pricing for market in (system, system.day_ahead or system)}
    if methods == {"fixed"} or not system.has_commitment:
        return 0.0
    free = not (run.ahead or resource.storage) and resource.ramp_down_rate is None
    free &= system.price_cap is None and resource.minimum.max() <= 0 <= resource.capacity.min()
    free &= all(run.products[p].price_cap is None for p in resource.reserve_offers)
    bound = {name for c in system.constraints for name in (*c.outputs, *(r for r, _ in c.awards))}
    free &= resource.name not in bound
    paid = run.read("settlement", "make_whole", resource.name)[0] / run.hours
    return float(loss if free else np.clip(paid, 0, loss))


def _buyback_loss(run: AuditedRun, resource: Resource) -> Series:
    """Return the $/h lost in buying back the day-ahead position that a unit could not deliver."""
    ahead = run.ahead
    assert ahead is not None
    name, before, ratio = resource.name, ahead.resources[resource.name], run.count // ahead.count
    upward = sum(reserve_sold(run, name, p.name)[::ratio] for p in ahead.offered(before, "up"))
    sold = np.minimum(ahead.output(before) + upward, before.capacity).repeat(ratio)
    able = run.online(resource) >= run.read_ahead("dispatch", "online", name)
    share = np.maximum(sold - able * np.maximum(resource.capacity, 0), 0) / np.maximum(sold, 1e-9)
    energy, reserve, _ = _revenue(run, name, "lmp", "price")
    delivered = run.output(resource) * run.at(resource, "lmp")
    for product, award in run.awards(resource).items():
        delivered = delivered + award * run.reserve_price(product, resource.zone)
    return np.asarray(share * np.maximum(delivered - energy - reserve, 0))


def _settled(run: AuditedRun, mw: Figure, price: Figure) -> tuple[Series, Series]:
    """Return the $/h paid for a quantity over both markets, and the day-ahead part of that."""
    if run.ahead is None:
        return mw(run) * price(run), run.full(0.0)
    sold, paid = (np.repeat(f(run.ahead), run.count // run.ahead.count) for f in (mw, price))
    return sold * paid + (mw(run) - sold) * price(run), sold * paid


def _revenue(
    run: AuditedRun, name: str, of_energy: str, of_reserve: str
) -> tuple[Series, Series, Series]:
    """Return a resource's $/h for energy, its $/h for reserve, and the day-ahead part of both."""
    resource, markets = run.resources[name], filter(None, (run, run.ahead))
    energy, ahead = _settled(run, lambda b: b.output(resource), lambda b: b.at(resource, of_energy))
    reserve = run.full(0.0)
    for product in {p: None for b in markets for p in b.resources[name].reserve_offers}:

        def held(b: AuditedRun, product: str = product) -> Series:
            if b is run.ahead:
                return reserve_sold(run, name, product)[:: run.count // b.count]
            return b.awards(resource).get(product, b.full(0.0))

        def price(b: AuditedRun, product: str = product) -> Series:
            if product not in b.products:
                return b.full(0.0)
            return b.read("reserve_prices", of_reserve, product, resource.zone)

        whole, part = _settled(run, held, price)
        reserve, ahead = reserve + whole, ahead + part
    return energy, reserve, ahead


def _taken(run: AuditedRun, bus: str) -> Series:
    unserved, surplus = run.columns("prices", ("unserved", "surplus"), bus)
    return run.system.demand[bus] - unserved + surplus


def _paid_by_load(run: AuditedRun, bus: str) -> tuple[Series, Series]:
    return _settled(run, lambda b: _taken(b, bus), lambda b: b.read("prices", "lmp", bus))


def _at_real_time_prices(run: AuditedRun) -> Series:
    """Return the $/h of all the load that is served and all the awards, at this market's prices."""
    paid = run.total(
        mw * run.reserve_price(product, resource.zone)
        for resource in run.system.resources
        for product, mw in run.awards(resource).items()
    )
    return paid + run.total(_taken(run, b) * run.read("prices", "lmp", b) for b in run.system.buses)


def _congestion_rent(run: AuditedRun, line: Line) -> tuple[Series, Series]:
    def flow(b: AuditedRun) -> Series:
        return b.read("flows", "mw", line.name) if line.name in b.lines else b.full(0.0)

    def spread(b: AuditedRun) -> Series:
        start, end = (b.read("prices", "congestion", bus) for bus in (line.from_bus, line.to_bus))
        return end - start

    return _settled(run, flow, spread)


def check_money(run: AuditedRun) -> None:
    """Check each resource's settlement, each line's congestion rent, and the totals."""
    system, hours, zero = run.system, run.hours, run.full(0.0)

    def same(found: Series, expected: Series | float, what: str) -> None:
        # Prices and MW are rounded to nine decimals, which shows in a large enough sum.
        run.equal(found, expected, SHOWN + AUDIT_SHARE_OF_PAYMENT * abs(found), what)

    sums = dict.fromkeys(("offer_cost", "energy_revenue", "reserve_revenue", "scarcity_rent"), zero)
    for resource in system.resources:
        output, awards = run.output(resource), run.awards(resource)
        money = {"offer_cost": offer_cost(run, resource), "energy_mwh": output}
        money["reserve_mwh"] = sum(awards.values(), zero)
        energy, reserve, ahead = _revenue(run, resource.name, "lmp", "price")
        money |= {"energy_revenue": energy, "reserve_revenue": reserve}
        if run.ahead:
            money |= {"day_ahead_revenue": ahead, "balancing_revenue": energy + reserve - ahead}
        energy, reserve, _ = _revenue(run, resource.name, "scarcity_adder", "scarcity_adder")
        money |= {"energy_scarcity_rent": energy, "reserve_scarcity_rent": reserve}
        money["scarcity_rent"] = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
        money["profit"] = money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"]
        money["make_whole"] = np.array([_make_whole(run, resource, money["profit"])])
        if "markup" in run.tables["settlement"]:
            money["markup"] = _markup(run, resource)
            money["profit_at_cost"] = money["profit"] + money["markup"]
        for column, rate in money.items():
            found = run.read("settlement", column, resource.name)
            same(found, rate.sum() * hours, f"{resource.name}: {column}")
        sums = {column: total + money[column] * hours for column, total in sums.items()}

    penalties = shortage_cost(run)
    for resource in system.resources:
        penalties = penalties + curtailed(run, resource) * cost_of_curtailing(run, resource)
    for bus in system.buses:
        penalties = penalties + system.surplus_cost * run.read("prices", "surplus", bus)
    for entry in system.constraints:
        violation = run.read("constraints", "violation", entry.name)
        penalties = penalties + (entry.violation_cost or 0) * violation
    penalties = penalties + overload_cost(run)
    paid_by_load, paid_ahead = np.sum([_paid_by_load(run, bus) for bus in system.buses], axis=0)
    rent = rent_ahead = zero
    for name, line in ((run.ahead.lines if run.ahead else {}) | run.lines).items():
        earned, ahead = _congestion_rent(run, line)
        if name in run.lines:
            reported = run.read("flows", "congestion_rent", name)
            same(reported, earned * hours, f"{name}: congestion_rent")
        rent, rent_ahead = rent + earned * hours, rent_ahead + ahead * hours
    balancing = {
        "balancing_load_payment": (paid_by_load - paid_ahead) * hours,
        "balancing_congestion_rent": rent - rent_ahead,
    }
    if "payment_at_real_time_prices" in run.tables["totals"]:
        balancing["payment_at_real_time_prices"] = _at_real_time_prices(run) * hours
    for column, expected in {
        "offer_cost": sums["offer_cost"],
        "total_cost": sums["offer_cost"] + penalties * hours,
        "load_payment": paid_by_load * hours,
        "reserve_payment": sums["reserve_revenue"],
        "scarcity_rent": sums["scarcity_rent"],
        "congestion_rent": rent,
        **(balancing if run.ahead else {}),
    }.items():
        same(run.read("totals", column), expected, f"totals: {column}")
    received = sums["energy_revenue"] + rent + run.read("totals", "loss_surplus")
    paid = run.read("totals", "load_payment")
    same(paid, received, "against revenue and the network's surplus, what load pays")
