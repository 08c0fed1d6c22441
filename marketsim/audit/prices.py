"""The parts of each price add up, and the prices fit the curves and the network."""

from __future__ import annotations

import numpy as np

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.limits import only_produces, own_supply

_PARTS = ("displacement_part", "reserve_offer_part", "shortage_part", "cap_part")


def check_parts(books: Books) -> None:
    system = books.system
    for bus in system.buses:
        lmp, cost, adder = (
            books.read("prices", c, bus) for c in ("lmp", "marginal_cost", "scarcity_adder")
        )
        parts = sum((books.read("prices", part, bus) for part in _PARTS), books.full(0.0))
        books.equal(cost + adder, lmp, PRICE, f"{bus}: marginal cost + scarcity adder")
        books.equal(parts, adder, PRICE, f"{bus}: the sum of the adder's parts")
        cap = np.inf if system.price_cap is None else system.price_cap
        books.equal(lmp, np.minimum(books.uncapped_lmp(bus), cap), PRICE, f"{bus}: the capped LMP")
    lmps = {bus: books.read("prices", "lmp", bus) for bus in system.buses}
    load = system.total_demand()
    weighted = sum(lmps[bus] * demand for bus, demand in system.demand.items())
    mean = np.where(
        load > 0, weighted / np.where(load > 0, load, 1), sum(lmps.values()) / len(lmps)
    )
    for bus, lmp in lmps.items():
        books.equal(
            books.read("prices", "congestion", bus), lmp - mean, PRICE, f"{bus}: congestion"
        )
    for product in system.products:
        cap = np.inf if product.price_cap is None else product.price_cap
        for zone in system.zones:
            price = books.read("reserve_prices", "price", product.name, zone)
            expected = np.minimum(books.uncapped_reserve_price(product.name, zone), cap)
            books.equal(price, expected, PRICE, f"{product.name} in {zone}: the price")


def check_demand_side(books: Books) -> None:
    """Load, surplus and each demand curve are where they would choose to be at these prices."""
    system = books.system
    dumpable = own_supply(books, filter(only_produces, system.resources))
    for bus, demand in system.demand.items():
        surplus = books.read("prices", "surplus", bus)
        lmp, unserved = books.uncapped_lmp(bus), books.read("prices", "unserved", bus)
        fits = (unserved <= MW) | (lmp >= system.value_of_lost_load - PRICE)
        fits &= (unserved >= demand - MW) | (lmp <= system.value_of_lost_load + PRICE)
        fits &= (lmp >= -system.surplus_cost - PRICE) | (
            (surplus >= dumpable[bus] - MW) & bool(system.lines)
        )
        fits &= (surplus <= MW) | (lmp <= -system.surplus_cost + PRICE)
        books.require(fits, f"{bus}: the LMP does not fit the lost load or the surplus")
    for requirement in system.requirements:
        cleared = books.read("requirements", "cleared", requirement.name)
        shadow = books.read("requirements", "shadow_price", requirement.name)
        next_mw = last_mw = books.full(0.0)
        for step in requirement.steps:
            next_mw = np.maximum(next_mw, step.price * (step.end > cleared + MW))
            last_mw = np.maximum(last_mw, step.price * (step.end >= cleared - MW))
        fits = (shadow >= next_mw - PRICE) & (shadow <= last_mw + PRICE)
        books.require(fits, f"{requirement.name}: the shadow price is off the demand curve")


def check_congestion(books: Books) -> None:
    """Price differences come from the lines at their limits, spread as the reactances dictate."""
    system = books.system
    pull = dict.fromkeys(system.buses, books.full(0.0))
    slack = dict.fromkeys(system.buses, 0.0)
    for line in system.lines:
        flow, shadow = (books.read("flows", column, line.name) for column in ("mw", "shadow_price"))
        fits = (shadow >= -PRICE) & ((shadow <= PRICE) | (abs(flow) >= line.limit - MW))
        books.require(fits, f"{line.name}: has a shadow price, but is not at its limit")
        left = (
            books.uncapped_lmp(line.to_bus)
            - books.uncapped_lmp(line.from_bus)
            - np.sign(flow) * shadow
        )
        if line.reactance is None:
            fits = (abs(left) <= PRICE) | (line.limit <= MW)
            books.require(fits, f"{line.name}: the prices at its ends do not fit its shadow price")
            continue
        for bus, sign in ((line.from_bus, 1), (line.to_bus, -1)):
            pull[bus] = pull[bus] + sign * left / line.reactance
            slack[bus] += PRICE / abs(line.reactance) if line.limit > MW else np.inf
    for bus in system.buses:
        books.require(abs(pull[bus]) <= slack[bus], f"{bus}: the LMP does not fit its neighbours'")
