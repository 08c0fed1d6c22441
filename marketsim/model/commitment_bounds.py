"""The bounds on the committed units' schedules in one window. Arrays are period × unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.model.data import WindowData, once_per_window
from marketsim.tolerances import SAME_MW


class CommitmentBounds(NamedTuple):
    """The bounds of the on/off, start and stop variables."""

    online: Bounds
    start: Bounds
    stop: Bounds


class ScheduleFloor(NamedTuple):
    """The least that real time must run to keep the day-ahead schedule."""

    online: Flags
    lowest: Floats  # the output to which each unit can have fallen
    left: Integers  # the periods after this one for which its minimum up time holds it


@once_per_window
def commitment_bounds(data: WindowData) -> CommitmentBounds:
    """Return the bounds in force: those of a known schedule, of real time, or the units' own."""
    online = data.online_bounds
    if online is None and data.sets.day_ahead:
        return _in_real_time(data)
    online = online or own_bounds(data)
    if (online.lower != online.upper).any():
        either = Bounds(np.zeros(1), np.ones(1))
        return CommitmentBounds(online, either, either)
    start, stop = _switches(data, online.lower)
    return CommitmentBounds(online, Bounds(start, start), Bounds(stop, stop))


def own_bounds(data: WindowData) -> Bounds:
    """Return the on/off bounds from outages, must-run and the state before the window."""
    units, owner, state = data.sets.units, data.sets.committed, data.state
    outage, was_online = data.outage[0][:, owner], state.online[owner]
    t = np.arange(len(outage))[:, None]
    held = units.periods(units.min_up_hours - state.in_state_for[owner])
    too_high_to_stop = state.promised[owner] > _stop_limits(data)[0] + SAME_MW
    lower = was_online & (t < np.maximum(held, too_high_to_stop)) & ~np.maximum.accumulate(outage)
    upper = (t >= held_offline(data)) & ~outage
    for i in np.flatnonzero(units.must_run):
        # It runs until an outage, and again as soon as its minimum down time allows.
        running = was_online[i]
        for period in range(len(outage)):
            if running and outage[period, i]:
                upper[period : period + units.min_down[i], i] = False
            running = lower[period, i] = upper[period, i]
    return Bounds(lower + 0.0, upper + 0.0)


def held_offline(data: WindowData) -> Integers:
    """Return the number of periods for which a stop before the window bars each unit's start."""
    units, owner, state = data.sets.units, data.sets.committed, data.state
    return units.periods(units.min_down_hours - state.in_state_for[owner]) * ~state.online[owner]


@once_per_window
def output_limits(data: WindowData) -> tuple[Floats, Floats]:
    """Return the most output in the period of a start, and in the period before a stop.

    Unless it is given, each is one interval's ramp, or the minimum if that is more.
    """
    units, minimum = data.sets.units, data.spread(data.minimum)[0][:, data.sets.committed]
    start = np.where(
        np.isnan(units.start_limit), np.maximum(units.rise, minimum), units.start_limit
    )
    return start, _stop_limits(data)[1:]


def _stop_limits(data: WindowData) -> Floats:
    """Return the most output before a stop, from the period before the window on.

    An outage stops a unit from any output.
    """
    units, owner = data.sets.units, data.sets.committed
    minimum = data.spread(data.minimum)[0][:, owner]
    ramp = np.maximum(units.fall, np.vstack([minimum[:1], minimum]))
    limits = np.where(np.isnan(units.stop_limit), ramp, units.stop_limit)
    limits[:-1][data.outage[0][:, owner]] = np.inf
    return limits


def _switches(data: WindowData, online: Floats) -> tuple[Floats, Floats]:
    """Return the starts and the stops of a schedule."""
    change = np.diff(online, axis=0, prepend=data.state.online[None, data.sets.committed])
    return np.maximum(change, 0), np.maximum(-change, 0)


@once_per_window
def schedule_floor(data: WindowData) -> ScheduleFloor:
    """Return the periods in which real time must have each unit online.

    A unit is online when it is scheduled or ordered and can be, and then until it may stop.
    """
    units, owner, state, ahead = (
        data.sets.units,
        data.sets.committed,
        data.state,
        data.sets.day_ahead,
    )
    assert ahead is not None
    outage, stop_limits = data.outage[0][:, owner], _stop_limits(data)
    minimum, maximum = (data.spread(a)[0][:, owner] for a in (data.minimum, data.maximum))
    wait = ahead.until_scheduled(data.intervals[0])
    wanted = (wait == 0) | units.must_run | (state.due[owner] == np.arange(len(wait))[:, None])
    online, lowest, promised = state.online[owner], state.output[owner], state.promised[owner]
    least_time = np.where(online, units.min_up_hours, units.min_down_hours)
    left = units.periods(least_time - state.in_state_for[owner])
    found = ScheduleFloor(
        np.empty(wait.shape, bool), np.empty(wait.shape), np.empty(wait.shape, np.int64)
    )
    for t in range(len(wait)):
        stays = (left > 0) | (promised > stop_limits[t] + SAME_MW) | (wait[t] < units.min_down)
        now = ~outage[t] & np.where(online, wanted[t] | stays, wanted[t] & (left == 0))
        fallen = np.fmax(np.where(online, lowest - units.fall, np.nan), minimum[t])
        promised = lowest = np.minimum(fallen, maximum[t]) * now
        left = np.where(now == online, left, np.where(now, units.min_up, units.min_down))
        online, left = now, np.maximum(left - 1, 0)
        found.online[t], found.lowest[t], found.left[t] = online, lowest, left
    return found


def _in_real_time(data: WindowData) -> CommitmentBounds:
    """Return real time's bounds, in which only fast-start units may run beyond the schedule."""
    units, owner, ahead = data.sets.units, data.sets.committed, data.sets.day_ahead
    assert ahead is not None
    least, outage = schedule_floor(data).online, data.outage[0][:, owner]
    t = np.arange(len(least))[:, None]
    starts, stops = _switches(data, least.astype(float))
    may_start = units.fast_start & (t >= np.maximum(units.start_time, held_offline(data)))
    may_start &= ~units.must_run
    most, online = least.copy(), data.state.online[owner]
    for period in range(len(least)):
        most[period] |= (may_start[period] | (online & units.fast_start)) & ~outage[period]
        online = most[period]
    # A stop must not cost a unit its next scheduled start.
    may_stop = outage | (ahead.until_scheduled(data.intervals[0]) >= units.min_down)
    none = np.zeros(1)
    return CommitmentBounds(
        Bounds(least.astype(float), most.astype(float)),
        Bounds(none, np.maximum(may_start, starts)),
        Bounds(none, np.maximum(may_stop, stops)),
    )
