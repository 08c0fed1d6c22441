"""Check that real time keeps the day-ahead schedule, and departs from it only as rules allow."""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, schedules
from marketsim.audit.run import AuditedRun, Flags
from marketsim.results.catalogue import STORE_VALUES
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import SAME_MW


def scheduled(run: AuditedRun, resource: Resource) -> Flags:
    return run.read_ahead("dispatch", "online", resource.name) > 0.5


def check_departures(run: AuditedRun) -> None:
    for resource in run.system.resources:
        if (unit := resource.commitment) is None:
            continue
        name, online, planned = resource.name, run.online(resource), scheduled(run, resource)
        barred = schedules.may_not_start(run, resource, online)
        run.require((online > 0.5) | ~planned | barred, f"{name}: is scheduled, but stands idle")
        extra = (online > 0.5) & ~planned & (not unit.must_run)
        if not unit.fast_start:
            kept = ~extra | _cannot_stop(run, resource)
            run.require(kept, f"{name}: runs outside its schedule, but is not fast-start")
        early = extra & (limits.earlier(online, unit.initially_online) < 0.5)
        early[run.intervals_in(unit.start_time) :] = False
        run.require(~early, f"{name}: starts before its start time has passed")


def _cannot_stop(run: AuditedRun, resource: Resource) -> Flags:
    """Return where its minimum times or its stop limit keep a unit online."""
    unit, online = resource.commitment, run.online(resource)
    assert unit is not None
    held = _until(scheduled(run, resource)) < run.intervals_in(unit.min_down)
    if unit.initially_online:
        held[: run.intervals_in(unit.min_up - unit.in_state_for)] = True
    for t, is_start, _ in schedules.changes(run, resource, online):
        held[t : t + run.intervals_in(unit.min_up) * is_start] = True
    limit = schedules.output_limit(run, resource, start=False)
    before = limits.earlier(run.promised(resource), resource.initial_output)
    held |= before > limits.earlier(limit, limit[0]) + SAME_MW
    return np.asarray(held & (limits.earlier(online, unit.initially_online) > 0.5))


def winding_down(run: AuditedRun, resource: Resource) -> tuple[Series, Series]:
    """Return the most that a slow unit may produce, and promise, on its way to a scheduled stop."""
    unit = resource.commitment
    if run.system.sees_as_far or unit is None or unit.fast_start or unit.must_run:
        return run.full(np.inf), run.full(np.inf)
    left, fall = _until(~scheduled(run, resource)) - 1, limits.ramps(run, resource)[1]
    limit, output = schedules.output_limit(run, resource, start=False), run.output(resource)
    most = np.where(left > 0, np.maximum(left, 1) * fall if fall else 0, 0) + limit
    most[np.isinf(left)] = np.inf
    promised = run.promised(resource)
    return np.maximum(most, output), np.where(left > 0, np.inf, np.maximum(limit, promised))


def has_day_ahead_value(run: AuditedRun, resource: Resource) -> bool:
    """Return whether real time values this resource's energy at prices that the tables show.

    That leaves out hydro, whose water value changes in steps as it leaves its long-term schedule.
    """
    return run.system.values_energy(resource) and not resource.has_water


def value_of_stored_energy(run: AuditedRun, resource: Resource) -> tuple[Series, Series, Series]:
    """Return the day-ahead level in MWh, and the $/h of a MWh above and below it.

    The values are zero except at the end of a horizon.
    """
    assert run.ahead is not None
    assert resource.storage is not None
    levels = run.ahead.read("dispatch", "stored_mwh", resource.name)
    path = [resource.storage.initial_energy, *levels]
    plan = np.interp(np.arange(1, run.count + 1), np.linspace(0, run.count, len(path)), path)
    above, below = run.columns("dispatch", STORE_VALUES, resource.name)
    ends = limits.horizon_ends(run)
    return plan, above * ends / run.hours, below * ends / run.hours


def _until(flags: Flags) -> Series:
    """Return the number of intervals from each interval to the next one that is flagged."""
    now = np.arange(len(flags))
    following = np.append(np.flatnonzero(flags), np.inf)
    return np.asarray(following[np.searchsorted(following, now)] - now)
