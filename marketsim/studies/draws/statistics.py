"""Gather the figures and warnings of draws as they come."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.studies.draws.moments import Moments
from marketsim.studies.draws.tasks import dealt
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.figures import GAP, is_headline


class DrawStatistics:
    """Takes the batches in their own order, whatever order they come in."""

    def __init__(self, infos: dict[str, dict[str, Any]], notes: list[str]) -> None:
        self.infos, self._notes = infos, notes
        self.values = {name: Moments() for name in infos}
        self.differences = {name: Moments() for name in infos}  # from the first design, paired
        self._headlines: dict[str, list[pa.Table]] = {name: [] for name in infos}
        self._alike: dict[str, tuple[int, str]] = {}  # warnings: how many, and the first
        self._early: dict[int, Done] = {}
        self._next = 0

    def add(self, done: Done) -> None:
        self._early[done.index] = done
        while batch := self._early.pop(self._next, None):
            self._next += 1
            frames = [batch.tables[str(i)].to_pandas() for i in range(len(self.infos))]
            for name, frame in zip(self.infos, frames, strict=True):
                self._add_figures(name, frame, frames[0])
            for warning in batch.warnings:
                label, _, text = warning.partition("draw ")
                kind = label + re.sub(r"[\d,.]+", "", text)[:45]
                count, first = self._alike.get(kind, (0, warning))
                self._alike[kind] = count + 1, first

    def _add_figures(self, name: str, frame: pd.DataFrame, base: pd.DataFrame) -> None:
        both, settings = frame.columns.intersection(base.columns), self.infos[name]["settings"]
        self.values[name].add(frame)
        self.differences[name].add(frame[both] - base[both])
        kept = {key: frame[key].to_numpy(copy=True) for key in filter(is_headline, frame.columns)}
        self._headlines[name].append(pa.table(kept))
        if "mip_gap_reached" in settings:
            settings["mip_gap_reached"] = max(settings["mip_gap_reached"], float(frame[GAP].max()))

    def draws(self, name: str) -> pa.Table:
        """Return a design's headlines in each draw, with its schedule if several were sought."""
        table = pa.concat_tables(self._headlines[name]).combine_chunks()
        numbers = range(1, len(table) + 1)
        if count := self.infos[name]["settings"].get("schedules"):
            table = table.add_column(0, "schedule", pa.array(dealt(n, count) + 1 for n in numbers))
        return table.add_column(0, "draw", pa.array(np.array(numbers)))

    def schedules(self, name: str) -> pa.Table:
        """Return a design's mean headlines on each schedule, with how many draws it was dealt."""
        by_schedule = self.draws(name).drop_columns("draw").to_pandas().groupby("schedule")
        means = by_schedule.mean().round(9) + 0.0
        means.insert(0, "draws", by_schedule.size())
        return pa.table({str(key): column for key, column in means.reset_index().items()})

    @property
    def warnings(self) -> list[str]:
        told = (
            first + f" (and so in {n - 1:,} more)" * (n > 1) for n, first in self._alike.values()
        )
        return [*self._notes, *told]
