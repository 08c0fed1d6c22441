"""Find the columns that tell the time of each row, and read them as they are written."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, quoted
from marketsim.tables import clues, moments
from marketsim.tables.clues import clue_in, names_hours
from marketsim.tables.day_order import day_order
from marketsim.tables.instants import Seconds
from marketsim.tables.moments import DAY, HOUR, Clock
from marketsim.tables.numbers import numbers
from marketsim.tables.ranges import starts_of_ranges
from marketsim.tables.table import Table

T = TypeVar("T")

_ONLY_ZONES = moments.PREVAILING.keys() - moments.OFFSET_HOURS.keys()
# The seconds in each period, by the most periods that a day can have.
_PERIODS = {50: 1800, 100: 900, 300: 300}


class TimeOptions(NamedTuple):
    """What the user has said of a file's times, and of the market's."""

    time_column: Sequence[str] | None = None
    stamps: str | None = None
    dates: str | None = None
    zone: tzinfo | None = None  # of times that name none
    interval: int | None = None  # seconds
    own_zone: tzinfo | None = None  # given for this file


@dataclass(eq=False)
class Stamps:
    """The time that each row shows, before any time zone is applied."""

    columns: list[int]
    shown: Seconds  # from 1970, on the file's own clock
    offsets: Seconds | None = None  # ahead of UTC
    zone: tzinfo | None = None  # named by the header
    again: NDArray[np.bool_] | None = None  # marks the second pass of a repeated hour
    hours: Seconds | None = None  # where hours are numbered, and not given as clock times
    parts: Seconds | None = None  # where the intervals within each hour are numbered from 1
    period: int = 0  # seconds, where periods of that length are counted from midnight
    since_midnight: Seconds | None = None  # by that count
    local: bool = False  # the header says so
    ending: bool | None = None  # none if the file does not tell
    spans: bool = False  # numbered periods and ranges name both ends, whatever `stamps` says
    dates_only: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def time_columns(table: Table) -> list[int]:
    """Those that hold dates, and of them the ones with clock times, if any has."""
    dated = [i for i in range(len(table.names)) if _holds_dates(table, i)]
    dated = [i for i in dated if not clue_in(table.names[i]).says("bookkeeping")] or dated
    return [i for i in dated if not _only_dates(table, i)] or dated


def completed(table: Table, stamps: Stamps, hour: int | None, options: TimeOptions) -> Stamps:
    """With what other columns add: the hour, the zone, or a mark on a repeated hour."""
    if stamps.dates_only:
        _add_hours(table, stamps, hour, options.interval)
    _add_zone_columns(table, stamps)
    return stamps


def _sample(table: Table, column: int) -> list[str]:
    return [cell for cell in table.cells(column)[:20].to_pylist() if cell]


def _holds_dates(table: Table, column: int) -> bool:
    cells, named = _sample(table, column), clue_in(table.names[column]).says("time")
    if cells and all(re.fullmatch(r"[\d.,]+", c) and len(re.findall("[.,]", c)) < 2 for c in cells):
        return named and all(_serial(cell) or moments.split_moment(cell) for cell in cells)
    parts = [moments.split_moment(cell[:69]) for cell in cells]
    dates = [p for p in parts if p and moments.day_readings(p[0]) != (None, None)]
    return len(dates) > len(cells) / 2 or bool(dates and named)


def _only_dates(table: Table, column: int) -> bool:
    parts = [moments.split_moment(cell) for cell in _sample(table, column)]
    return any(parts) and not any(part[1] for part in parts if part)


def _serial(cell: str) -> tuple[int, int | None] | None:
    """A spreadsheet's day number, or Unix time: the seconds from 1970, and their offset."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell):
        return round((float(cell.replace(",", ".")) - 25569) * 1440) * 60, None
    return (int(cell[:10]), 0) if re.fullmatch(r"[1-3]\d{9}(000)?", cell) else None


