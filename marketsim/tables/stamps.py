"""Read each row's time stamp as it is written, before any time zone is applied."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.errors import ScenarioError
from marketsim.names import quoted
from marketsim.tables import clues, moments
from marketsim.tables.clues import clue_in
from marketsim.tables.date_forms import firsts_of_months, parted_stamps
from marketsim.tables.day_order import day_order
from marketsim.tables.instants import Seconds
from marketsim.tables.moments import DAY, HOUR, Clock
from marketsim.tables.numbers import numbers
from marketsim.tables.periods import minutes_into, numbered_parts, period_in
from marketsim.tables.ranges import starts_of_ranges
from marketsim.tables.side_columns import repeat_flags, zone_column
from marketsim.tables.table import Table
from marketsim.tables.time_columns import (
    clock_columns,
    hour_columns,
    only_dates,
    serial_time,
    time_of_day_columns,
)
from marketsim.tables.zones import zone_in_header

T = TypeVar("T")
_Moment = tuple[tuple[int | None, int | None], Clock | None]

_PLAIN_MOMENT = (
    r"^(?P<day>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T]"
    r"(?P<clock>\d\d?:\d\d(?::\d\d)?(?: [AP]M|Z|\+\d\d:\d\d)?)$"
)
_ONLY_ZONES = moments.PREVAILING.keys() - moments.OFFSET_HOURS.keys()


class TimeOptions(NamedTuple):
    """The user's settings for reading a file's times, with the market's zone and interval."""

    time_column: Sequence[str] | None = None
    stamps: str | None = None
    dates: str | None = None
    zone: tzinfo | None = None  # of times that name none
    interval: int | None = None  # seconds
    own_zone: tzinfo | None = None  # given for this file
    hour_25: str | None = None
    excerpt: bool = False  # the rows are some of the file's, so their span tells nothing


@dataclass(eq=False)
class Stamps:
    """The time that each row shows, before any time zone is applied."""

    columns: list[int]
    shown: Seconds  # from 1970, on the file's own clock
    offsets: Seconds | None = None  # ahead of UTC
    zone: tzinfo | None = None  # named by the header
    again: NDArray[np.bool_] | None = None  # marks the second pass of a repeated hour
    hours: Seconds | None = None  # where hours are numbered, and not given as clock times
    lettered: NDArray[np.bool_] | None = None  # marks one pass or the other
    within: Seconds | None = None  # how far into its numbered hour each row starts
    period: int = 0  # seconds, where periods of that length are counted from midnight
    since_midnight: Seconds | None = None  # by that count, or that of hours and their parts
    local: bool = False  # the header says so
    ending: bool | None = None  # none if the file does not tell
    spans: bool = False  # numbered periods and ranges name both ends, whatever `stamps` says
    dates_only: bool = False
    monthly: bool = False  # each row names a month, and no day
    months: int = 0  # in each row's calendar period, if it stands for one
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def completed(table: Table, stamps: Stamps, hour: int | None, options: TimeOptions) -> Stamps:
    """Return the stamps with what other columns add: the hour, the zone or a repeated-hour flag."""
    if stamps.dates_only:
        _add_hours(table, stamps, hour, options.interval)
    _add_side_columns(table, stamps, options)
    return stamps


def _parse_column(
    table: Table, column: int, read: Callable[[str], T]
) -> tuple[list[T], Seconds, Stamps]:
    """Parse each distinct cell of a time column with `read`.

    Return the results, each row's index among them, and stamps that hold only the column's zone and
    whether its cells are ranges.
    """
    spellings, codes = table.distinct(column)
    said, zone = Stamps([column], np.zeros(len(table), np.int64)), ""
    spellings = parted_stamps(spellings) or spellings
    last = {cell.rpartition(" ")[2].lower() for cell in spellings}
    if starts := starts_of_ranges(spellings):
        (spellings, zone), said.spans = starts, True
    elif len(last) == 1 and last <= _ONLY_ZONES:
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
        said.zone = (zone_in_header(zone) or moments.read_zone(zone)) if zone else None
        said.zone = said.zone or zone_in_header(table.names[column])
    except ValueError as error:
        raise table.header_fault(str(error)) from None
    return found, codes, said


