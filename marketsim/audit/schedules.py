"""What a committed unit's schedule allows it to do, and what the schedule costs."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from marketsim.audit.run import AuditedRun, Flags
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import AUDIT_MW, SAME_HOURS


class StartOrStop(NamedTuple):
    """A start or a stop."""

    interval: int
    is_start: bool
    hours_since_last: float


def changes(run: AuditedRun, resource: Resource, online: Series) -> list[StartOrStop]:
    """List a schedule's starts and stops, each with the hours since the one before."""
    if (unit := resource.commitment) is None:
        return []
    found, state, hours, position = [], unit.initially_online, unit.in_state_for, 0
    for now, spell in groupby((online > 0.5).tolist()):
        if now != state:
            found.append(StartOrStop(position, now, hours))
            state, hours = now, 0.0
        length = len(list(spell))
        hours, position = hours + length * run.hours, position + length
    return found


def cost(run: AuditedRun, resource: Resource, online: Series) -> Series:
    """Return a schedule's no-load, start and stop costs, in $/h."""
    if (unit := resource.commitment) is None:
        return run.full(0.0)
    spent = unit.no_load_cost * online
    for t, is_start, offline in changes(run, resource, online):
        reached = [step.cost for step in unit.start_costs if step.after <= offline + SAME_HOURS]
        spent[t] += is_start * max([unit.start_costs[0].cost, *reached]) / run.hours
        spent[t] += (not (is_start or run.full(resource.outage)[t])) * unit.stop_cost / run.hours
    return spent


def may_not_start(run: AuditedRun, resource: Resource, online: Series) -> Flags:
    """Return where an outage or the minimum down time keeps the unit offline."""
    barred, unit = run.full(resource.outage).copy(), resource.commitment
    if unit is not None:
        if not unit.initially_online:
            barred[: run.intervals_in(unit.min_down - unit.in_state_for)] = True
        for t, is_start, _ in changes(run, resource, online):
            barred[t : t + run.intervals_in(unit.min_down) * (not is_start)] = True
    return barred


def keeps_its_times(run: AuditedRun, resource: Resource, online: Series) -> Flags:
    """Return false at each start or stop that breaks a minimum up or down time."""
    unit, outage = resource.commitment, run.full(resource.outage)
    assert unit is not None
    kept = np.ones(run.count, bool)
    for t, is_start, hours in changes(run, resource, online):
        kept[t] = hours >= (unit.min_down if is_start else unit.min_up) - SAME_HOURS or outage[t]
    return kept


def offline_limit(run: AuditedRun, resource: Resource, event: str) -> tuple[list[str], float]:
    """Return the products due within the interval of a start, and their most MW while offline."""
    unit = resource.commitment
    limit = np.inf if unit is None or unit.start_limit is None else unit.start_limit
    offered = run.offered(resource, "up", offline=True, headroom=event)
    due = [p.name for p in offered if p.response_time and p.response_time <= 60 * run.hours]
    return due, limit


def most_promised(run: AuditedRun, resource: Resource, online: Series) -> Series:
    """Return the start or stop limit in each interval where one applies, and infinity elsewhere."""
    most = np.full(run.count, np.inf)
    on_start, on_stop = output_limit(run, resource, True), output_limit(run, resource, False)
    for t, is_start, _ in changes(run, resource, online):
        if is_start:
            most[t] = on_start[t]
        elif t and not run.full(resource.outage)[t]:
            most[t - 1] = min(most[t - 1], on_stop[t - 1])
    return most


def output_limit(run: AuditedRun, resource: Resource, start: bool) -> Series:
    """Return the most MW in the interval of a start, or else in the interval before a stop."""
    unit = resource.commitment
    assert unit is not None
    given = unit.start_limit if start else unit.stop_limit
    rate = resource.ramp_rate if start else resource.ramp_down_rate
    ramp = math.inf if rate is None else rate * 60 * run.hours
    return run.full(np.maximum(resource.minimum, ramp) if given is None else given)


def check_schedule(run: AuditedRun, resource: Resource) -> None:
    """Check a unit's schedule against outages, minimum times, and start and stop limits."""
    if (unit := resource.commitment) is None:
        return
    name, online = resource.name, run.online(resource)
    run.require(np.isin(online, (0, 1)), f"{name}: must be online, or off")
    run.require(online * resource.outage == 0, f"{name}: is online in an outage")
    barred = may_not_start(run, resource, online)
    run.require((online == 1) | barred | (not unit.must_run), f"{name}: must run, but is off")
    kept = keeps_its_times(run, resource, online)
    run.require(kept, f"{name}: breaks its minimum up or down time")
    gentle = run.promised(resource) <= most_promised(run, resource, online) + AUDIT_MW
    if unit.initially_online and not online[0] and not resource.outage[0]:
        stop_limit = output_limit(run, resource, start=False)[0]
        gentle[0] = (resource.initial_output or 0) <= stop_limit + AUDIT_MW
    run.require(gentle, f"{name}: breaks its start or stop limit")
    fits = ~barred | (run.held(resource, "up") <= AUDIT_MW)
    run.require(fits, f"{name}: holds reserve, but may not start")
    for event in run.events(resource, "up"):
        due, most = offline_limit(run, resource, event)
        held = run.total(run.awards(resource)[product] for product in due)
        fits = (online > 0.5) | (held <= most + AUDIT_MW)
        run.require(fits, f"{name}: holds more reserve offline than its start limit")
