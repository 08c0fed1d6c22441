"""Check that the parts of each price add up, and that the prices fit lost load and surplus."""

from __future__ import annotations

import numpy as np

from marketsim.audit.limits import only_produces, own_supply
from marketsim.audit.run import AuditedRun
from marketsim.audit.sums import ADDER_PARTS
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE


def check_parts(run: AuditedRun) -> None:
    """Check each LMP's parts and cap, each hub's average, and each reserve price."""
    system = run.system
    for bus in system.buses:
        lmp, cost, adder = run.columns("prices", ("lmp", "marginal_cost", "scarcity_adder"), bus)
        parts = run.total(run.columns("prices", ADDER_PARTS, bus))
        run.equal(cost + adder, lmp, AUDIT_PRICE, f"{bus}: marginal cost + scarcity adder")
        run.equal(parts, adder, AUDIT_PRICE, f"{bus}: the sum of the adder's parts")
        cap = np.inf if system.price_cap is None else system.price_cap
        capped = np.minimum(run.uncapped_lmp(bus), cap)
        run.equal(lmp, capped, AUDIT_PRICE, f"{bus}: the capped LMP")
    lmps = {bus: run.read("prices", "lmp", bus) for bus in system.buses}
    loads = {bus: np.maximum(demand, 0) for bus, demand in system.demand.items()}
    load = run.total(loads.values())
    weighted = sum(lmps[bus] * demand for bus, demand in loads.items())
    plain = sum(lmps.values()) / len(lmps)
    mean = np.where(load > 0, weighted / np.where(load > 0, load, 1), plain)
    for bus, lmp in lmps.items():
        congestion, loss = run.columns("prices", ("congestion", "loss"), bus)
        run.equal(congestion, lmp - mean - loss, AUDIT_PRICE, f"{bus}: congestion")
    for hub, weights in system.hubs.items():
        for column in ("lmp", "marginal_cost", "scarcity_adder"):
            mean = np.sum([w * run.read("prices", column, b) for b, w in weights.items()], 0)
            reported = run.read("hub_prices", column, hub)
            run.equal(reported, mean, AUDIT_PRICE, f"hub {hub}: {column}")
    for product in system.products:
        cap = np.inf if product.price_cap is None else product.price_cap
        for zone in system.zones:
            price = run.reserve_price(product.name, zone)
            expected = np.minimum(run.uncapped_reserve_price(product.name, zone), cap)
            run.equal(price, expected, AUDIT_PRICE, f"{product.name} in {zone}: the price")


def check_demand_side(run: AuditedRun) -> None:
    """Check that load is shed, and surplus dumped, only where the LMP justifies it."""
    system = run.system
    dumpable = own_supply(run, filter(only_produces, system.resources))
    for bus, demand in system.demand.items():
        surplus = run.read("prices", "surplus", bus)
        lmp, unserved = run.uncapped_lmp(bus), run.read("prices", "unserved", bus)
        fits = (unserved <= AUDIT_MW) | (lmp >= system.value_of_lost_load - AUDIT_PRICE)
        fits &= (unserved >= demand - AUDIT_MW) | (lmp <= system.value_of_lost_load + AUDIT_PRICE)
        dumps_all = (surplus >= dumpable[bus] - AUDIT_MW) & bool(system.lines)
        fits &= (lmp >= -system.surplus_cost - AUDIT_PRICE) | dumps_all
        fits &= (surplus <= AUDIT_MW) | (lmp <= -system.surplus_cost + AUDIT_PRICE)
        run.require(fits, f"{bus}: the LMP does not fit the lost load or the surplus")
