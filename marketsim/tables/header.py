"""Find the header among title rows, and make a table of what lies below it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import counted, quoted
from marketsim.tables.moments import split_moment
from marketsim.tables.table import Table

SAMPLE_ROWS = 60
_VALUE = re.compile(
    r"[-+−$( ]*\.?\d[\d.,' \u00a0]*(e[-+]?\d+)?[ %)]*(mw|kw|gw)?"
    r"|\d{1,4}[-/. ](\d{1,2}|[a-z]{3,9})[-/. ]\d.*|\d{1,2}:\d\d.*|[a-z]{3,9}\.? \d{1,2},? \d{4}.*",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[]?(\$|%|(\$/|usd/)?[kmg]wh?(/min|/h)?|utc)[)\]]?", re.IGNORECASE)
_SWITCH = re.compile(r"true|false|yes|no", re.IGNORECASE)
_NOTE = re.compile(r"^[*#]|: |(\S+ ){3}")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|average|avg|mean|peak|max(imum)?|min(imum)?):?", re.IGNORECASE
)


def is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def find_header(sample: Sequence[Sequence[str]], file: str) -> tuple[int, int, list[str]]:
    """Return the index of the header, that of the first row below it, and the names."""
    rows = [(i, [cell.strip() for cell in row]) for i, row in enumerate(sample)]
    rows = [(i, row) for i, row in rows if any(row)]
    if not rows:
        raise ScenarioError(Problem("the table is empty; it needs a header and rows", file))
    filled = {i: sum(map(bool, row)) for i, row in rows}
    below = sorted(list(filled.values())[len(rows) // 2 :])
    usual = below[len(below) // 2]
    # A header may lack a name or two, as pandas leaves the index unnamed.
    wide = [(i, row) for i, row in rows if filled[i] >= min(usual, max(2, usual // 2 + 1))]
    wide = [(i, row) for i, row in rows if (i, row) in wide or (len(row) > 1 and not row[0])]
    index, names = wide[0]
    if is_value(names[0]) and all(is_value(cell) for cell in names if cell):
        above = [(i, row) for i, row in rows if i < index]
        if not above or (len(names) > 1 and filled[above[-1][0]] < 2):
            fault = "the table has no header; add a row that names the columns"
            raise ScenarioError(Problem(fault, file, index + 1))
        index, names = above[-1]
    for i, row in wide:
        if i <= index:
            continue
        if row == names or is_value(next(filter(None, row))) or _is_units_row(row):
            break
        if all(map(_SWITCH.fullmatch, filter(None, row))):
            break
        if (
            filled[i] > filled[index] and not any(map(is_value, row[:1] + row[filled[index] :]))
        ) or (filled[i] >= filled[index] and not any(map(is_value, row))):
            index, names = i, row
    start, units = next(((i + 1, row) for i, row in rows if i > index), (0, []))
    if _is_units_row(units):
        marks = [f" ({cell.strip('()[]')})" if _UNIT.fullmatch(cell) else "" for cell in units]
        marks += [""] * len(names)
        return index, start, [name + mark for name, mark in zip(names, marks, strict=False)]
    return index, index + 1, names


def _is_units_row(row: Sequence[str]) -> bool:
    return any(map(_UNIT.fullmatch, row)) and not any(map(is_value, row))


def from_rows(
    rows: Sequence[Sequence[str]], numbers: Sequence[int], file: str, layout: str, **more: Any
) -> Table:
    header, start, names = find_header(rows[:SAMPLE_ROWS], file)
    width = max(map(len, rows[header:]))
    check_size(len(rows), width, file)
    columns = [
        pa.array([row[i] if i < len(row) else "" for row in rows[start:]], pa.string())
        for i in range(width)
    ]
    lines = np.array(numbers[start:], dtype=np.int64)
    more["preamble"] = preamble(rows, header, start)
    return from_columns(names, columns, lines, file, layout, numbers[header], **more)


def preamble(rows: Sequence[Sequence[str]], header: int, start: int) -> str:
    return " ".join(cell for row in (*rows[:header], *rows[header + 1 : start]) for cell in row)


def from_columns(
    names: Sequence[str],
    columns: Sequence[Any],
    rows: NDArray[np.int64],
    file: str,
    layout: str,
    header_row: int,
    **more: Any,
) -> Table:
    """Trim the cells, and drop blank rows, repeated headers and closing notes."""
    headers = [" ".join(name.split()) for name in names] + [""] * (len(columns) - len(names))
    cells = [pc.utf8_trim_whitespace(column) for column in columns]
    filled = np.array([pc.binary_length(column).to_numpy() > 0 for column in cells])
    for i in range(len(names), len(cells)):
        if filled[i].any():
            fault = "the row has more cells than the header; put quotes round a cell with a comma"
            raise ScenarioError(Problem(fault, file, int(rows[filled[i].argmax()])))
    used = [i for i, name in enumerate(headers) if name or filled[i].any()]
    headers, cells, filled = [headers[i] for i in used], [cells[i] for i in used], filled[used]

    keep = np.asarray(filled.any(axis=0))
    if len(cells) == 1 and keep.any():
        # In a lone column a blank row may be a missing value, so it stays to be reported.
        keep[keep.argmax() : len(keep) - keep[::-1].argmax()] = True
    repeated = keep.copy()
    for name, column in zip(headers, cells, strict=True):
        if repeated.any():
            repeated &= pc.equal(column, name).to_numpy(zero_copy_only=False)
    keep &= ~repeated
    notes = []
    for row in np.flatnonzero(keep)[:0:-1] if len(cells) > 1 else ():
        last, sample = ([column[i].as_py() for column in cells] for i in (row, keep.argmax()))
        if not _closes_table(last, sample):
            break
        keep[row] = False
        notes.append(" ".join(filter(None, last)))
    if not keep.any():
        raise ScenarioError(Problem("the table has a header but no rows", file, header_row))
    if header_row > 1:
        layout += f", header on row {header_row}"
    if notes:
        layout += f", {counted(len(notes), 'closing row')} left out from {quoted(notes[-1])}"
    table = Table(file, tuple(headers), tuple(cells), rows, layout, header_row=header_row, **more)
    return table.take(keep)


def _closes_table(last: list[str], sample: list[str]) -> bool:
    """Whether the last row is a total or a note, judging by a `sample` row of data."""
    if not last[0] or is_value(last[0]):
        return False
    dated = any(split_moment(cell) for cell in sample)
    if not any(map(is_value, last)):
        return dated or bool(not any(last[1:]) and _NOTE.search(last[0]))
    # Without dates the first column may hold names, and a resource may well be called Peak.
    return bool(_SUMMARY.fullmatch(last[0])) and (dated or "total" in last[0].lower())


def check_size(rows: int, columns: int, file: str, most: int = limits.TABLE_CELLS) -> None:
    if rows * columns > most or columns > limits.TABLE_COLUMNS:
        fault = (
            f"{rows:,} rows of {columns:,} columns pass the limit of {most:,} cells or "
            f"{limits.TABLE_COLUMNS:,} columns; split the table"
        )
        raise ScenarioError(Problem(fault, file))
