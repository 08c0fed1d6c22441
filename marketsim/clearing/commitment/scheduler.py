"""Find a window's commitment schedule, and the bounds that relax it for the pricing run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim import defaults
from marketsim.clearing.commitment.search import LARGE, LEAST_SAVING, Search, gap_of
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Bounds, Floats
from marketsim.model.commitment_bounds import commitment_bounds, own_bounds
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.outcome import Quantities
from marketsim.pricing.requirements import shortages
from marketsim.tolerances import SAME_MW


@dataclass(frozen=True)
class MipOptions:
    """The relative gap and the time limit, in seconds, of each window's commitment search."""

    mip_gap: float = defaults.MIP_GAP
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.mip_gap < 1:
            raise ScenarioError("mip gap: give a fraction from 0 to below 1, such as 0.01 or 1%")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ScenarioError("time limit: give a number of seconds above 0")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which units are online in a window, and how far that may be from the best schedule."""

    online: Floats  # period × unit
    gap: float  # the share of its cost that a better schedule might save
    open_cost: float  # the same in $


class Scheduler:
    """Finds each window's schedule, warm-started from the basis of the window before.

    A window that is cleared again starts from the same basis as it did the first time.
    """

    def __init__(self) -> None:
        self._window = -1
        self._before: dict[tuple[int, ...], Any] = {}  # by the shape of the matrix
        self._latest: dict[tuple[int, ...], Any] = {}

    def find(self, program: Program, data: WindowData, options: MipOptions) -> Schedule:
        """Return a schedule for this window that is within the gap, or the best found in time."""
        least, most = commitment_bounds(data).online
        if (least == most).all():
            return Schedule(least, 0.0, 0.0)
        if data.intervals[0, 0] != self._window:
            if data.intervals[0, 0] in data.sets.system.time.stages:
                self._latest = {}  # as it is for a run that resumes here
            self._window, self._before = data.intervals[0, 0], dict(self._latest)
        shape, relaxed = program.matrix.shape, None
        search = Search(
            program.with_coefficients(data), data, options.time_limit, self._before.get(shape)
        )
        if data.sets.day_ahead or len(search.online) >= LARGE:
            relaxed, self._latest[shape] = search.relaxed(), search.basis
        best, bound = search.within(options.mip_gap, relaxed)
        if best.cost - bound > LEAST_SAVING:
            best = search.around_shortages(best)
        if data.sets.day_ahead:
            best = search.without_needless_units(best)
        online = program.part(best.values, "online").round() + 0.0
        left = gap_of(best.cost, bound)
        return Schedule(online, left, (best.cost - bound) * data.sets.hours if left else 0.0)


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
