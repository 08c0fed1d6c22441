"""Reshape a grid of days and hours into a table with one row and `value` for each interval."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.names import fold
from marketsim.tables.clues import names_hours
from marketsim.tables.header import is_value
from marketsim.tables.moments import split_moment
from marketsim.tables.table import Table

_PERIODS = (24, 25, 48, 50, 96, 100, 288)
_NUMBER = re.compile(r"(?:he|hour|hr|h)?_?(\d{1,3})_?\(?(x|dst|\*|[ab])?\)?")
_CLOCK = re.compile(r"\d\d?:\d\d")


def as_intervals(table: Table, column: str | None) -> Table | None:
    """Return the grid with a row for each interval, or None. `column` may select one day."""
    return (None if column else _day_per_row(table)) or _day_per_column(table, column)


def _row_of_days(table: Table) -> tuple[int, list[str]]:
    """Return the row that holds a date for each column: its index (0 for the header) and cells."""
    top = [
        [table.cells(c)[row].as_py() for c in range(len(table.names))]
        for row in range(min(len(table), 3))
    ]
    above = takewhile(lambda row: _days(row) or not any(map(is_value, row)), [[*table.names], *top])
    index, row = next(((i, row) for i, row in enumerate(above) if _days(row)), (0, []))
    # A date with another under it starts a column of dates, in a row that lacks its value.
    down = any(_days(lower) == _days(row) for lower in top[index : index + 1])
    return (0, []) if down else (index, row)


def _day_per_column(table: Table, chosen: str | None) -> Table | None:
    below, heads = table.memo("row of days", _row_of_days)
    days = _days(heads)
    if not days or any(is_value(head) for c, head in enumerate(heads) if c not in days):
        return None
    rest = [c for c in range(len(heads)) if c not in days and below < len(table)]
    counters = [c for c in rest if is_value(table.cells(c)[below].as_py())]
    named = [c for c in counters if any(names_hours(heads[c], kind) for kind in ("hour", "period"))]
    if len(hours := named or counters) != 1 or (chosen and not below):
        return None
    if chosen:
        picked = heads.index(chosen) if chosen in heads else table.index(chosen)
        days = [picked] if picked in days else []
    if not days:
        return None
    rows = np.tile(np.arange(below, len(table)), len(days))
    dates = pa.array([heads[c] for c in days]).take(np.arange(len(days)).repeat(len(table) - below))
    values = pa.concat_arrays([table.cells(c)[below:] for c in days])
    recast = replace(
        table,
        names=("date", heads[hours[0]] if named else "hour", "value"),
        columns=(dates, table.cells(hours[0]).take(rows), values),
        rows=table.rows[rows],
        layout=f"{table.layout}, a column for each day",
    )
    return _without_blanks(recast)


def _days(row: list[str]) -> list[int]:
    """Return the positions of the cells that are dates with no time of day."""
    return [c for c, day in enumerate(map(split_moment, row)) if day and day[1] in ("", "00:00:00")]


def _without_blanks(recast: Table) -> Table:
    """Return the table without the rows whose value is blank.

    Daylight saving leaves an hour blank. Any other blank is then reported as a gap.
    """
    filled = pc.not_equal(recast.columns[-1], "").to_numpy(zero_copy_only=False)
    return recast.take(filled) if filled.any() else recast


def _times_across(names: Sequence[str]) -> tuple[str, dict[int, str]] | None:
    """Return "time" or "period" and each column's label, if the headers run through a day."""
    clocks = {i: re.sub(r"[()]", "", name) for i, name in enumerate(names) if _CLOCK.match(name)}
    if len(clocks) >= min(_PERIODS):
        return "time", clocks
    found = {i: match for i, name in enumerate(names) if (match := _NUMBER.fullmatch(fold(name)))}
    plain = {int(match[1]): i for i, match in found.items() if not match[2]}
    if len(plain) not in _PERIODS or sorted(plain) != [*range(1, len(plain) + 1)]:
        return None
    kept = [i for i, match in found.items() if match[2] or i in plain.values()]
    return "period", {i: f"{int(found[i][1])}{found[i][2] or ''}" for i in kept}


def _day_per_row(table: Table) -> Table | None:
    if not (across := _times_across(table.names)):
        return None
    header, periods = across
    days = np.repeat(np.arange(len(table)), len(periods))
    kept = [i for i in range(len(table.names)) if i not in periods]
    numbered = pa.array([*periods.values()]).take(np.tile(np.arange(len(periods)), len(table)))
    cells = pa.concat_arrays([table.cells(column) for column in periods])
    values = cells.take(np.arange(len(cells)).reshape(len(periods), -1).T.ravel())
    recast = replace(
        table,
        names=(*(table.names[i] for i in kept), header, "value"),
        columns=(*(table.columns[i].take(days) for i in kept), numbered, values),
        rows=table.rows[days],
        layout=f"{table.layout}, a row for each day",
    )
    return _without_blanks(recast)
