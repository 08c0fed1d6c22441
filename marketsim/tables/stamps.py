"""Find the columns that tell the time of each row, and read them as they are written."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, listed, quoted
from marketsim.tables import moments
from marketsim.tables.day_order import day_order
from marketsim.tables.moments import DAY, HOUR, Clock
from marketsim.tables.numbers import numbers
from marketsim.tables.table import Table

Seconds = NDArray[np.int64]

_NAMED_TIME = re.compile(r"(^|_)(time|date|datetime|timestamp|stamp|datum|zeit)($|_)")
_HOUR = re.compile(
    r"((opr?|trade|delivery|market|local|settlement)_?)?(hour|hr|he|hb|time|period|uhrzeit|zeit)s?"
    r"(_?(ending|end|beginning|start|of_day))?(_[a-z]{3}|_?\(.*\))?"
)
_ENDING = re.compile(r"(\b|_|hour|time|interval|period)end(ing|ed)?(\b|_|time|date)|^he(\b|_)")
_SAYS_ENDING = re.compile(r"(?i)(hour|interval|period)s?[ -]end(ing|ed)")
_BOOKKEEPING = re.compile(r"creat|updat|publish|issued|modif|revis|export")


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
    ending: bool | None = None  # none if the file does not tell
    spans: bool = False  # numbered periods and ranges name both ends, whatever `stamps` says
    dates_only: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_stamps(table: Table, chosen: list[str] | None, order: str | None) -> Stamps | None:
    """None if the table has no dates."""
    named = [table.index(name) for name in chosen or ()]
    if len(named) > 2:
        fault = "`time_column` takes one column, or a date column and an hour column"
        raise ScenarioError(Problem(fault, table.file))
    dated = named[:1] or [i for i in range(len(table.names)) if _holds_dates(table, i)]
    dated = [i for i in dated if not _BOOKKEEPING.search(fold(table.names[i]))] or dated
    if not dated:
        stamps = _from_parts(table)
    else:
        timed = [i for i in dated if not _only_dates(table, i)] or dated
        starts = [i for i in timed if not _ENDING.search(fold(table.names[i]))] or timed
        stamps = _one_clock(table, [_read_column(table, i, order) for i in starts])
    if stamps is None:
        return None
    if stamps.dates_only:
        _add_hours(table, stamps, named[1:])
    _add_zone_columns(table, stamps)
    return stamps


def _sample(table: Table, column: int) -> list[str]:
    return [cell for cell in table.cells(column)[:20].to_pylist() if cell]


def _holds_dates(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    if cells and all(re.fullmatch(r"[\d.,]+", c) and len(re.findall("[.,]", c)) < 2 for c in cells):
        named = _NAMED_TIME.search(fold(table.names[column]))
        return bool(named) and all(_serial(cell) or moments.split_moment(cell) for cell in cells)
    parts = [moments.split_moment(cell) for cell in cells]
    dates = [p for p in parts if p and moments.day_readings(p[0]) != (None, None)]
    return len(dates) > len(cells) / 2 or bool(
        dates and _NAMED_TIME.search(fold(table.names[column]))
    )


def _only_dates(table: Table, column: int) -> bool:
    parts = [moments.split_moment(cell) for cell in _sample(table, column)]
    return all(part and not part[1] for part in parts)


def _serial(cell: str) -> tuple[int, int | None] | None:
    """A spreadsheet's day number, or Unix time: the seconds from 1970, and their offset."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell):
        return round((float(cell.replace(",", ".")) - 25569) * 1440) * 60, None
    return (int(cell[:10]), 0) if re.fullmatch(r"[1-3]\d{9}(000)?", cell) else None


