"""Fill the gaps in a series, and apply its floor and ceiling, as the user asks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from marketsim.tables.columns import Column
from marketsim.tables.instants import Seconds
from marketsim.tables.table import Values
from marketsim.tables.timeline import Timeline
from marketsim.tables.units import spell_seconds


@dataclass(frozen=True)
class SeriesRules:
    """The scale, gap rule, floor and ceiling that the user gives for one series."""

    scale: float = 1.0
    gaps: str | float | None = None  # hold, interpolate, or the value to put in them
    at_least: float | None = None
    at_most: float | None = None

    @property
    def only_scales(self) -> bool:
        return self.gaps is None and self.at_least is None and self.at_most is None

    def apply(self, column: Column, edges: Seconds | None) -> tuple[Column, list[str]]:
        """Return the new column, and a warning for each rule that changed a value in the run."""
        line, values, told = column.timeline, column.values * self.scale, []
        missing = np.zeros(len(values), bool)
        if self.gaps is not None and column.cells and column.rows is not None:
            missing = column.cells.gaps()[column.rows]
            if line:
                line, added = _with_missing_rows(line, edges)
                values, missing = np.insert(values, added, np.nan), np.insert(missing, added, True)
            values = self._filled(values, missing, line)
        used = np.ones(len(values), bool)
        if line and edges is not None:
            used = (line.ends > edges[0]) & (line.starts < edges[-1])

        def tell(rule: str, changed: NDArray[np.bool_], more: str = "") -> None:
            if count := int((changed & used).sum()):
                told.append(f"{column.label}: `{rule} {count:,} of {used.sum():,} values{more}")

        if (missing & used).any():
            ends = np.flatnonzero(np.diff(missing & used, prepend=False, append=False))
            most = int((ends[1::2] - ends[::2]).max())
            longest = spell_seconds(most * line.step) if line else f"{most:,}"
            rule = self.gaps if isinstance(self.gaps, str) else f"{self.gaps:g}"
            tell(f"gaps: {rule}` filled", missing, f", at most {longest} in a row")
        if self.at_least is not None:
            tell(f"at_least: {self.at_least:g}` raised", values < self.at_least)
            values = np.maximum(values, self.at_least)
        if self.at_most is not None:
            tell(f"at_most: {self.at_most:g}` lowered", values > self.at_most)
            values = np.minimum(values, self.at_most)
        return replace(column, values=values, timeline=line), told

    def _filled(self, values: Values, missing: NDArray[np.bool_], line: Timeline | None) -> Values:
        """Return the values with gaps filled, but NaN where a neighbour is needed and missing."""
        if not isinstance(self.gaps, str):
            return np.where(missing, self.gaps or 0.0, values)
        if not len(known := np.flatnonzero(~missing)):
            return values
        if self.gaps == "hold":
            before = known.searchsorted(np.arange(len(values)), "right") - 1
            return np.where(before < 0, np.nan, values[known[before]])
        times = line.starts if line else np.arange(len(values))
        between = np.interp(times, times[known], values[known], np.nan, np.nan)
        return np.where(missing, between, values)


def _with_missing_rows(line: Timeline, edges: Seconds | None) -> tuple[Timeline, Seconds]:
    """Return the timeline with a row added for each missing step, and where each was inserted."""
    low, high = (line.starts[0], line.ends[-1]) if edges is None else edges[[0, -1]]
    places, starts, ends = [], [], []
    gaps = (line.ends[:-1] < line.starts[1:]) & (line.starts[1:] > low) & (line.ends[:-1] < high)
    for at in np.flatnonzero(gaps):
        opens, closes = line.ends[at], line.starts[at + 1]
        first = opens + max(low - opens, 0) // line.step * line.step
        own = np.arange(first, min(closes, high), line.step)
        places += [at + 1] * len(own)
        starts += own.tolist()
        ends += np.minimum(own + line.step, closes).tolist()
    added = np.array(places, np.int64)
    longer = replace(
        line,
        order=np.insert(line.order, added, line.order[added]),
        starts=np.insert(line.starts, added, starts),
        ends=np.insert(line.ends, added, ends),
    )
    return longer, added
