"""Work out the time axis from the `time` keys and the dates and lengths of the series."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim import limits
from marketsim.errors import ScenarioError
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.findings import Findings
from marketsim.scenario.schema import keys
from marketsim.scenario.yaml.tree import KeyPath, dotted
from marketsim.tables import moments, units
from marketsim.tables.columns import Column
from marketsim.tables.instants import USUAL_STEPS, Seconds, as_index, as_seconds
from marketsim.tables.timeline import Timeline
from marketsim.tables.units import spell_seconds

_Span = tuple[int | None, int, int, tzinfo | None]  # the start and step in seconds, and the count


class DayAheadAxis(NamedTuple):
    """The day-ahead time axis, and a test of whether real time inherits a series."""

    axis: TimeAxis
    inherited: Callable[[KeyPath], bool]


@dataclass(frozen=True, eq=False)
class AxisBuilder:
    """The inputs that decide a market's start, interval length and interval count."""

    time: keys.Time
    interval: int | None  # seconds, if `time` gives it
    zone: tzinfo | None
    columns: Mapping[KeyPath, Column]
    day_ahead: DayAheadAxis | None
    findings: Findings

    def settled(self, items: int) -> tuple[TimeAxis, Seconds]:
        """Return the time axis, and the edges of its intervals in seconds."""
        dated = {path: c.timeline for path, c in self.columns.items() if c.timeline}
        zoned = any(line.zone for line in dated.values())
        if zoned and (plain := [path for path, line in dated.items() if not line.zone]):
            raise ValueError(
                f"the times of {dotted(plain[0])} have no time zone, but other series have one; "
                "set `time.timezone` to the clock that they keep"
            )
        start, step, count, zone = (self._span_within if self.day_ahead else self._span)(dated)
        if count > limits.INTERVALS or count * items > limits.INTERVALS_BY_ITEMS:
            raise ValueError(
                f"{count:,} intervals of {items:,} resources, buses and lines pass the limit of "
                f"{limits.INTERVALS:,} intervals, or {limits.INTERVALS_BY_ITEMS:,} for the two "
                "multiplied; shorten the span or lengthen the interval"
            )
        edges = (start or 0) + step * np.arange(count + 1)
        interval = timedelta(seconds=step)
        horizon = 1 if self.day_ahead else max(moments.DAY // step, 1)
        axis = TimeAxis(
            count,
            interval,
            None if start is None else as_index(edges[:-1], zone),
            self._intervals("horizon", self.time.horizon, interval) or horizon,
            self._intervals("lookahead", self.time.lookahead, interval),
        )
        return axis, edges

    def _span_within(self, dated: dict[KeyPath, Timeline]) -> _Span:
        """Return the start, step, count and zone of real time, which covers the day-ahead span."""
        assert self.day_ahead is not None
        axis = self.day_ahead.axis
        whole = round(axis.interval.total_seconds())
        step = self.interval or min([whole, *(line.step for line in dated.values())])
        if axis.starts is not None:
            start = int(as_seconds(axis.starts[:1])[0])
            step = self._refined(step, dated, start, start + axis.count * whole)
        if whole % step:
            own, theirs = spell_seconds(step), spell_seconds(whole)
            raise ValueError(
                f"intervals of {own} do not divide the day-ahead ones of {theirs}; "
                "set `real_time.time.interval` to one that does"
            )
        if axis.starts is None:
            if dated:
                raise ValueError(
                    f"{dotted(next(iter(dated)))} has dates, but the day-ahead market has none; "
                    "set `time.start`"
                )
            return None, step, axis.count * whole // step, None
        if any(bool(line.zone) != bool(axis.starts.tz) for line in dated.values()):
            raise ValueError("only one market's times have a time zone; set `time.timezone`")
        return int(as_seconds(axis.starts[:1])[0]), step, axis.count * whole // step, axis.starts.tz

    def _span(self, dated: dict[KeyPath, Timeline]) -> _Span:
        """Return the start, step, count and zone of a day-ahead or single market."""
        undated = {path: c for path, c in self.columns.items() if not c.timeline}
        steps = [line.step for line in dated.values()] or [
            c.step for c in undated.values() if c.step
        ]
        step = self.interval or min(steps, default=moments.HOUR)
        # Demand sets the span. Failing that, the finest data does.
        leaders = [line for path, line in dated.items() if path[0] == "demand"]
        leaders = leaders or [line for line in dated.values() if line.step == min(steps)]
        zones = [line.zone for line in (*leaders, *dated.values()) if line.zone]
        zone = self.zone or next(iter(zones), None)
        start = min((line.reach[0] for line in leaders), default=None)
        end = max((line.reach[1] for line in leaders), default=None)
        if self.time.start:
            start, zone = self._moment("start", self.time.start, zone, bool(dated))
        if self.time.end:
            end, zone = self._moment("end", self.time.end, zone, start is not None)
        if start is not None and end is not None:
            step = self._refined(step, dated, start, end)
        if end is None:
            first = sorted(undated, key=lambda path: path[0] != "demand")[:1]
            count = len(undated[first[0]].values) if first else 1
        elif start is None:
            raise ValueError("`end` needs a `start`, since no series has dates")
        elif end <= start:
            raise ValueError(
                "the end is not after the start; check `start` and `end` against the data"
            )
        elif self.time.end and (end - start) % step:
            raise ValueError(
                "`start` to `end` is not a whole number of intervals; move one of them"
            )
        else:
            count = -((start - end) // step)
        return start, step, count, zone

    def _refined(self, step: int, dated: dict[KeyPath, Timeline], start: int, end: int) -> int:
        """Return the step, or a finer one to which a file changes within the run."""
        if self.interval:
            return step
        finest = {path: line.step_between(start, end) for path, line in dated.items()}
        chosen = min([step, *finest.values()])
        for path, line in dated.items():
            lengths = (line.ends - line.starts)[(line.ends > start) & (line.starts < end)]
            short = lengths[(lengths < chosen) & np.isin(lengths, USUAL_STEPS[1:])]
            label, usual = self.columns[path].label, spell_seconds(line.step)
            length = spell_seconds(chosen)
            if short.size and path[0] != "offer_table":  # offers are never averaged
                self.findings.warn(
                    path,
                    f"{label} has rows of {spell_seconds(short.min())}, which are averaged over "
                    f"intervals of {length}; set `time.interval` to the length that you want",
                )
            elif finest[path] == chosen < step:
                self.findings.warn(
                    path,
                    f"the step of {label} changes between {usual} and {length}, so the "
                    f"run has intervals of {length}; set `time.interval` to be sure",
                )
        return chosen

    def _moment(
        self, key: str, text: str, zone: tzinfo | None, dated: bool
    ) -> tuple[int, tzinfo | None]:
        try:
            moment = moments.read_moment(text, zone)
            if moment.tzinfo and dated and not zone:
                raise ValueError(
                    "this has an offset, but the other times do not; set `time.timezone`"
                )
        except ValueError as error:
            raise ScenarioError(self.findings.problem(("time", key), str(error))) from None
        return int(as_seconds(pd.DatetimeIndex([moment]))[0]), zone or moment.tzinfo

    def _intervals(self, key: str, span: timedelta | None, interval: timedelta) -> int:
        """Return a duration as a number of intervals, and report one that is not whole."""
        if span is not None and (span % interval or (key == "horizon" and not span)):
            fault = f"give a whole number of intervals of {units.spell_duration(interval)}"
            self.findings.error(("time", key), fault)
        return span // interval if span else 0
