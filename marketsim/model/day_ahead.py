"""What the day-ahead market hands to real time. Methods take real-time intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.storage_values import AT_START, StorageValues

if TYPE_CHECKING:
    from marketsim.model.sets import Sets

STORAGE = "storage"


@dataclass(frozen=True, eq=False)
class DayAhead:
    """The day-ahead market as real time sees it. `clearing/hand_over.py` builds it."""

    sets: Sets  # its own
    columns: Mapping[str, Mapping[str, Any]]  # of its result tables, as interval × item
    ratio: int  # real-time intervals in each of its own

    def at(self, table: str, column: str, intervals: Integers) -> Floats:
        """Return a day-ahead column in these real-time intervals."""
        values: Floats = self.columns[table][column][intervals // self.ratio]
        return values

    def reserve_sold(self, intervals: Integers, sign: int) -> Floats:
        """Return the MW of upward (1) or downward (−1) reserve that each resource has sold."""
        sets, first = self.sets, self.sets.first_offer
        owns = sets.offer_owner[first, None] == np.arange(len(sets.resources))
        counted = sets.upward[first] == (sign > 0)
        return np.asarray(self.at("reserve_positions", "mw", intervals) * counted @ owns)

    def storage_values(self, intervals: Integers) -> StorageValues:
        """Return the value of each resource's stored energy in these intervals."""
        step = intervals % self.ratio
        stages, shift = (self.at(STORAGE, column, intervals) for column in ("values", "shift"))
        starts = np.arange(stages.shape[-2])[:, None] == AT_START
        at_edge = step[..., None, None, None, None] == np.where(starts, 0, self.ratio - 1)
        values = np.where(at_edge, stages[..., 1, :, :, :], stages[..., 0, :, :, :])
        share = (step[..., None, None] + np.arange(2)) / self.ratio
        return StorageValues(values, shift[..., :1] + share * np.diff(shift))

    def until_scheduled(self, intervals: Integers) -> Floats:
        """Return the intervals until each committed unit is next scheduled, or 0 while it is."""
        return self._until(self._next_online, intervals)

    def until_stop(self, intervals: Integers) -> Floats:
        """Return the intervals until each committed unit's next scheduled stop, outages aside."""
        return self._until(self._next_stop, intervals)

    def stored(self, intervals: Integers) -> Floats:
        """Return the MWh that the schedule has in storage at the end of each interval."""
        storages, (hour, part) = self.sets.energy_holders, np.divmod(intervals, self.ratio)
        path, units = (
            self.columns["dispatch"]["stored_mwh"],
            [self.sets.resources[r] for r in storages],
        )
        first = [unit.storage.initial_energy if unit.storage else 0 for unit in units]
        before = np.where(hour[..., None] > 0, path[hour - 1][..., storages], first)
        for i, limit in enumerate(unit.energy_limit for unit in units):
            if limit:
                renewed = limit.renewal[hour]
                before[..., i] = np.where(np.isnan(renewed), before[..., i], renewed)
        share = (part[..., None] + 1) / self.ratio
        return np.asarray(before + share * (path[hour][..., storages] - before))

    def _until(self, following: Floats, intervals: Integers) -> Floats:
        return np.maximum(following[intervals // self.ratio] * self.ratio - intervals[:, None], 0)

    @cached_property
    def _scheduled(self) -> Flags:
        return np.asarray(self.columns["dispatch"]["online"][:, self.sets.committed] > 0.5)

    @cached_property
    def _next_online(self) -> Floats:
        return _first_from(self._scheduled)

    @cached_property
    def _next_stop(self) -> Floats:
        stops, count = _first_from(~self._scheduled), len(self._scheduled)
        for i, r in enumerate(self.sets.committed):
            outages = np.flatnonzero(np.broadcast_to(self.sets.resources[r].outage, count))
            stops[np.isin(stops[:, i], outages) & self._scheduled[:, i], i] = np.inf
        return stops


def _first_from(flags: Flags) -> Floats:
    """Return, for each row, the first row from there on that is flagged."""
    rows = np.where(flags, np.arange(len(flags))[:, None], np.inf)
    return np.minimum.accumulate(rows[::-1])[::-1].copy()
