"""Check lost opportunity against the audit's own best plans, and against the convex hull's cost."""

from __future__ import annotations

import numpy as np

from marketsim.audit.any_schedule import AnySchedule
from marketsim.audit.charges import Charges
from marketsim.audit.limits import curtailed
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.money import shortage_cost
from marketsim.audit.profit import PriceTaker
from marketsim.audit.requirements import curve_ends
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Series
from marketsim.tolerances import (
    AUDIT_DOLLARS,
    AUDIT_PRICE,
    AUDIT_SHARE,
    AUDIT_SHARE_OF_GAIN,
    SAME_PRICE,
)


def check_lost_opportunity(run: AuditedRun, charges: Charges) -> None:
    """Check each resource's lost opportunity, and their sum under convex hull prices.

    Real time is left out, since the day-ahead market limits a resource in ways that the tables
    do not show. So does a lookahead, with which only an overstatement is caught.
    """
    system = run.system
    if "lost_opportunity" not in run.tables["settlement"] or run.ahead:
        return
    for resource in system.resources:
        reported = run.read("settlement", "lost_opportunity", resource.name)[0]
        slack = AUDIT_DOLLARS + AUDIT_SHARE_OF_GAIN * abs(reported)
        slack += SAME_PRICE * abs(run.output(resource)).sum() * run.hours
        taker = PriceTaker(run, resource, charges)
        supported = taker.face_settled_prices() and run.prices_support_dispatch
        # The audit's plans may cut a bid further, which is not the resource's to choose.
        unknown = system.time.lookahead or curtailed(run, resource).any()
        least = 0.0 if supported or unknown else _gain_on_its_schedule(taker)
        most = _gain_on_any_schedule(taker) if reported > least + slack else least
        if not least - slack <= reported <= most + slack:
            fault = f"{resource.name}: lost_opportunity is {reported:,.10g}, not {most:,.10g}"
            run.failures.append(fault)
    if "hull_cost" in run.tables["totals"] and _all_is_settled(run):
        cost, hull_cost = run.columns("totals", ("total_cost", "hull_cost"))
        gap = (cost - hull_cost).sum()
        lost = run.tables["settlement"]["lost_opportunity"].sum()
        uplift = lost + _shortfall(run).sum() * run.hours
        if not abs(uplift - gap) <= AUDIT_DOLLARS + AUDIT_SHARE * abs(cost).sum():
            run.failures.append(
                f"uplifts add up to ${uplift:,.2f}, but the schedule costs ${gap:,.2f} more than "
                "the hull, so these are not its prices"
            )


def _gain_on_its_schedule(taker: PriceTaker) -> float:
    """Return the $ that a resource would gain by its best plan on the schedule that it kept."""
    run = taker.run
    best = taker.best_profit(run.online(taker.resource), range(run.count))
    return 0.0 if best is None else float((best - taker.profit()).sum() * run.hours)


def _gain_on_any_schedule(taker: PriceTaker) -> float:
    """Return the most $ that a resource could gain by any plan, summed over the horizons."""
    run, unit, time = taker.run, taker.resource.commitment, taker.run.system.time
    program = LinearProgram(range(run.count))
    gains = AnySchedule(program, run, taker.resource).profit(taker.lmp, taker.prices)
    solution = program.minimise(((-gain, variable) for gain, variable in gains), time.horizons)
    best = np.nan if solution is None else program.total(gains, solution)
    # Another way to end a horizon may save a start, or a stop, in its lookahead.
    saved = unit.start_costs[-1].cost + unit.stop_cost if unit and time.lookahead else 0
    return float((best - taker.profit()).sum() * run.hours + saved * (len(time.horizons) - 2))


def _all_is_settled(run: AuditedRun) -> bool:
    """Return whether the tables give every term of the gap between the cost and the hull's."""
    system = run.system
    caps = system.price_cap, *(product.price_cap for product in system.products)
    lowest = min(run.read("prices", "lmp", bus).min() for bus in system.buses)
    return not (
        any(cap is not None for cap in caps)
        or system.constraints
        or system.time.lookahead
        or system.contingencies
        or any(need.risks or need.sharing for need in system.requirements)
        or any(line.losses or line.phase_shift for line in system.lines)
        or any((line.limit != line.reverse_limit).any() for line in system.lines)
        or any(system.plans_energy(r) or r.minimum.min() < 0 for r in system.resources)
        or lowest < -system.surplus_cost - AUDIT_PRICE
    )


def _shortfall(run: AuditedRun) -> Series:
    """Return the $/h that the network, the demand curves and load forgo at the prices."""
    system, forgone = run.system, shortage_cost(run)
    lmp = {bus: run.read("prices", "lmp", bus) for bus in system.buses}
    for bus, demand in system.demand.items():
        unserved, surplus = run.columns("prices", ("unserved", "surplus"), bus)
        forgone = forgone - lmp[bus] * unserved + (lmp[bus] + system.surplus_cost) * surplus
        forgone += np.maximum(lmp[bus] - system.value_of_lost_load, 0) * np.maximum(demand, 0)
    for line in system.lines:
        flow, price = run.columns("flows", ("mw", "shadow_price"), line.name)
        rent = flow * (lmp[line.to_bus] - lmp[line.from_bus])
        forgone += price * np.where(price > 0, line.limit, 0) - rent
    for need in system.requirements:
        cleared, price = run.columns("requirements", ("cleared", "shadow_price"), need.name)
        forgone += price * cleared
        widths = np.diff([0 * price, *map(run.full, curve_ends(run, need))], axis=0)
        for step, width in zip(need.steps, widths, strict=True):
            forgone -= np.minimum(step.price, price) * width
    return forgone
