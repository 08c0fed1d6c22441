"""No shortage remains that one idle unit would cure for less than it costs.

The audit tries a start, a longer run and an earlier start of each idle unit, and dispatches the
hours around it afresh in an LP of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from marketsim.audit import limits, profit, schedules
from marketsim.audit.books import Books
from marketsim.audit.money import shortage_cost
from marketsim.audit.plans import Plan
from marketsim.audit.program import Program, Term
from marketsim.scenario.system import Resource, Series
from marketsim.text import dollars

_WORTH_TELLING = 1.0  # $


def check_cures(books: Books) -> None:
    short, time = shortage_cost(books) * books.hours, books.system.time
    units = [resource for resource in books.system.resources if resource.commitment]
    for t in np.flatnonzero(short > _WORTH_TELLING).tolist() if units else ():
        cures = (
            (unit, _saving(books, unit, online, time.horizon_of(t), short, t))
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
    for start, stop in sorted(runs, key=lambda run: run[1] - run[0]):
        # What the unit was to do in the lookahead is not in the tables, so leave it free to.
        ends_offline = not online[min(stop, horizon.stop - 1)]
        if time.lookahead and ends_offline and stop + settling > horizon.stop < books.count:
            continue
        longer = online.copy()
        longer[start:stop] = 1
        possible = schedules.keeps_its_times(books, resource, longer).all()
        if possible and not (longer * resource.outage).any():
            yield longer


def _saving(
    books: Books, unit: Resource, online: Series, horizon: range, short: Series, t: int
) -> float:
    """$ saved with `unit` on the schedule `online`, if that eases the shortage at `t`."""
    assert unit.commitment is not None
    changed = np.flatnonzero(online != books.online(unit))
    after = 2 + books.intervals_in(unit.commitment.min_down)
    span = range(max(changed[0] - 1, horizon.start), min(changed[-1] + after, horizon.stop))
    fixed = schedules.cost(books, unit, online) - schedules.cost(books, unit, books.online(unit))
    if fixed[span].sum() * books.hours >= short[span].sum():
        return 0.0
    if books.system.pricing == "fixed":
        # No saving can pass what the unit would gain at these prices.
        best = profit.best_profit(books, unit, online, span)
        if best is None or (best - profit.profit(books, unit)[span]).sum() <= 0:
            return 0.0
    program = Program(span)
    costs, shortages = _market(program, books, unit, online)
    solution = program.minimise(costs + shortages)
    if solution is None:
        return 0.0
    if program.total(shortages, solution)[t - span.start] * books.hours > short[t] - 0.01:
        return 0.0
    spent = program.total(costs + shortages, solution) + fixed[span]
    for resource in books.system.resources:
        spent += schedules.cost(books, resource, books.online(resource))[span]
    return float(books.read("totals", "total_cost")[span].sum() - spent.sum() * books.hours)


def _market(
    program: Program, books: Books, unit: Resource, online: Series
) -> tuple[list[Term], list[Term]]:
    """The whole market on given schedules. Return its other costs, and those of shortage."""
    system = books.system
    plans = [
        Plan(program, books, r, online if r is unit else books.online(r)) for r in system.resources
    ]
    costs, shortages = [cost for plan in plans for cost in plan.costs], list[Term]()
    supply: dict[str, list[Term]] = {bus: [] for bus in system.buses}
    dumpable: dict[str, list[Term]] = {bus: [] for bus in system.buses}
    for plan in plans:
        supply[plan.resource.bus].append((1.0, plan.output))
        if limits.only_produces(plan.resource):
            dumpable[plan.resource.bus].append((-1.0, plan.output))
    angles = {bus: program.variable() for bus in system.buses}
    for line in system.lines:
        flow = program.variable(-line.limit, line.limit)
        supply[line.from_bus].append((-1.0, flow))
        supply[line.to_bus].append((1.0, flow))
        if line.reactance is not None:
            shift = -100 * math.radians(line.phase_shift)
            drop = [(-1.0, angles[line.from_bus]), (1.0, angles[line.to_bus])]
            program.require([(line.reactance, flow), *drop], shift, shift)
    for bus, demand in system.demand.items():
        unserved, surplus = program.variable(0, np.maximum(demand, 0)), program.variable(0)
        program.require([*supply[bus], (1.0, unserved), (-1.0, surplus)], demand, demand)
        program.require([(1.0, surplus), *dumpable[bus]], high=np.maximum(-demand, 0))
        costs.append((system.surplus_cost, surplus))
        shortages.append((system.value_of_lost_load, unserved))
    for need in system.requirements:
        holders = (plan for plan in plans if plan.resource.zone in need.zones)
        terms = [(1.0, a) for plan in holders for p, a in plan.awards.items() if p in need.products]
        start = np.zeros(1)
        for step in need.steps:
            terms.append((1.0, program.variable(0, step.end - start)))
            shortages.append((step.price, terms[-1][1]))
            start = step.end
        program.require(terms, low=start)
    return costs, shortages
