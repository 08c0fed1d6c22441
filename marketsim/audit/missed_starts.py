"""No shortage remains that one idle unit would cure for less than it costs.

The audit tries a start, a longer run and an earlier start of each idle unit, and dispatches the
hours around it afresh in an LP of its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from marketsim.audit import schedules
from marketsim.audit.books import Books
from marketsim.audit.charges import Charges
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.market import Market
from marketsim.audit.money import shortage_cost
from marketsim.audit.profit import PriceTaker
from marketsim.scenario.system import Resource, Series
from marketsim.text import dollars

_WORTH_TELLING = 1.0  # $


def check_missed_starts(books: Books, charges: Charges) -> None:
    short = shortage_cost(books) * books.hours
    units = [
        r
        for r in books.system.resources
        if r.commitment and (r.commitment.fast_start or not books.ahead)
    ]
    for t in np.flatnonzero(short > _WORTH_TELLING).tolist() if units else ():
        cures = (
            (unit, _saving(PriceTaker(books, unit, charges), online, short, t))
            for unit in units
            if not books.online(unit)[t]
            for online in _longer_schedules(books, unit, t)
        )
        if cure := next((cure for cure in cures if cure[1] > _WORTH_TELLING), None):
            books.require(
                np.arange(books.count) != t,
                f"{cure[0].name} stands idle, though running it would save {dollars(cure[1])}, "
                f"beside a shortage that costs {dollars(short[t])}",
            )


def _longer_schedules(books: Books, resource: Resource, t: int) -> Iterator[Series]:
    """Schedules that are online at `t`, and differ within its horizon by one run."""
    unit, online, time = resource.commitment, books.online(resource), books.system.time
    assert unit is not None
    horizon, length = time.horizon_of(t), max(books.intervals_in(unit.min_up), 1)
    running = np.flatnonzero(online)
    stopped = max(running[running < t].max(initial=-1) + 1, horizon.start)
    restarts = min(running[running > t].min(initial=books.count), horizon.stop)
    # A start one interval early leaves room to ramp.
    starts = {stopped, *range(max(t - length, stopped), t + 1)}
    runs = {
        (a, min(b, restarts)) for a in starts for b in (t + 1, max(a + length, t + 1), restarts)
    }
    settling = max(books.intervals_in(unit.min_down), resource.ramp_down_rate is not None)
    earliest = horizon.start + books.intervals_in(unit.start_time) if books.ahead else 0
    for start, stop in sorted(runs, key=lambda run: run[1] - run[0]):
        if start < earliest or (time.breaks and horizon.stop not in time.whole_horizons):
            continue
        # What the unit was to do in the lookahead is not in the tables, so leave it free to.
        ends_offline = not online[min(stop, horizon.stop - 1)]
        if time.lookahead and ends_offline and stop + settling > horizon.stop < books.count:
            continue
        longer = online.copy()
        longer[start:stop] = 1
        possible = schedules.keeps_its_times(books, resource, longer).all()
        if possible and not (longer * resource.outage).any():
            yield longer


def _saving(taker: PriceTaker, online: Series, short: Series, t: int) -> float:
    """$ saved with this unit on the schedule `online`, if that eases the shortage at `t`."""
    books, unit, horizon = taker.books, taker.resource, taker.books.system.time.horizon_of(t)
    assert unit.commitment is not None
    changed = np.flatnonzero(online != books.online(unit))
    after = 2 + books.intervals_in(unit.commitment.min_down)
    span = range(max(changed[0] - 1, horizon.start), min(changed[-1] + after, horizon.stop))
    fixed = schedules.cost(books, unit, online) - schedules.cost(books, unit, books.online(unit))
    if not books.system.sees_as_far and changed[-1] == horizon.stop - 1:
        fixed[changed[-1]] += unit.commitment.stop_cost / books.hours  # it must stop some time
    if fixed[span].sum() * books.hours >= short[span].sum():
        return 0.0
    if books.system.pricing == "fixed":
        # No saving can pass what the unit would gain at these prices.
        best = taker.best_profit(online, span)
        if best is None or (best - taker.profit()[span]).sum() <= 0:
            return 0.0
    program = LinearProgram(span)
    market = Market(program, books, {unit.name: online})
    costs, shortages = market.costs, market.shortages
    solution = program.minimise(costs + shortages)
    if solution is None:
        return 0.0
    if program.total(shortages, solution)[t - span.start] * books.hours > short[t] - 0.01:
        return 0.0
    spent = program.total(costs + shortages, solution) + fixed[span]
    for resource in books.system.resources:
        spent += schedules.cost(books, resource, books.online(resource))[span]
    return float(books.read("totals", "total_cost")[span].sum() - spent.sum() * books.hours)