def _each(table: Table, column: int, read: Callable[[str], T]) -> tuple[list[T], Seconds, Stamps]:
    """Each distinct cell as read, which of them each row holds, and what a range or zone adds."""
    (spellings, codes), said = (
        table.distinct(column),
        Stamps([column], np.zeros(len(table), np.int64)),
    )
    zone = ""
    if starts := starts_of_ranges(spellings):
        (spellings, zone), said.spans = starts, True
    elif (
        len(last := {cell.rpartition(" ")[2].lower() for cell in spellings}) == 1
        and last <= _ONLY_ZONES
    ):
        spellings, zone = [cell.rpartition(" ")[0] for cell in spellings], last.pop()
    found, faults = [], {}
    for code, cell in enumerate(spellings):
        try:
            found.append(read(cell))
        except ValueError as error:
            faults[code] = str(error)
    if faults:
        raise table.faults(np.isin(codes, list(faults)), column, next(iter(faults.values())))
    try:
        said.zone = (clues.zone_in_header(zone) or moments.read_zone(zone)) if zone else None
        said.zone = said.zone or clues.zone_in_header(table.names[column])
    except ValueError as error:
        raise ScenarioError(Problem(str(error), table.file, table.header_row)) from None
    return found, codes, said


def _moment(cell: str) -> tuple[tuple[int | None, int | None], Clock | None]:
    """The day, read month first and day first, and the time on it."""
    if (parts := moments.split_moment(cell)) and any(
        d is not None for d in moments.day_readings(parts[0])
    ):
        return moments.day_readings(parts[0]), moments.read_clock(parts[1]) if parts[1] else None
    if not parts and (serial := _serial(cell)):
        day, seconds = divmod(serial[0], DAY)
        return (day * DAY, day * DAY), Clock(seconds, serial[1]) if seconds or serial[
            1
        ] == 0 else None
    fault = f"{quoted(cell)} is not a date" if cell else "the time is blank"
    raise ValueError(f"{fault}; write it as 2025-01-13 16:00")


def read_dated(table: Table, column: int, order: str | None) -> Stamps:
    if hour_columns(table) and _only_dates(table, column):
        table = _filled_down(table, column)
    found, codes, stamps = _each(table, column, _moment)
    days, clocks = zip(*found, strict=True)
    # A spreadsheet may show a date with a time of midnight, and give the hour beside it.
    stamps.dates_only = not (
        stamps.spans or any(c and (c.seconds or c.offset is not None) for c in clocks)
    )
    _add_clocks(table, stamps, column, [clock or Clock(0) for clock in clocks], codes)
    both = np.array(days, dtype=float)[codes].T
    readings, chosen = dict(zip(("month-first", "day-first"), both, strict=True)), "month-first"
    if not np.array_equal(*both):
        twelve_hour = any(clock.twelve_hour for clock in clocks if clock)
        chosen, doubt = day_order(table, column, readings, order, twelve_hour)
        stamps.notes.append(chosen.replace("-", " "))
        stamps.warnings += [doubt] if doubt else []
    stamps.shown += readings[chosen].astype(np.int64)
    return stamps


def _filled_down(table: Table, column: int) -> Table:
    """A date may stand only beside its first hour, as merged cells leave it."""
    cells = table.cells(column)
    filled = pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells))
    return replace(table, columns=(*table.columns[:column], filled, *table.columns[column + 1 :]))


def _add_clocks(
    table: Table, stamps: Stamps, column: int, clocks: list[Clock], codes: Seconds
) -> None:
    seconds = np.array([clock.seconds for clock in clocks])[codes]
    stamps.shown += seconds
    zoned = np.array([clock.offset is not None for clock in clocks])[codes]
    if zoned.all():
        stamps.offsets = np.array([clock.offset for clock in clocks])[codes]
    elif zoned.any():
        fault = "this time has no UTC offset, but others do; give it to all or none"
        raise table.faults(~zoned, column, fault)
    if any(clock.again for clock in clocks):
        stamps.again = np.array([clock.again for clock in clocks])[codes]
    if all(clock.bare_hour for clock in clocks):
        stamps.hours = seconds // HOUR
    clue = clue_in(table.names[column])
    stamps.local |= clue.says("local")
    if stamps.spans:
        stamps.ending = False
    elif clue.ending or any(clock.ending for clock in clocks):
        stamps.ending = True
    elif clue.ending is False or (stamps.hours is not None and seconds.min() == 0):
        stamps.ending = False
    elif (seconds.max() >= DAY and seconds.min() > 0) or clues.title_says_ending(table.preamble):
        stamps.ending = True


def from_parts(table: Table) -> Stamps | None:
    found = [table.find(name) for name in ("year", "month", "day")]
    columns = [column for column in found if column is not None]
    if len(columns) < 3:
        return None
    parts = np.array([numbers(table, column).complete() for column in columns]).T
    distinct, codes = np.unique(parts, axis=0, return_inverse=True)
    texts = ["{:04.0f}-{:.0f}-{:.0f}".format(*abs(day)) for day in distinct]
    days = np.array([moments.day_readings(text)[0] for text in texts], dtype=float)[codes]
    if np.isnan(days).any():
        raise table.faults(np.isnan(days), columns[2], "there is no such date")
    return Stamps(columns, days.astype(np.int64), dates_only=True)