def _moment(cell: str) -> _Moment:
    """Return a cell's day, read month first and day first, and its time of day if it has one."""
    parts = moments.split_moment(cell)
    if parts and (days := moments.day_readings(parts[0])) != (None, None):
        return days, moments.read_clock(parts[1]) if parts[1] else None
    if not parts and (serial := serial_time(cell)):
        (day, seconds), offset = divmod(serial[0], DAY), serial[1]
        return (day * DAY, day * DAY), Clock(seconds, offset) if seconds or offset == 0 else None
    fault = f"{quoted(cell)} is not a date" if cell else "the time is blank"
    raise ValueError(moments.year_fault(cell) or f"{fault}; write it as 2025-01-13 16:00")


def _parse_moments(table: Table, column: int) -> tuple[list[_Moment], Seconds, Seconds, Stamps]:
    """Parse a column of dates and times, as `_parse_column` does.

    Each row has two indices among the results: one for its day, and one for its time of day. A year
    has few of either, so if the cells are plainly written, only one row with each is parsed.
    """
    parts = pc.extract_regex(table.cells(column), _PLAIN_MOMENT)
    if len(parts) and not parts.null_count:
        day, clock = (pc.dictionary_encode(part).indices.to_numpy() for part in parts.flatten())
        days, clocks = (np.unique(codes, return_index=True)[1] for codes in (day, clock))
        with suppress(ScenarioError):  # the whole column then tells which rows are at fault
            some = table.pick(np.concatenate([days, clocks]))
            found, codes, stamps = _parse_column(some, column, _moment)
            stamps.shown = np.zeros(len(table), np.int64)
            return found, codes[day], codes[len(days) :][clock], stamps
    found, codes, stamps = _parse_column(table, column, _moment)
    return found, codes, codes, stamps


def read_dated(table: Table, column: int, order: str | None) -> Stamps:
    """Return the stamps in a column of dates. `order` is the user's day-first or month-first."""
    if hour_columns(table) and only_dates(table, column):
        table = _filled_down(table, column)
    found, day_codes, codes, stamps = _parse_moments(table, column)
    days, clocks = zip(*found, strict=True)
    # A spreadsheet may show a date with a time of midnight, and give the hour beside it.
    stamps.dates_only = not (
        stamps.spans or any(c and (c.seconds or c.offset is not None) for c in clocks)
    )
    _add_clocks(table, stamps, column, [clock or Clock(0) for clock in clocks], codes)
    both = np.array(days, dtype=float)[day_codes].T
    readings, chosen = dict(zip(("month-first", "day-first"), both, strict=True)), "month-first"
    if not np.array_equal(*both):
        twelve_hour = any(clock.twelve_hour for clock in clocks if clock)
        chosen, warning = day_order(table, column, readings, order, twelve_hour)
        stamps.notes.append(chosen.replace("-", " "))
        stamps.warnings += [warning] if warning else []
    stamps.shown += readings[chosen].astype(np.int64)
    return stamps


def _filled_down(table: Table, column: int) -> Table:
    """Return the table with each blank date filled from the row above, as merged cells need."""
    cells = table.cells(column)
    filled = pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells))
    return replace(table, columns=(*table.columns[:column], filled, *table.columns[column + 1 :]))


def _add_clocks(
    table: Table, stamps: Stamps, column: int, clocks: list[Clock], codes: Seconds
) -> None:
    """Add the times of day to the stamps, and note whether they start or end their intervals."""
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
    if any(clock.lettered for clock in clocks):
        stamps.lettered = np.array([clock.lettered for clock in clocks])[codes]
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
    """Return the stamps in separate year, month and day columns, or None if any is missing."""
    found = [table.find(name) for name in ("year", "month", "day")]
    columns = [column for column in found if column is not None]
    if len(columns) < 3:
        return None
    parts = np.array([numbers(table, column).complete() for column in columns]).T
    distinct, codes = np.unique(parts, axis=0, return_inverse=True)
    texts = ["{:04.0f}-{:.0f}-{:.0f}".format(*abs(day)) for day in distinct]
    days = np.array([moments.day_readings(text)[0] for text in texts], dtype=float)[codes]
    if np.isnan(days).any():
        fault = moments.year_fault(texts[codes[np.isnan(days).argmax()]])
        raise table.faults(
            np.isnan(days), columns[0 if fault else 2], fault or "there is no such date"
        )
    return Stamps(columns, days.astype(np.int64), dates_only=True)


