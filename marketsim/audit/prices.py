"""The parts of each price add up, and the prices fit lost load and surplus."""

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
    loads = {bus: np.maximum(demand, 0) for bus, demand in system.demand.items()}
    load = sum(loads.values(), books.full(0.0))
    weighted = sum(lmps[bus] * demand for bus, demand in loads.items())
    mean = np.where(
        load > 0, weighted / np.where(load > 0, load, 1), sum(lmps.values()) / len(lmps)
    )
    for bus, lmp in lmps.items():
        books.equal(
            books.read("prices", "congestion", bus),
            lmp - mean - books.read("prices", "loss", bus),
            PRICE,
            f"{bus}: congestion",
        )
    for hub, weights in system.hubs.items():
        for column in ("lmp", "marginal_cost", "scarcity_adder"):
            mean = np.sum([w * books.read("prices", column, b) for b, w in weights.items()], 0)
            books.equal(books.read("hub_prices", column, hub), mean, PRICE, f"hub {hub}: {column}")
    for product in system.products:
        cap = np.inf if product.price_cap is None else product.price_cap
        for zone in system.zones:
            price = books.read("reserve_prices", "price", product.name, zone)
            expected = np.minimum(books.uncapped_reserve_price(product.name, zone), cap)
            books.equal(price, expected, PRICE, f"{product.name} in {zone}: the price")


def check_demand_side(books: Books) -> None:
    """Load and surplus are where they would choose to be at these prices."""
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
