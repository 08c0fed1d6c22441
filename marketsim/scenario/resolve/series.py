"""Read every series of a scenario, and put each on the time axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim import limits
from marketsim.errors import Problem
from marketsim.names import counted
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.findings import Findings
from marketsim.scenario.opening import time_options
from marketsim.scenario.resolve.file_series import read_file_column, series_rules, unit_at
from marketsim.scenario.resolve.span import AxisBuilder, DayAheadAxis
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.sources import Sources
from marketsim.scenario.system import Series
from marketsim.scenario.yaml.tree import KeyPath, dotted
from marketsim.tables import moments
from marketsim.tables.columns import Column
from marketsim.tables.gap_filling import SeriesRules
from marketsim.tables.instants import Seconds, as_seconds
from marketsim.tables.timeline import Timeline, spans

_NOT_SERIES = (("expect",), ("real_time",), ("uncertainty",))


class SeriesReader:
    """Reads all series of a document. Call it with a value and its key path to get the array."""

    def __init__(
        self,
        document: keys.Document,
        sources: Sources,
        findings: Findings,
        day_ahead: DayAheadAxis | None = None,
    ) -> None:
        self.time, self.sources, self.findings = document.time, sources, findings
        self.day_ahead = day_ahead
        self.interval = round(self.time.interval.total_seconds()) if self.time.interval else None
        self.zone: tzinfo | None = None
        self.columns: dict[KeyPath, Column] = {}
        self.rules: dict[KeyPath, SeriesRules] = {}
        self.readings: dict[str, list[str]] = {}
        with findings.at("time", "timezone"):
            self.zone = moments.read_zone(self.time.timezone) if self.time.timezone else None
        if self.time.interval == timedelta(0):
            findings.error(("time", "interval"), "give an interval of a second or more")
        noted = dict(sources.inferred)
        self._read_all(document)
        if self.zone is None and (zone := self._common_zone()):
            self.zone, self.readings, sources.inferred = zone, {}, noted
            self._read_all(document)
        self.axis = TimeAxis(1, timedelta(hours=1), None, 24, 0)
        self.edges = np.zeros(0, np.int64)
        self.settled = False

    def _read_all(self, document: keys.Document) -> None:
        for path, given in _varying(document, ()):
            with self.findings.at(*path):
                self.columns[path] = self.read(path, given)

    def _timelines(self) -> dict[KeyPath, Timeline]:
        return {path: column.timeline for path, column in self.columns.items() if column.timeline}

    def _common_zone(self) -> tzinfo | None:
        """Return the time zone for files that name none, if the other files all name the same."""
        lines = self._timelines()
        plain = [path for path, line in lines.items() if not line.zone]
        zones = {line.zone if line.zone_named else UTC for line in lines.values() if line.zone}
        if not plain or len(zones) != 1 or (zone := zones.pop()) is UTC:
            return None
        fault = f"its times name no zone, and are read in {zone}, as another file's are"
        self.findings.warn(plain[0], f"{fault}; set `time.timezone` to be sure")
        return zone

    def settle(self, document: keys.Document) -> None:
        """Fix the time axis. Call this once `columns` holds every series that can affect it."""
        interval, lines = self.interval, self._timelines()
        # Months say neither how long a run's intervals are, nor that it has dates at all.
        if lines and all(line.monthly for line in lines.values()):
            interval = interval or (None if self.day_ahead else moments.HOUR)
            if not (self.time.start or (self.day_ahead and self.day_ahead.axis.starts is not None)):
                self._undate(lines)
        with self.findings.at("time"):
            span = AxisBuilder(
                self.time, interval, self.zone, self.columns, self.day_ahead, self.findings
            )
            self.axis, self.edges = span.settled(_items(document))
            self.settled = True

    def _undate(self, lines: dict[KeyPath, Timeline]) -> None:
        """Make monthly series undated, so that each month is one interval, and warn of it."""
        for path, line in lines.items():
            column = self.columns[path] = replace(
                self.columns[path], timeline=None, order=line.order
            )
            fault = "gives each month one interval, since nothing else has dates"
            self.findings.warn(path, f"{column.label} {fault}; set `time.start` to place them")

    def __call__(self, given: Any, *path: str | int) -> Series:
        """Return the series at `path`. A faulty one is NaN, so it causes no further errors."""
        values = np.array([given if isinstance(given, float | int) else np.nan], float)
        if path in self.columns and self.settled:
            with self.findings.at(*path):
                column, scale = self.with_rules(self.columns[path], path, self.edges)
                values = self.aligned(column, path) * scale
        values.flags.writeable = False
        return values

    def non_negative(self, given: Any, *path: str | int, remedy: str = "0 MW or more") -> Series:
        """Return the series at `path`, and report an error if any of its values is negative."""
        values = self(given, *path)
        self.forbid(values < 0, path, "is negative", f"give {remedy}")
        return values

    def forbid(self, bad: NDArray[np.bool_], path: KeyPath, fault: str, remedy: str) -> None:
        """Report an error at the first interval in which `bad` is true, if there is one."""
        if not bad.any():
            return
        first = int(bad.argmax())
        when = f" in interval {self.axis.labels[first]}" if len(bad) > 1 else ""
        # A value that is typed may be at fault against one from a file, which `fault` then names.
        files = [p for p in self.rules if p in self.columns and p[:-1] == path[:-1]]
        for own in [p for p in files if p == path] or [p for p in files if str(p[-1]) in fault]:
            when += f" ({self.columns[own].source(first, self.edges)})"
            remedy += ", or add `at_least: 0` beside `file`" * (fault == "is negative")
        self.findings.error(path, f"the value {fault}{when}; {remedy}")

    def forbid_negative(self, entry: forms.Keys, path: KeyPath, *keys: str) -> None:
        for key in keys:
            if (getattr(entry, key, None) or 0) < 0:
                self.findings.error((*path, key), "the value is negative; give 0 or more")

    def interval_of(self, path: KeyPath) -> int | None:
        """Return the seconds that a row of this series lasts, for when its times do not show it."""
        if self.day_ahead and self.day_ahead.inherited(path):
            return round(self.day_ahead.axis.interval.total_seconds())
        return self.interval

    def read(self, path: KeyPath, given: Any) -> Column:
        if isinstance(given, list):
            return Column("the list", np.array(given, dtype=float))
        if isinstance(given, pd.Series):
            return self._from_pandas(given, self.interval_of(path))
        unit, options = unit_at(path), time_options(given, self.zone, self.interval_of(path))
        column, how, header, scale, warnings = read_file_column(given, unit, options, self.sources)
        self.rules[path] = series_rules(given, unit, scale)
        self.readings.setdefault(how, []).append(f"{header} → {dotted(path)}")
        self.note_times(str(given.file), column.timeline)
        for warning in warnings:
            self.findings.warn(path, warning)
        return column

    def note_times(self, file: str, line: Timeline | None) -> None:
        """Record a file's time warnings, and how its times were read if that was inferred."""
        self.findings.tell(line.warnings if line else ())
        if line and line.inferred:
            self.sources.inferred[f"{file}: {line.reading}"] = None

    def with_rules(
        self, column: Column, path: KeyPath, edges: Seconds | None
    ) -> tuple[Column, float]:
        """Return the column with its gap rule and bounds applied, and the scale still to apply."""
        rules = self.rules.get(path, SeriesRules())
        if (line := column.timeline) and line.flaws and edges is not None:
            line.require_sound(edges[0], edges[-1])
            self.findings.tell([outside_the_run(line.flaws[0].problem)])
        if rules.only_scales:
            return column, rules.scale
        column, changes = rules.apply(column, edges)
        self.findings.tell(changes)
        if column.cells and column.order is not None and np.isnan(column.values).any():
            raise column.cells.fault(int(column.order[np.isnan(column.values).argmax()]))
        return column, 1.0

    def _from_pandas(self, given: pd.Series[Any], interval: int | None) -> Column:
        try:
            index = pd.DatetimeIndex(pd.to_datetime(given.index, format="ISO8601"))
        except (ValueError, TypeError):
            raise ValueError(
                "give the Series a DatetimeIndex, or pass its values as a list"
            ) from None
        if index.tz is None and self.zone:
            index = index.tz_localize(self.zone, ambiguous="infer")
        if index.empty or index.hasnans or index.has_duplicates:
            raise ValueError("the Series needs rows, each with a time of its own")
        order = index.argsort()
        values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)[order]
        starts, ends, step = spans(as_seconds(index)[order], False, interval)
        usable = np.where(abs(values) <= limits.MAGNITUDE, values, np.nan)
        return Column("the Series", usable, Timeline(order, starts, ends, step, index.tz))

    def aligned(self, column: Column, path: KeyPath) -> Series:
        """Return the column's value in each interval: by time if dated, or else by position."""
        if column.timeline:
            return column.over(self.edges)
        if self.day_ahead and self.day_ahead.inherited(path):
            return np.repeat(column.values, self.axis.count // self.day_ahead.axis.count)
        if len(column.values) != self.axis.count:
            market = "real time" if self.day_ahead else "the scenario"
            raise ValueError(
                f"{column.label} has {counted(len(column.values), 'value')}, but {market} has "
                f"{counted(self.axis.count, 'interval')}; give one for each, or a single number"
            )
        if self.axis.starts is not None and column.opens_at:
            start = self.axis.starts[0]
            clock = start.hour * moments.HOUR + start.minute * 60
            if all((clock - opening) % moments.DAY for opening in column.opens_at):
                fault = f"{column.label} does not begin at the hour of {start}"
                raise ValueError(f"{fault}; add dates to it")
        if column.step and column.step != self.axis.interval.total_seconds():
            raise ValueError(
                f"the clock times of {column.label} do not fit the interval; add dates"
            )
        return column.values


def outside_the_run(problem: Problem) -> str:
    return f"left out, since the run does not use it: {problem}"


def _items(document: keys.Document) -> int:
    """Return the number of participants, buses and lines, for the size limit."""
    network = document.network
    grid = len(network.buses) + len(network.lines) if network else 1
    return len(document.resources) + len(document.storage) + len(document.bids) + grid


def _varying(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the key path and value of every series that is a list, a file or a pandas Series."""
    if isinstance(node, forms.FileSeries | pd.Series) or (
        isinstance(node, list) and node and isinstance(node[0], float)
    ):
        yield path, node
    elif isinstance(node, forms.Keys | dict | list) and path[:1] not in _NOT_SERIES:
        entries = vars(node) if isinstance(node, forms.Keys) else node
        for key, child in entries.items() if isinstance(entries, dict) else enumerate(entries):
            if child is not None and not isinstance(child, float | str):
                yield from _varying(child, (*path, key))