def hour_columns(table: Table) -> list[int]:
    return [i for i, name in enumerate(table.names) if names_hours(name)]


def _add_hours(table: Table, stamps: Stamps, named: int | None, interval: int | None) -> None:
    columns = range(len(table.names))
    clocked = [i for i in columns if re.match(r"\d{1,2}:\d\d", "".join(_sample(table, i)[:1]))]
    counted = [i for i in columns if names_hours(table.names[i], "period")]
    found = [i for i in (*hour_columns(table), *clocked, *counted) if i not in stamps.columns]
    if (column := next(iter(found), None) if named is None else named) is None:
        return
    if period := _period_length(table, column, stamps.shown, interval):
        count = numbers(table, column).values
        if (wrong := ~((count >= 1) & (count <= (DAY + HOUR) // period) & (count % 1 == 0))).any():
            fault = f"give the period's number in its day, from 1 to {DAY // period}"
            raise table.faults(wrong, column, fault)
        stamps.period, stamps.since_midnight = period, (count.astype(np.int64) - 1) * period
        stamps.shown += stamps.since_midnight
        stamps.ending, stamps.spans, stamps.dates_only = False, True, False
        stamps.columns.append(column)
        return
    if named is None and column not in (*hour_columns(table), *clocked):
        return
    clocks, codes, said = _each(table, column, lambda c: moments.read_clock(c.removesuffix(".0")))
    stamps.columns.append(column)
    stamps.dates_only, stamps.spans, stamps.zone = False, said.spans, said.zone or stamps.zone
    _add_clocks(table, stamps, column, clocks, codes)
    for part in (i for i, n in enumerate(table.names) if re.fullmatch(r"\w*interval", fold(n))):
        values = numbers(table, part).values
        if {*values} in ({1, 2, 3, 4}, {*range(1, 13)}) and stamps.hours is not None:
            stamps.parts = values.astype(np.int64)
            stamps.columns.append(part)
    if (minute := table.find("minute")) is not None:
        stamps.shown += (60 * numbers(table, minute).complete()).astype(np.int64)
        stamps.columns.append(minute)


def _period_length(table: Table, column: int, days: Seconds, interval: int | None) -> int:
    """In seconds, if the column numbers periods shorter than an hour; or else zero."""
    clue, sample = clue_in(table.names[column]), _sample(table, column)
    if not (clue.says("period") and sum(map(str.isdecimal, sample)) > len(sample) / 2):
        return 0
    count = numbers(table, column).values
    if np.nanmin(count) < 1 and (count == 0).sum() >= len(np.unique(days)):
        return 0
    # The usual day's count, so that neither a slip nor a clock change decides.
    by_day = pd.Series(count).groupby(days).max()
    most = by_day.median() if len(by_day) > 2 else by_day.max()
    if most <= 25:
        hourly = not clue.says("half hours") or (len(by_day) > 1 and by_day.iloc[0] >= 23)
        return 0 if hourly else 1800
    for longest, seconds in _PERIODS.items():
        whole_day = most >= (DAY - HOUR) // seconds
        if most <= longest and (
            whole_day or seconds == interval or (seconds == 1800 and clue.says("half hours"))
        ):
            return seconds
    fault = "the periods make up no whole day, so their length is unknown; set `time.interval`"
    raise table.fault(0, column, fault)


def _add_zone_columns(table: Table, stamps: Stamps) -> None:
    for column, name in enumerate(map(fold, table.names)):
        if re.fullmatch(r"time_?zone|tz|utc_offset", name) and stamps.offsets is None:
            spellings, codes = table.distinct(column)
            offsets = [moments.read_offset(cell) for cell in spellings]
            if None not in offsets:
                stamps.offsets = np.array(offsets)[codes]
            elif len(spellings) == 1:
                try:
                    stamps.zone = moments.read_zone(spellings[0])
                except ValueError as error:
                    raise table.fault(0, column, str(error)) from None
            else:
                row = int((codes == offsets.index(None)).argmax())
                raise table.fault(row, column, "unknown time zone; write an offset such as -05:00")
            stamps.columns.append(column)
        elif re.fullmatch(r"dst_?flag|repeated_?hour_?flag", name):
            stamps.again = np.array([cell.lower() in ("y", "true") for cell in table.text(column)])
            stamps.columns.append(column)
