"""The mixed-integer solve that fixes which units are online."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim import defaults
from marketsim.clearing.commitment.search import LARGE, WORTH_SAVING, Search, gap_of
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Bounds, Floats
from marketsim.model.commitment_bounds import commitment_bounds, own_bounds
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.outcome import Quantities
from marketsim.pricing.requirements import shortages


@dataclass(frozen=True)
class MipOptions:
    mip_gap: float = defaults.MIP_GAP
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.mip_gap < 1:
            raise ScenarioError("mip gap: give a fraction from 0 to below 1, such as 0.01 or 1%")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ScenarioError("time limit: give a number of seconds above 0")


@dataclass(frozen=True, eq=False)
class Schedule:
    online: Floats  # period × unit
    gap: float  # the share of its cost by which a better one might undercut it
    open_cost: float  # the same in $


class Scheduler:
    """Each search starts from the basis of the window before, however often its own is cleared."""

    def __init__(self) -> None:
        self._window = -1
        self._before: dict[tuple[int, ...], Any] = {}  # by the shape of the matrix
        self._latest: dict[tuple[int, ...], Any] = {}

    def find(self, program: Program, data: WindowData, options: MipOptions) -> Schedule:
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
        if best.cost - bound > WORTH_SAVING:
            best = search.around_shortages(best)
        if data.sets.day_ahead:
            best = search.or_as_scheduled(best)
        online = program.part(best.values, "online").round() + 0.0
        left = gap_of(best.cost, bound)
        return Schedule(online, left, (best.cost - bound) * data.sets.hours if left else 0.0)


def pricing_bounds(data: WindowData, done: Quantities) -> Bounds | None:
    """Those of the on/off variables in the pricing run; none if it would be the dispatch's."""
    system, units, online = (
        data.sets.system,
        data.sets.units,
        done.online[0][:, data.sets.committed],
    )
    if system.pricing == "fixed":
        return None
    if system.pricing != "fast-start":
        # In real time, a unit that cannot start must not hide a shortage.
        as_day_ahead = system.sees_as_far and not _is_shorter_than_planned(data, done)
        bounds = own_bounds(data) if as_day_ahead else commitment_bounds(data).online
        bounds = Bounds(np.minimum(bounds.lower, online), np.maximum(bounds.upper, online))
    else:
        bounds = Bounds(np.where(units.fast_start & ~units.must_run, 0, online), online)
    return None if (bounds.lower == bounds.upper).all() else bounds


def _is_shorter_than_planned(data: WindowData, done: Quantities) -> bool:
    if (ahead := data.sets.day_ahead) is None:
        return False
    own = {
        ("prices", "unserved"): done.unserved,
        ("requirements", "shortage"): shortages(data, done),
    }
    return any(
        (mw.sum(axis=-1) > ahead.at(*column, data.intervals).sum(axis=-1) + 1e-6).any()
        for column, mw in own.items()
    )
