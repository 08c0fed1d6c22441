"""Check the scenario's own constraints and their shadow prices."""

from __future__ import annotations

import numpy as np

from marketsim.audit.run import AuditedRun
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE


def check_constraints(run: AuditedRun) -> None:
    """Check each constraint's value and violation, and that no hard constraint is violated."""
    for entry in run.system.constraints:
        terms = [a * run.read("flows", "mw", name) for name, a in entry.flows.items()]
        terms += [a * run.read("dispatch", "mw", name) for name, a in entry.outputs.items()]
        terms += [a * run.read("awards", "mw", *key) for key, a in entry.awards.items()]
        value = run.total(terms)
        beyond = np.maximum(np.maximum(value - entry.at_most, entry.at_least - value), 0)
        for column, expected in (("value", value), ("violation", beyond)):
            reported = run.read("constraints", column, entry.name)
            run.equal(reported, expected, AUDIT_MW, f"{entry.name}: {column}")
        run.require((beyond <= AUDIT_MW) | bool(entry.violation_cost), f"{entry.name}: is violated")


def check_constraint_prices(run: AuditedRun) -> None:
    """Check that only binding constraints have a price, which a violation's cost caps."""
    for entry in run.system.constraints:
        value, violation = run.columns("constraints", ("value", "violation"), entry.name)
        price, side = run.columns("constraints", ("shadow_price", "side"), entry.name)
        binds = (side > 0) & (value >= entry.at_most - AUDIT_MW)
        binds |= (side < 0) & (value <= entry.at_least + AUDIT_MW)
        most = entry.violation_cost or np.inf
        fits = (price >= 0) & ((price <= AUDIT_PRICE) | binds) & (price <= most + AUDIT_PRICE)
        fits &= (violation <= AUDIT_MW) | (price >= most - AUDIT_PRICE)
        run.require(fits, f"{entry.name}: the shadow price does not fit its value")
