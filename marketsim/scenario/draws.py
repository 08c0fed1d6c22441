"""One draw's weather, load and trips. Each depends on the seed, the draw and its own name alone."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import ForecastError, Resource, Series, System
from marketsim.scenario.trips import Trip, with_day_trips


@dataclass(frozen=True)
class Draw:
    seed: int
    number: int
    trips: tuple[Trip, ...] = ()  # known only once it is cleared, since an idle unit cannot trip

    def system(self, system: System) -> System:
        """Return the system with this draw's errors in real time's series, and its known trips."""
        demand, resources = system.demand, {r.name: r for r in system.resources}
        ahead = {r.name: r for r in (system.day_ahead or system).resources}
        for error in system.errors:
            values = self._values(error, system.time)
            if not error.resources:
                loads = [np.maximum(mw, 0) for mw in demand.values()]
                moves = zip(demand.items(), _shared(values, error, loads), strict=True)
                demand = {b: np.maximum(mw + more, np.minimum(mw, 0)) for (b, mw), more in moves}
                continue
            moved = [resources[name] for name in error.resources]
            most = np.array([max(r.capacity.max(), ahead[r.name].capacity.max()) for r in moved])
            if error.at_most is not None and most.sum() > 0:
                most *= error.at_most / most.sum()
            shares = _shared(values, error, [np.maximum(r.capacity, 0) for r in moved])
            for resource, more, top in zip(moved, shares, most, strict=True):
                resources[resource.name] = _with_capacity(resource, more, top)
        drawn = replace(system, demand=demand, resources=tuple(resources.values()))
        return with_day_trips(drawn, self.trips) if self.trips else drawn

    def fated(self, system: System) -> dict[str, NDArray[np.int64]]:
        """Return the intervals in which each resource trips if it is running."""
        fated = {}
        for resource in system.resources:
            if lifetime := resource.mean_time_to_failure:
                chance = -math.expm1(-system.time.hours / lifetime)
                luck = self._random(f"trips.{resource.name}").random(system.time.count)
                fated[resource.name] = np.flatnonzero(luck < chance)
        return {name: intervals for name, intervals in fated.items() if len(intervals)}

    def _values(self, error: ForecastError, time: TimeAxis) -> Series:
        if error.observed is not None:
            # All files share one choice of days, which keeps what their errors have in common.
            choice = self._random("observed days").random(len(time.days) - 1) * len(error.observed)
            days = np.repeat(choice.astype(int), np.diff(time.days))
            return np.asarray(error.observed[days, _time_of_day(time)])
        shocks = self._random(error.name).standard_normal(time.count)
        if error.persistence:
            from scipy.linalg import solve_banded  # slow to import, and few commands need it

            # error = carried × the error before + a shock that keeps the deviation as it is
            carried = math.exp(-time.hours / error.persistence)
            shocks[1:] *= math.sqrt(1 - carried**2)
            bands = np.broadcast_to([[1], [-carried]], (2, time.count))
            shocks = solve_banded((1, 0), bands, shocks)
        return error.mean + error.deviation * shocks

    def _random(self, name: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed}/{self.number}/{name}".encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))


def _shared(values: Series, error: ForecastError, parts: list[Series]) -> list[Series]:
    """MW for each part, in proportion to its size."""
    total = sum(parts, np.zeros(1))
    per_mw = values if error.relative else values / np.where(total > 0, total, np.inf)
    return [per_mw * part for part in parts]


def _with_capacity(resource: Resource, more: Series, most: float) -> Resource:
    """Output that must be taken moves with the capacity. Any other minimum stops it."""
    old = resource.capacity
    taken = (resource.minimum == old) & (old > 0) & (resource.commitment is None)
    least = np.minimum(np.where(taken, 0, np.maximum(resource.minimum, 0)), old)
    capacity = np.clip(old + more, least, np.maximum(most, old))
    maximum = np.where(resource.maximum == old, capacity, np.minimum(resource.maximum, capacity))
    minimum = np.where(taken, capacity, resource.minimum) if taken.any() else resource.minimum
    return replace(resource, capacity=capacity, maximum=maximum, minimum=minimum)


def _time_of_day(time: TimeAxis) -> np.ndarray:
    """In intervals from midnight, at which a run without dates begins."""
    if time.starts is None:
        return np.arange(time.count) % round(24 / time.hours)
    clock = time.starts.tz_localize(None)
    return np.asarray((clock - clock.normalize()) // time.interval)
