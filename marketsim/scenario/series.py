"""Read every series of a scenario, and put each on the time axis."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim import limits
from marketsim.names import counted
from marketsim.scenario import forms, schema
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.findings import Findings
from marketsim.scenario.sources import Sources
from marketsim.scenario.span import DayAheadAxis, Span
from marketsim.scenario.system import Series
from marketsim.scenario.tree import KeyPath, dotted
from marketsim.tables import moments, units
from marketsim.tables.columns import Column, day_per_row, read_column
from marketsim.tables.numbers import header_factor
from marketsim.tables.timeline import Timeline, as_seconds, read_timeline, spans

_PRICE_KEYS = ("price", "energy_offer", "shortage_cost", "margin", "variable_cost")
_NOT_SERIES = (("expect",), ("real_time",), ("uncertainty",))


class SeriesReader:
    def __init__(
        self,
        document: schema.Document,
        sources: Sources,
        findings: Findings,
        day_ahead: DayAheadAxis | None = None,
    ) -> None:
        self.time, self.sources, self.findings = document.time, sources, findings
        self.day_ahead = day_ahead
        self.interval = round(self.time.interval.total_seconds()) if self.time.interval else None
        self.zone: tzinfo | None = None
        self.columns: dict[KeyPath, Column] = {}
        self.readings: dict[str, list[str]] = {}
        with findings.at("time", "timezone"):
            self.zone = moments.read_zone(self.time.timezone) if self.time.timezone else None
        if self.time.interval == timedelta(0):
            findings.error(("time", "interval"), "give an interval of a second or more")
        for path, given in _varying(document, ()):
            with findings.at(*path):
                self.columns[path] = self.read(path, given)
        self.axis = TimeAxis(1, timedelta(hours=1), None, 24, 0)
        self.edges = np.zeros(0, np.int64)
        self.settled = False

    def settle(self, document: schema.Document) -> None:
        """Fix the time axis, once `columns` holds all that has a say in it."""
        with self.findings.at("time"):
            span = Span(
                self.time, self.interval, self.zone, self.columns, self.day_ahead, self.findings
            )
            self.axis, self.edges = span.settled(_items(document))
            self.settled = True

    def __call__(self, given: Any, *path: str | int) -> Series:
        """The series at `path`. One with a fault is NaN, which trips no later check."""
        values = np.array([given if isinstance(given, float | int) else np.nan], float)
        if path in self.columns and self.settled:
            with self.findings.at(*path):
                values = self.aligned(self.columns[path], path) * scale_of(given)
        values.flags.writeable = False
        return values

    def forbid(self, bad: NDArray[np.bool_], path: KeyPath, fault: str, remedy: str) -> None:
        """Report the first interval in which `bad` holds."""
        if bad.any():
            when = f" in interval {self.axis.labels[int(bad.argmax())]}" if len(bad) > 1 else ""
            self.findings.error(path, f"the value {fault}{when}; {remedy}")

    def forbid_negative(self, entry: forms.Keys, path: KeyPath, *keys: str) -> None:
        for key in keys:
            if (getattr(entry, key, None) or 0) < 0:
                self.findings.error((*path, key), "the value is negative; give 0 or more")

    def interval_of(self, path: KeyPath) -> int | None:
        """The seconds for which a row of this series holds, if its times cannot tell."""
        if self.day_ahead and self.day_ahead.inherited(path):
            return round(self.day_ahead.axis.interval.total_seconds())
        return self.interval

    def read(self, path: KeyPath, given: Any) -> Column:
        if isinstance(given, list):
            return Column("the list", np.array(given, dtype=float))
        if isinstance(given, pd.Series):
            return self._from_pandas(given, self.interval_of(path))
        priced = path[-1] in _PRICE_KEYS or path[2:-1] == ("reserve_offers",)
        table = self.sources.table(given.file, given.sheet, given.encoding, given.decimal)
        table = table.where(given.where)
        name = given.column
        if name is None and (recast := table.memo("days", day_per_row)):
            table, name = recast, "value"
        own_zone = moments.read_zone(given.timezone) if given.timezone else None
        options = (
            given.time_column,
            given.stamps,
            given.dates,
            self.zone,
            self.interval_of(path),
            own_zone,
        )
        timeline = table.memo(repr(options), read_timeline, *options)
        unit = units.PRICE if priced else units.STATE if path[-1] == "in_service" else units.POWER
        unit = units.FUEL_PRICE if path[0] == "fuels" else unit
        column = read_column(
            table, timeline, name, unit if given.scale is None else unit.or_percent
        )
        assert column.cells is not None
        self._check_unit(path, column, table.names[column.cells.column], unit, given.scale)
        how = [table.layout, *(f"{key} = {value}" for key, value in given.where.items())]
        how += [counted(len(table), "row"), timeline.reading if timeline else "no dates"]
        mark = " (decimal comma)" if column.cells.decimal == "," else ""
        use = f"{table.names[column.cells.column]}{mark} → {dotted(path)}"
        self.readings.setdefault(f"{table.file}: {', '.join(how)}", []).append(use)
        for warning in timeline.warnings if timeline else ():
            self.findings.warnings[warning] = None
        return column

    def _check_unit(
        self, path: KeyPath, column: Column, header: str, unit: units.Unit, scale: float | None
    ) -> None:
        step = column.timeline.step if column.timeline else column.step or self.interval
        factor = header_factor(header, unit, (step or moments.HOUR) / moments.HOUR)
        if scale is None and factor != 1:
            remedy = f"`scale: {factor:g}`" if factor else "the `scale` that converts it, even if 1"
            raise ValueError(f"{column.label} is not in {unit.name}; add {remedy}")
        # A scale nearer to one than to the factor was meant for growth, and not for the unit.
        if scale and factor and abs(np.log(abs(scale))) < abs(np.log(factor)) / 2:
            self.findings.warn(
                path, f"{column.label} needs a scale of {factor:g} to be in {unit.name}"
            )

    def _from_pandas(self, given: pd.Series[Any], interval: int | None) -> Column:
        try:
            labels = given.index
            index = (
                labels
                if isinstance(labels, pd.DatetimeIndex)
                else pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601"))
            )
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
        start = None if self.axis.starts is None else self.axis.starts[0]
        if (
            start is not None
            and column.opens_at
            and all(
                (start.hour * moments.HOUR + start.minute * 60 - opening) % moments.DAY
                for opening in column.opens_at
            )
        ):
            raise ValueError(
                f"{column.label} does not begin at the hour of {start}; add dates to it"
            )
        if column.step and column.step != self.axis.interval.total_seconds():
            raise ValueError(
                f"the clock times of {column.label} do not fit the interval; add dates"
            )
        return column.values


def scale_of(given: Any) -> float:
    return 1.0 if getattr(given, "scale", None) is None else float(given.scale)


def _items(document: schema.Document) -> int:
    network = document.network
    grid = len(network.buses) + len(network.lines) if network else 1
    return len(document.resources) + len(document.storage) + len(document.bids) + grid


def _varying(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Every series that is more than one number."""
    if isinstance(node, forms.FileSeries | pd.Series) or (
        isinstance(node, list) and node and isinstance(node[0], float)
    ):
        yield path, node
    elif isinstance(node, forms.Keys | dict | list) and path[:1] not in _NOT_SERIES:
        entries = vars(node) if isinstance(node, forms.Keys) else node
        for key, child in entries.items() if isinstance(entries, dict) else enumerate(entries):
            if child is not None and not isinstance(child, float | str):
                yield from _varying(child, (*path, key))
