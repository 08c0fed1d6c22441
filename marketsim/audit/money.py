"""Settlement follows from the prices and quantities, and the money balances."""

from __future__ import annotations

import numpy as np

from marketsim.audit.books import Books
from marketsim.audit.limits import charging, spells
from marketsim.scenario.system import Resource, Series


def energy_cost(resource: Resource, output: Series) -> Series:
    """$/h: the area under the offer, from 0 MW to the output."""
    cost, start = np.zeros(len(output)), -np.inf
    for block in resource.blocks:
        end = np.inf if block is resource.blocks[-1] else block.up_to
        cost = cost + block.price * (np.clip(output, start, end) - np.clip(0, start, end))
        start = end
    return cost


def offer_cost(books: Books, resource: Resource) -> Series:
    """$/h, with reserve offers, no-load and start costs."""
    cost = energy_cost(resource, books.output(resource) + charging(books, resource))
    for product, award in books.awards(resource).items():
        cost = cost + resource.reserve_offers[product].price * award
    if unit := resource.commitment:
        cost = cost + unit.no_load_cost * books.online(resource)
        for t, is_start, offline in spells(books, resource):
            reached = [step.cost for step in unit.start_costs if step.after <= offline + 1e-9]
            cost[t] += is_start * max([unit.start_costs[0].cost, *reached]) / books.hours
    return cost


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
            money[f"energy_{kind}"] = books.read("prices", of_energy, resource.bus) * output
            paid = (
                books.read("reserve_prices", of_reserve, p, resource.zone) * awards[p]
                for p in awards
            )
            money[f"reserve_{kind}"] = sum(paid, zero)
        money["scarcity_rent"] = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
        money["profit"] = money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"]
        by_horizon = np.add.reduceat(
            money["profit"], np.arange(0, books.count, system.time.horizon)
        )
        money["make_whole"] = np.maximum(-by_horizon, 0) * bool(resource.commitment)
        for column, rate in money.items():
            found = books.read("settlement", column, resource.name)
            same(found, rate.sum() * hours, f"{resource.name}: {column}")
        sums = {column: total + money[column] * hours for column, total in sums.items()}

    paid_by_load, penalties, rent = zero, zero, zero
    for bus, demand in system.demand.items():
        unserved, surplus = (
            books.read("prices", column, bus) for column in ("unserved", "surplus")
        )
        paid_by_load = paid_by_load + books.read("prices", "lmp", bus) * (
            demand - unserved + surplus
        )
        penalties = penalties + system.value_of_lost_load * unserved + system.surplus_cost * surplus
    for requirement in system.requirements:
        reached = books.read("requirements", "cleared", requirement.name)
        for step in requirement.steps:
            penalties = penalties + step.price * np.maximum(step.end - reached, 0)
            reached = np.maximum(reached, step.end)
    for line in system.lines:
        rent = rent + books.read("flows", "congestion_rent", line.name)
    for column, expected in {
        "offer_cost": sums["offer_cost"],
        "total_cost": sums["offer_cost"] + penalties * hours,
        "load_payment": paid_by_load * hours,
        "reserve_payment": sums["reserve_revenue"],
        "scarcity_rent": sums["scarcity_rent"],
        "congestion_rent": rent,
    }.items():
        same(books.read("totals", column), expected, f"totals: {column}")
    received = sums["energy_revenue"] + rent
    same(
        books.read("totals", "load_payment"),
        received,
        "against revenue and congestion rent, what load pays",
    )
