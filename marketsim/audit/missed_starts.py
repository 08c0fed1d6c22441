"""Check that no shortage remains which one idle unit would relieve for less than it costs.

The audit tries a start, a longer run and an earlier start of each idle unit, and dispatches the
hours around it afresh in an LP of its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from marketsim.audit import schedules
from marketsim.audit.charges import Charges
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.market import DispatchLp
from marketsim.audit.money import shortage_cost
from marketsim.audit.profit import PriceTaker
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Resource, Series
from marketsim.text import dollars
from marketsim.tolerances import AUDIT_DOLLARS

_NOTABLE = 1.0  # $


def check_missed_starts(run: AuditedRun, charges: Charges) -> None:
    short = shortage_cost(run) * run.hours
    resources = run.system.resources
    units = [r for r in resources if r.commitment and (r.commitment.fast_start or not run.ahead)]
    for t in np.flatnonzero(short > _NOTABLE).tolist() if units else ():
        starts = (
            (unit, _saving(PriceTaker(run, unit, charges), online, short, t))
            for unit in units
            if not run.online(unit)[t]
            for online in _longer_schedules(run, unit, t)
        )
        if start := next((start for start in starts if start[1] > _NOTABLE), None):
            run.fail_at(
                t,
                f"{start[0].name} stands idle, though running it would save {dollars(start[1])}, "
                f"beside a shortage that costs {dollars(short[t])}",
            )


def _longer_schedules(run: AuditedRun, resource: Resource, t: int) -> Iterator[Series]:
    """Yield the schedules that are online at `t`, and add one run within its horizon."""
    unit, online, time = resource.commitment, run.online(resource), run.system.time
    assert unit is not None
    horizon, length = time.horizon_of(t), max(run.intervals_in(unit.min_up), 1)
    running = np.flatnonzero(online)
    stopped = max(running[running < t].max(initial=-1) + 1, horizon.start)
    restarts = min(running[running > t].min(initial=run.count), horizon.stop)
    # A start one interval early leaves time to ramp.
    starts = {stopped, *range(max(t - length, stopped), t + 1)}
    runs = {
        (a, min(b, restarts)) for a in starts for b in (t + 1, max(a + length, t + 1), restarts)
    }
    settling = max(run.intervals_in(unit.min_down), resource.ramp_down_rate is not None)
    earliest = horizon.start + run.intervals_in(unit.start_time) if run.ahead else 0
    for start, stop in sorted(runs, key=lambda ends: ends[1] - ends[0]):
        if start < earliest or (time.breaks and horizon.stop not in time.whole_horizons):
            continue
        # What the unit was to do in the lookahead is not in the tables, so leave it free to.
        ends_offline = not online[min(stop, horizon.stop - 1)]
        if time.lookahead and ends_offline and stop + settling > horizon.stop < run.count:
            continue
        longer = online.copy()
        longer[start:stop] = 1
        possible = schedules.keeps_its_times(run, resource, longer).all()
        if possible and not (longer * resource.outage).any():
            yield longer


def _saving(taker: PriceTaker, online: Series, short: Series, t: int) -> float:
    """Return the $ saved with this unit on the schedule `online`, if that eases `t`'s shortage."""
    run, unit, horizon = taker.run, taker.resource, taker.run.system.time.horizon_of(t)
    assert unit.commitment is not None
    changed = np.flatnonzero(online != run.online(unit))
    after = 2 + run.intervals_in(unit.commitment.min_down)
    span = range(max(changed[0] - 1, horizon.start), min(changed[-1] + after, horizon.stop))
    fixed = schedules.cost(run, unit, online) - schedules.cost(run, unit, run.online(unit))
    if not run.system.sees_as_far and changed[-1] == horizon.stop - 1:
        fixed[changed[-1]] += unit.commitment.stop_cost / run.hours  # it must stop some time
    if fixed[span].sum() * run.hours >= short[span].sum():
        return 0.0
    if run.system.pricing == "fixed":
        # No saving can pass what the unit would gain at these prices.
        best = taker.best_profit(online, span)
        if best is None or (best - taker.profit()[span]).sum() <= 0:
            return 0.0
    program = LinearProgram(span)
    market = DispatchLp(program, run, {unit.name: online})
    costs, shortages = market.costs, market.shortages
    solution = program.minimise(costs + shortages)
    if solution is None:
        return 0.0
    if program.total(shortages, solution)[t - span.start] * run.hours > short[t] - AUDIT_DOLLARS:
        return 0.0
    spent = program.total(costs + shortages, solution) + fixed[span]
    for resource in run.system.resources:
        spent += schedules.cost(run, resource, run.online(resource))[span]
    return float(run.read("totals", "total_cost")[span].sum() - spent.sum() * run.hours)
