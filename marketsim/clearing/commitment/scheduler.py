"""Find a window's commitment schedule, and the bounds that relax it for the pricing run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from marketsim import defaults
from marketsim.clearing.commitment.day_ahead_search import day_ahead_schedule
from marketsim.clearing.commitment.mip import Bases, Mip, gap_of, is_large
from marketsim.clearing.commitment.real_time_search import real_time_schedule
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Bounds, Floats
from marketsim.model.commitment_bounds import commitment_bounds, own_bounds
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.outcome import Quantities
from marketsim.pricing.requirements import shortages
from marketsim.tolerances import SAME_MW

_STALE = 0.1  # of the gap: how far a schedule that is carried over may fall behind


@dataclass(frozen=True)
class MipOptions:
    """The relative gap and the time limit, in seconds, of each window's commitment search."""

    mip_gap: float = defaults.MIP_GAP
    time_limit: float | None = None
    variation: int = 0  # above zero, a day-ahead search returns another near-optimal schedule

    def __post_init__(self) -> None:
        if not 0 <= self.mip_gap < 1:
            raise ScenarioError("mip gap: give a fraction from 0 to below 1, such as 0.01 or 1%")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ScenarioError("time limit: give a number of seconds above 0")

    @property
    def limits(self) -> dict[str, float | None]:
        """The options that a user sets, as a result records them."""
        return {"mip_gap": self.mip_gap, "time_limit": self.time_limit}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which units are online in a window, and how far that may be from the best schedule."""

    online: Floats  # period × unit
    gap: float  # the share of its cost that a better schedule might save
    open_cost: float  # the same in $
    swing: tuple[float, float] = 0, 0  # the $ less and more that load may pay on a near-optimal one


@dataclass(frozen=True, eq=False)
class _LastSearch:
    """What one window's search leaves for the next to start from."""

    bases: Mapping[tuple[int, ...], Bases] = field(default_factory=dict)  # by the matrix's shape
    first: int = 0  # the window's first interval
    extra: Floats | None = None  # where real time ran a unit beyond its floor, as period × unit
    gap: float = 0.0  # that the last full search left


class Scheduler:
    """Finds each window's schedule, starting from the basis and schedule of the window before.

    A window that is cleared again starts from the same place as it did the first time.
    """

    def __init__(self) -> None:
        self._window, self._before, self._latest = -1, _LastSearch(), _LastSearch()

    def likely(self, data: WindowData) -> Schedule | None:
        """Return real time's floor, if the last window planned to run nothing beyond it."""
        last, (least, most) = self._recall(data), commitment_bounds(data).online
        if last.extra is None or (least == most).all() or not is_large(data):
            return None
        carried = _carried_over(last, int(data.intervals[0, 0]), least, most)
        return Schedule(least, 0.0, 0.0) if (carried == least).all() else None

    def find(self, program: Program, data: WindowData, options: MipOptions) -> Schedule:
        """Return a schedule for this window that is within the gap, or the best found in time."""
        last, (least, most) = self._recall(data), commitment_bounds(data).online
        if (least == most).all():
            return Schedule(least, 0.0, 0.0)
        shape, first = program.matrix.shape, int(data.intervals[0, 0])
        bases, gap = last.bases.get(shape, Bases()), options.mip_gap
        mip = Mip(program.with_coefficients(data), data, options.time_limit, bases)
        # If the last schedule is as near the bound as a search came, another would gain little.
        as_good, swing = min(last.gap + _STALE * gap, gap), (0.0, 0.0)
        if mip.real_time:
            carried = _carried_over(last, first, least, most)
            best, bound = real_time_schedule(mip, gap, carried, as_good)
        else:
            best, bound, swing = day_ahead_schedule(mip, gap, options.variation)
        online, left = mip.schedule_of(best), gap_of(best.cost, bound)
        self._latest = _LastSearch(
            {**last.bases, shape: mip.bases},
            first,
            online - least if mip.rolls else None,
            min(left, last.gap) if left <= as_good else left,
        )
        return Schedule(online, left, (best.cost - bound) * data.sets.hours if left else 0.0, swing)

    def _recall(self, data: WindowData) -> _LastSearch:
        """Return what was known before this window was first cleared."""
        if data.intervals[0, 0] != self._window:
            if data.intervals[0, 0] in data.sets.system.time.stages:
                self._latest = _LastSearch()  # as it is for a run that resumes here
            self._window, self._before = data.intervals[0, 0], self._latest
        return self._before


def _carried_over(last: _LastSearch, first: int, least: Floats, most: Floats) -> Floats:
    """Return the last window's schedule, moved on to this one, with its last period repeated."""
    if last.extra is None:
        return least
    periods = np.clip(np.arange(len(least)) + first - last.first, 0, len(last.extra) - 1)
    return np.asarray(np.clip(last.extra[periods], least, most))


def pricing_bounds(data: WindowData, done: Quantities) -> Bounds | None:
    """Return the on/off bounds for the pricing run, or None if they are the dispatch's own."""
    system, units = data.sets.system, data.sets.units
    online = done.online[0][:, data.sets.committed]
    if system.pricing == "fixed":
        return None
    if system.pricing != "fast-start":
        # In real time, a unit that cannot start would hide a shortage if it were partly online.
        as_day_ahead = system.sees_as_far and not _is_shorter_than_day_ahead(data, done)
        bounds = own_bounds(data) if as_day_ahead else commitment_bounds(data).online
        bounds = Bounds(np.minimum(bounds.lower, online), np.maximum(bounds.upper, online))
    else:
        bounds = Bounds(np.where(units.fast_start & ~units.must_run, 0, online), online)
    return None if (bounds.lower == bounds.upper).all() else bounds


def _is_shorter_than_day_ahead(data: WindowData, done: Quantities) -> bool:
    """Return whether real time has more lost load or reserve shortage than the day-ahead market."""
    if (ahead := data.sets.day_ahead) is None:
        return False
    own = {
        ("prices", "unserved"): done.unserved,
        ("requirements", "shortage"): shortages(data, done),
    }
    return any(
        (mw.sum(axis=-1) > ahead.at(*column, data.intervals).sum(axis=-1) + SAME_MW).any()
        for column, mw in own.items()
    )
