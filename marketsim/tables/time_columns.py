"""Find the columns that tell the time of each row."""

from __future__ import annotations

import re
from itertools import pairwise

from marketsim.tables import clues, moments
from marketsim.tables.clues import clue_in, names_hours
from marketsim.tables.date_forms import parted_stamps
from marketsim.tables.table import Table


def time_columns(table: Table) -> list[int]:
    """Return the columns that hold dates. If some include times of day, return only those."""
    dated = [i for i in range(len(table.names)) if _holds_dates(table, i)]
    dated = [i for i in dated if not clue_in(table.names[i]).says("bookkeeping")] or dated
    return [i for i in dated if not only_dates(table, i)] or dated


def _holds_dates(table: Table, column: int) -> bool:
    cells, clue = table.sample(column), clue_in(table.names[column])
    named = clue.says("time")
    if cells and all(re.fullmatch(r"[\d.,]+", c) and len(re.findall("[.,]", c)) < 2 for c in cells):
        if named and all(serial_time(cell) or moments.split_moment(cell) for cell in cells):
            return True
        days = (moments.day_readings(c)[0] if moments.split_moment(c) else None for c in cells)
        if None in days and not parted_stamps(cells):
            return False
        return (
            named
            or clue.says("day")
            or bool(time_of_day_columns(table))
            or _runs_by_day(table, column)
        )
    parts = [moments.split_moment(cell[:69]) for cell in cells]
    dates = [p for p in parts if p and moments.day_readings(p[0]) != (None, None)]
    return len(dates) > len(cells) / 2 or (named and any([*dates, *map(moments.year_fault, cells)]))


def _runs_by_day(table: Table, column: int) -> bool:
    """Return whether a column of digits, under a header that we cannot read, is one of dates."""
    if "yymmdd" in table.names[column].lower():
        return True
    cells = table.distinct(column)[0]
    if len(table.names) < 2 or not all(re.fullmatch(r"(19|20)\d{6,12}", cell) for cell in cells):
        return False
    days = {moments.day_readings(cell[:8])[0] for cell in cells}
    known = sorted(day for day in days if day is not None)
    steps = [later - day for day, later in pairwise(known)]
    return len(known) == len(days) and len(table) > 1 and min(steps, default=0) <= moments.DAY


def shows_only_days(table: Table, column: int) -> bool:
    """Return whether the column holds dates with no time of day other than midnight."""
    parts = [moments.split_moment(cell) for cell in table.sample(column)]
    return all(part and not re.search("[1-9]", part[1]) for part in parts)


def only_dates(table: Table, column: int) -> bool:
    parts = [moments.split_moment(cell) for cell in table.sample(column)]
    return any(parts) and not any(part[1] for part in parts if part)


def serial_time(cell: str) -> tuple[int, int | None] | None:
    """Return a spreadsheet day number or a Unix time as seconds since 1970 and a UTC offset."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell):
        return round((float(cell.replace(",", ".")) - 25569) * 1440) * 60, None
    return (int(cell[:10]), 0) if re.fullmatch(r"[1-3]\d{9}(000)?", cell) else None


def hour_columns(table: Table) -> list[int]:
    return [i for i, name in enumerate(table.names) if names_hours(name)]


def time_of_day_columns(table: Table) -> list[int]:
    """Return the columns that may give the time of day, the likeliest first."""
    columns = range(len(table.names))
    counted = [i for i in columns if names_hours(table.names[i], "period")]
    return [*hour_columns(table), *clock_columns(table), *counted]


def clock_columns(table: Table) -> list[int]:
    columns = range(len(table.names))
    with_colons = [i for i in columns if re.match(r"\d{1,2}:\d\d", "".join(table.sample(i)[:1]))]
    return with_colons + [i for i in columns if _is_hhmm(table, i)]


def clock_cells(table: Table, column: int) -> list[str]:
    """Return a column's cells, with a colon put into times such as 0030."""
    cells = table.text(column)
    return [f"{cell[:2]}:{cell[2:]}" for cell in cells] if _is_hhmm(table, column) else cells


def _is_hhmm(table: Table, column: int) -> bool:
    """Return whether the column has times of four digits. A leading zero tells them from MW."""
    cells = table.sample(column)
    if not (cells and all(re.fullmatch(r"([01]\d|2[0-4])[0-5][05]", cell) for cell in cells)):
        return False
    padded = len({*cells}) > 1 and min(cells).startswith(("00", "0100"))
    return padded or bool(re.search(r"(?i)hh:?m[mi]", table.names[column]))


def own_periods(table: Table, column: int) -> int | None:
    """Return the column that numbers the periods of this date column, judging by their headers."""
    for other in time_of_day_columns(table):
        name, sample = table.names[other], table.sample(other)
        numbered = names_hours(name, "period") and all(map(str.isdecimal, sample))
        if other != column and numbered and clues.share_a_word(name, table.names[column]):
            return other
    return None