def from_months(table: Table, columns: Sequence[int]) -> Stamps | None:
    """Return the stamps in the first of these columns that has a month on each row, or None."""
    for column in columns if len(table) > 1 else ():
        clue, sample = clue_in(table.names[column]), table.sample(column)
        named = any(map(clue.says, ("month", "time", "period")))
        if not firsts_of_months(sample) or (sample[0].isdecimal() and not named):
            continue
        firsts = firsts_of_months(table.text(column)) or []
        if len({*firsts}) == len(table):
            shown = np.array([moments.day_readings(first)[0] for first in firsts])
            return Stamps([column], shown, ending=False, spans=True, monthly=True, months=1)
    return None


def _add_hours(table: Table, stamps: Stamps, named: int | None, interval: int | None) -> None:
    """Add the time of day to stamps that are only dates, from an hour or period column."""
    found = [i for i in time_of_day_columns(table) if i not in stamps.columns]
    if named is None and not found:
        return
    column = _on_the_dates_clock(table, stamps, found) if named is None else named
    period, warning = period_in(table, column, stamps.shown, interval, named is not None)
    stamps.warnings += [warning] if warning else []
    if period:
        _add_periods(table, stamps, column, period)
        return
    clue = clue_in(table.names[column])
    halves = clue.says("half hours") or clue.says("hours or halves")
    if named is None and column not in (*hour_columns(table), *clock_columns(table)) and not halves:
        return
    clocks, codes, said = _parse_column(
        table, column, lambda c: moments.read_clock(c.removesuffix(".0"))
    )
    stamps.columns.append(column)
    stamps.dates_only, stamps.spans, stamps.zone = False, said.spans, said.zone or stamps.zone
    _add_clocks(table, stamps, column, clocks, codes)
    if stamps.hours is not None and (parts := numbered_parts(table)) and parts[0] != column:
        stamps.columns.append(parts[0])
        stamps.within = parts[1]
    if (minute := table.find("minute")) is not None:
        _add_minutes(stamps, numbers(table, minute).complete())
        stamps.columns.append(minute)


def _on_the_dates_clock(table: Table, stamps: Stamps, columns: list[int]) -> int:
    """Return the hour column in the same zone as the dates, given UTC and local hours.

    It is the one whose hours start again only when the date changes.
    """
    hours = [column for column in hour_columns(table) if column in columns]
    if len({zone_in_header(table.names[column]) is UTC for column in hours}) < 2:
        return columns[0]

    def falls(column: int) -> int:
        leads = np.array([int(re.sub(r"\D.*", "", cell[:2]) or 0) for cell in table.text(column)])
        return int(((np.diff(leads) < -12) & (np.diff(stamps.shown) == 0)).sum())

    return min(hours, key=falls)


def _add_periods(table: Table, stamps: Stamps, column: int, period: int) -> None:
    count = numbers(table, column).values
    if (wrong := ~((count >= 1) & (count <= (DAY + HOUR) // period) & (count % 1 == 0))).any():
        fault = f"give the period's number in its day, from 1 to {DAY // period}"
        raise table.faults(wrong, column, fault)
    stamps.period, stamps.since_midnight = period, (count.astype(np.int64) - 1) * period
    stamps.shown += stamps.since_midnight
    stamps.ending, stamps.spans, stamps.dates_only = False, True, False
    stamps.columns.append(column)


def _add_minutes(stamps: Stamps, minutes: NDArray[np.float64]) -> None:
    if stamps.within is not None:
        return
    if stamps.hours is not None and stamps.ending:
        stamps.within = minutes_into(stamps.hours, minutes.astype(np.int64))
    if stamps.within is not None:
        stamps.spans = True
        return
    stamps.shown += (60 * minutes).astype(np.int64)
    if minutes.any() and stamps.ending is not None:
        stamps.hours = None
        stamps.ending |= bool(minutes.max() == 60 and minutes.min() > 0)


def _add_side_columns(table: Table, stamps: Stamps, options: TimeOptions) -> None:
    if stamps.offsets is None and (found := zone_column(table, stamps.zone, bool(stamps.ending))):
        stamps.offsets, stamps.zone = found.offsets, found.zone or stamps.zone
        stamps.columns.append(found.column)
        if found.offsets is None and not (found.zone or options.own_zone):
            stamps.warnings.append(
                f"{table.file}: the zones under {quoted(table.names[found.column])} are not "
                "known, and are passed over; give the file's clock with `timezone`"
            )
    if flags := repeat_flags(table, stamps.shown):
        stamps.columns.append(flags[0])
        stamps.again = flags[1]
