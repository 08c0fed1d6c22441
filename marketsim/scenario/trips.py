"""Apply trips: forced outages that the real-time market does not foresee."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from marketsim.scenario.system import Resource, Series, System

Trip = tuple[str, int]  # a resource, and the interval in which it trips


def with_day_trips(system: System, trips: Iterable[Trip]) -> System:
    """Return the system with each resource out from its trip until the market day ends."""
    time, out = system.time, dict[str, NDArray[np.bool_]]()
    for name, t in trips:
        if t < time.count:
            out.setdefault(name, np.zeros(time.count, bool))[t : end_of_day(system, t)] = True
    return with_trips(system, out)


def end_of_day(system: System, interval: int) -> int:
    """Return the first interval of the next market day, or the end of the run."""
    return int(system.time.days[np.searchsorted(system.time.days, interval, "right")])


def with_trips(system: System, trips: Mapping[str, NDArray[np.bool_]]) -> System:
    """Return the system with each resource out in the given intervals, plus its start time."""
    time, resources, breaks = system.time, [], set(system.time.breaks)
    for resource in system.resources:
        if resource.name not in trips or not (out := trips[resource.name]).any():
            resources.append(resource)
            continue
        hours = resource.commitment.start_time if resource.commitment else 0
        now = np.arange(time.count)
        since = now - np.maximum.accumulate(np.where(out, now, -np.inf))
        out = since <= math.ceil(hours / time.hours - 1e-9)
        out = out if resource.tripped is None else out | resource.tripped
        breaks.update(np.flatnonzero(out & ~np.append(False, out[:-1])).tolist())
        stopped = _with_limits(resource, lambda limit, out=out: np.where(out, 0.0, limit))  # type: ignore[misc]
        resources.append(replace(stopped, tripped=out))
    time = replace(time, breaks=tuple(sorted(breaks)))
    return replace(system, resources=tuple(resources), time=time)


def as_foreseen(resource: Resource, window: range) -> Resource:
    """Return the resource as the market expects it at the start of the window.

    During a trip that begins later in the window, the limits keep their values from before it.
    """
    if resource.tripped is None:
        return resource
    out = resource.tripped[window.start : window.stop]
    unseen = out & ~np.minimum.accumulate(out)
    if not unseen.any():
        return resource
    source = np.arange(len(resource.tripped))
    source[window.start : window.stop] = np.maximum.accumulate(np.where(unseen, 0, window))
    return _with_limits(resource, lambda limit: limit[source])


def _with_limits(resource: Resource, change: Callable[[Series], Series]) -> Resource:
    storage = resource.storage
    return replace(
        resource,
        capacity=change(resource.capacity),
        maximum=change(resource.maximum),
        minimum=change(resource.minimum),
        storage=storage and replace(storage, charge_capacity=change(storage.charge_capacity)),
    )