def _read_column(table: Table, column: int, order: str | None) -> Stamps:
    spellings, codes = table.distinct(column)
    days: list[tuple[int | None, int | None]] = []
    clocks: list[Clock | None] = []
    starts = moments.starts_of_ranges(spellings)
    for code, cell in enumerate(starts or spellings):
        try:
            if parts := moments.split_moment(cell):
                days.append(moments.day_readings(parts[0]))
                clocks.append(moments.read_clock(parts[1]) if parts[1] else None)
            elif serial := _serial(cell):
                days.append((serial[0] // DAY * DAY,) * 2)
                clocks.append(Clock(serial[0] % DAY, serial[1]) if serial[0] % DAY else None)
                clocks[-1] = clocks[-1] or (Clock(0, 0) if serial[1] == 0 else None)
            if len(days) == code or days[-1] == (None, None):
                fault = f"{quoted(cell)} is not a date" if cell else "the time is blank"
                raise ValueError(f"{fault}; write it as 2025-01-13 16:00")
        except ValueError as error:
            raise table.fault(int((codes == code).argmax()), column, str(error)) from None
    stamps = Stamps([column], np.zeros(len(table), np.int64))
    # A spreadsheet may show a date with a time of midnight, and give the hour beside it.
    stamps.dates_only = not any(c and (c.seconds or c.offset is not None) for c in clocks)
    _add_clocks(table, stamps, column, [clock or Clock(0) for clock in clocks], codes)
    if starts:
        stamps.ending, stamps.spans = False, True
    both = np.array(days, dtype=float)[codes].T
    readings, chosen = dict(zip(("month-first", "day-first"), both, strict=True)), "month-first"
    if not np.array_equal(*both):
        twelve_hour = any(clock.twelve_hour for clock in clocks if clock)
        chosen, doubt = day_order(table, column, readings, order, twelve_hour)
        stamps.notes.append(chosen.replace("-", " "))
        stamps.warnings += [doubt] if doubt else []
    stamps.shown += readings[chosen].astype(np.int64)
    return stamps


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
        raise table.fault(int(zoned.argmin()), column, fault)
    if any(clock.again for clock in clocks):
        stamps.again = np.array([clock.again for clock in clocks])[codes]
    if all(clock.bare_hour for clock in clocks):
        stamps.hours = seconds // HOUR
    name = fold(table.names[column])
    if _ENDING.search(name) or any(clock.ending for clock in clocks):
        stamps.ending = True
    elif re.search(r"begin|start|^hb$", name) or (stamps.hours is not None and seconds.min() == 0):
        stamps.ending = False
    elif (seconds.max() >= DAY and seconds.min() > 0) or _SAYS_ENDING.search(table.preamble):
        stamps.ending = True
    try:
        stamps.zone = moments.zone_in_header(table.names[column]) or stamps.zone
    except ValueError as error:
        raise ScenarioError(Problem(str(error), table.file, table.header_row)) from None


def _one_clock(table: Table, found: list[Stamps]) -> Stamps:
    """A UTC column fixes the instants, and a local column beside it shows the market's clock."""
    utc = [s for s in found if s.zone is UTC]
    local = [s for s in found if s not in utc]
    if len(utc) == 1 and len(local) == 1:
        offsets = local[0].shown - utc[0].shown
        if abs(offsets).max() <= 14 * HOUR and np.ptp(offsets) <= HOUR:
            local[0].offsets, local[0].columns = offsets, utc[0].columns + local[0].columns
            return local[0]
    if all(np.array_equal(found[0].shown, other.shown) for other in found[1:]):
        return found[0]
    names = listed(quoted(table.names[s.columns[0]]) for s in found)
    fault = f"several columns hold times ({names}); choose one with `time_column`"
    raise ScenarioError(Problem(fault, table.file, table.header_row))


def _from_parts(table: Table) -> Stamps | None:
    found = [table.find(name) for name in ("year", "month", "day")]
    columns = [column for column in found if column is not None]
    if len(columns) < 3:
        return None
    parts = np.array([numbers(table, column).complete() for column in columns]).T
    distinct, codes = np.unique(parts, axis=0, return_inverse=True)
    texts = ["{:04.0f}-{:.0f}-{:.0f}".format(*abs(day)) for day in distinct]
    days = np.array([moments.day_readings(text)[0] for text in texts], dtype=float)[codes]
    if np.isnan(days).any():
        raise table.fault(int(np.isnan(days).argmax()), columns[2], "there is no such date")
    return Stamps(columns, days.astype(np.int64), dates_only=True)


def hour_columns(table: Table) -> list[int]:
    return [i for i, name in enumerate(table.names) if _HOUR.fullmatch(fold(name))]


def _add_hours(table: Table, stamps: Stamps, named: list[int]) -> None:
    clocked = [
        i
        for i in range(len(table.names))
        if re.match(r"\d{1,2}:\d\d", "".join(_sample(table, i)[:1]))
    ]
    found = named or [i for i in (*hour_columns(table), *clocked) if i not in stamps.columns]
    if not found:
        return
    column = found[0]
    stamps.columns.append(column)
    stamps.dates_only = False
    spellings, codes = table.distinct(column)
    if "period" in (name := fold(table.names[column])) and all(s.isdecimal() for s in spellings):
        periods = numbers(table, column).complete().astype(np.int64)
        in_a_day = 48 if "settlement" in name else periods.max()
        if in_a_day in (48, 96, 288) and periods.min() >= 1:
            stamps.shown += (periods - 1) * (DAY // in_a_day)
            stamps.ending, stamps.spans = False, True
            return
    starts = moments.starts_of_ranges(spellings)
    clocks = []
    for code, cell in enumerate(starts or spellings):
        try:
            clocks.append(moments.read_clock(cell.removesuffix(".0")))
        except ValueError as error:
            raise table.fault(int((codes == code).argmax()), column, str(error)) from None
    _add_clocks(table, stamps, column, clocks, codes)
    if starts:
        stamps.ending, stamps.spans = False, True
    for part in (i for i, n in enumerate(table.names) if re.fullmatch(r"\w*interval", fold(n))):
        values = numbers(table, part).values
        if {*values} in ({1, 2, 3, 4}, {*range(1, 13)}) and stamps.hours is not None:
            stamps.parts = values.astype(np.int64)
            stamps.columns.append(part)
    if (minute := table.find("minute")) is not None:
        stamps.shown += (60 * numbers(table, minute).complete()).astype(np.int64)
        stamps.columns.append(minute)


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
