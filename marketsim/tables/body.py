"""Build a table from the rows below a header, leaving out the rows that are not data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import counted, quoted
from marketsim.tables.cell_errors import is_error
from marketsim.tables.clues import names_hours
from marketsim.tables.header import (
    COMMENT,
    SAMPLE_ROWS,
    check_size,
    find_header,
    is_missing,
    is_rule,
    is_value,
)
from marketsim.tables.moments import day_readings, split_moment
from marketsim.tables.table import Table, matches

Row = Sequence[str]
_NOTE = re.compile(r"^[*#]|: |(\S+ ){3}")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|average|avg|mean|peak|max(imum)?|min(imum)?):?", re.IGNORECASE
)
_TRAILER = re.compile(r"(?i)\W*(end of (report|file|data)|\d+ (lines|rows|records))\W*")
_MOST_TABLES = 50
_MIDNIGHT = ("", "00:00:00")


def from_rows(
    rows: Sequence[Row], numbers: Sequence[int], file: str, layout: str, depth: int = 0, **more: Any
) -> Table:
    """Find the header in these rows, whose line numbers are `numbers`, and return the table."""
    header, start, names = find_header(rows[:SAMPLE_ROWS], file)
    width = max(map(len, rows[header:]))
    check_size(len(rows), width, file)
    columns = [
        pa.array([row[i] if i < len(row) else "" for row in rows[start:]], pa.string())
        for i in range(width)
    ]
    lines = np.array(numbers[start:], dtype=np.int64)
    more["preamble"] = f"{more.get('preamble', '')} {preamble(rows, header, start)}"
    return from_columns(names, columns, lines, file, layout, numbers[header], depth, **more)


def preamble(rows: Sequence[Row], header: int, start: int) -> str:
    """Return the text of the title rows above the header, and of a row of units below it."""
    return " ".join(cell for row in (*rows[:header], *rows[header + 1 : start]) for cell in row)


@dataclass(frozen=True, eq=False)
class _Body:
    headers: list[str]
    cells: list[Any]
    filled: NDArray[np.bool_]  # column × row

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.cells]

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """Return the number of filled cells in each row."""
        return np.asarray(self.filled.sum(axis=0))

    @cached_property
    def sample(self) -> list[str]:
        """Return a typical row of data."""
        full = np.flatnonzero(self.counts >= min(self.counts.max(), 2))[:SAMPLE_ROWS]
        rows = [self.row(i) for i in full]
        rows = [row for row in rows if not is_missing(row[0])][:5] or rows
        return next(
            (row for row in rows if any(map(is_value, row)) and not _is_marked(row)), rows[0]
        )

    @cached_property
    def leads_with_values(self) -> bool:
        """Return whether data rows start with a number or hold a date, unlike a list of names."""
        return is_value(next(filter(None, self.sample), "")) or any(map(split_moment, self.sample))

    def lacks_values(self, index: int, row: Row) -> bool:
        """Return whether this is a data row that holds only placeholders and errors.

        Such a row is kept, because dropping it from an undated table would shift all later rows.
        """
        if not self.leads_with_values or any(map(split_moment, self.sample)):
            return False
        cells = [cell for cell in row if cell]
        # Dashes under the header are a rule, and so is a longer line anywhere.
        if is_rule(row) and (not self.counts[:index].any() or max(map(len, cells)) > 1):
            return False
        return all(map(is_missing, cells)) and not all(cell.startswith("###") for cell in cells)

    def suspect_rows(self) -> list[int]:
        """Return the indices of the rows that might not be data, for a closer look."""
        suspect = (self.counts == 1) & (self.counts.max() > 1)
        suspect |= matches(self.cells[0], COMMENT.pattern)
        key = next((i for i, cell in enumerate(self.sample) if is_value(cell)), 0)
        if (wordy := ~matches(self.cells[key], r"^[-+−$( .]*\d")).any():
            suspect |= wordy & ~matches(self.cells[key], r"^\pL{3,9}\.? \d{1,2},? \d{4}")
        return list(np.flatnonzero(suspect & (self.counts > 0)).tolist())

    def next_filled(self, index: int) -> list[str]:
        """Return the first of the next four rows that has several cells, or an empty list."""
        later = np.flatnonzero(self.counts[index + 1 : index + 5] > 1)
        return self.row(index + 1 + int(later[0])) if len(later) else []


def _is_marked(row: Row) -> bool:
    """Return whether the row starts with a comment mark, and not with a spreadsheet error."""
    # A spreadsheet shows ##### for a number that is too wide, but a line of them is a comment.
    error = is_error(row[0]) and (not row[0].startswith("###") or any(map(is_value, row)))
    return bool(COMMENT.match(row[0])) and not error


def _is_heading(body: _Body, index: int, row: Row) -> bool:
    """Return whether the row is a lone label, or a lone date above that day's rows."""
    if body.counts[index] > 1 or len(row) < 2 or not body.leads_with_values:
        return False
    cell, below = next(filter(None, row)), body.next_filled(index)
    if not (date := split_moment(cell)):
        return bool(below) and not is_value(cell)
    stamps = [stamp for stamp in map(split_moment, below) if stamp]
    clocked = any(clock not in _MIDNIGHT for _, clock in stamps)
    if not below or date[1] not in (("",) if clocked else _MIDNIGHT):
        return False
    days = {day for other, _ in stamps for day in day_readings(other)} - {None}
    timed = any(clock for _, clock in stamps) or any(map(names_hours, body.headers))
    return timed and not (stamps and days.isdisjoint(day_readings(date[0])))


# The first test that a row meets says what it is.
_NOT_DATA: dict[str, Callable[[_Body, int, Row], bool]] = {
    "repeated header": lambda body, _, row: [" ".join(c.split()) for c in row] == body.headers,
    "rule": lambda _, __, row: is_rule(row),
    "comment": lambda body, _, row: _is_marked(row) and body.leads_with_values,
    "heading": _is_heading,
}


def from_columns(
    names: Row,
    columns: Sequence[Any],
    rows: NDArray[np.int64],
    file: str,
    layout: str,
    header_row: int,
    depth: int = 0,
    **more: Any,
) -> Table:
    """Return the table in these columns, without its comments, headings, rules and totals.

    If a second header appears further down, the table below it becomes `following`.
    """
    headers = [" ".join(name.split()) for name in names] + [""] * (len(columns) - len(names))
    cells = [pc.utf8_trim_whitespace(column) for column in columns]
    body = _Body(headers, cells, np.array([pc.binary_length(c).to_numpy() > 0 for c in cells]))
    if not (keep := body.counts > 0).any():
        raise ScenarioError(Problem("the table has a header but no rows", file, header_row))
    if len(cells) == 1:
        # In a lone column a blank row may be a missing value, so it stays to be reported.
        keep[keep.argmax() : len(keep) - keep[::-1].argmax()] = True
    told = [layout, *([f"header on row {header_row}"] * (header_row > 1))]
    for row in np.flatnonzero(keep)[:0:-1] if len(cells) > 1 else ():
        last = body.row(row)
        if body.lacks_values(row, last) or not _closes_table(last, body.sample):
            break
        keep[row], closing = False, " ".join(filter(None, last))
    if count := int((~keep & (body.counts > 0)).sum()):
        told.append(f"{counted(count, 'closing row')} left out from {quoted(closing)}")

    kinds, following = dict[int, str](), None
    for index in (i for i in body.suspect_rows() if keep[i]):
        if body.lacks_values(index, row := body.row(index)):
            continue
        if kind := next((k for k, test in _NOT_DATA.items() if test(body, index, row)), None):
            kinds[index], keep[index] = kind, False
        elif depth < _MOST_TABLES and _opens_a_table(body, index, row, keep):
            below = list(zip(*(column[index:].to_pylist() for column in cells), strict=True))
            following = from_rows(below, rows[index:].tolist(), file, layout, depth + 1, **more)
            keep[index:] = False
            while (
                index
                and keep[:index].any()
                and body.counts[index - 1] < 2
                and not any(map(is_value, body.row(index - 1)))
            ):
                keep[index := index - 1] = False
            break
    if not keep.any():
        raise ScenarioError(Problem("the table has a header but no rows", file, header_row))
    left_out = Counter(kind for kind in kinds.values() if kind in ("comment", "heading"))
    told += [f"{counted(count, kind)} left out" for kind, count in left_out.items()]

    named = max((i + 1 for i, name in enumerate(names) if name), default=0) if depth else len(names)
    overfull = tuple(rows[keep & body.filled[named:].any(axis=0)].tolist())
    used = [i for i in range(named) if headers[i] or body.filled[i, keep].any()]
    headers, cells = [headers[i] for i in used], [cells[i] for i in used]
    if (days := _days_in_headings(body, kinds)) is not None:
        headers, cells = ["date", *headers], [days, *cells]
    more |= {"header_row": header_row, "overfull": overfull, "following": following}
    return Table(file, tuple(headers), tuple(cells), rows, ", ".join(told), **more).take(keep)


def _opens_a_table(body: _Body, index: int, row: Row, keep: NDArray[np.bool_]) -> bool:
    """Return whether the row is the header of another table: only names, above a row of numbers."""
    below = body.next_filled(index)
    if body.counts[index] < 2 or any(map(is_value, row)) or not keep[:index].any():
        return False
    if any(map(is_error, row)):
        return False
    apart = body.counts[index - 1] < 2 or body.leads_with_values
    return (
        bool(apart and below)
        and sum(bool(a) and is_value(b) for a, b in zip(row, below, strict=True)) > 1
    )


def _days_in_headings(body: _Body, kinds: dict[int, str]) -> Any:
    """Return a column of dates taken from the heading rows, or None if that is not needed."""
    cells = {i: next(filter(None, body.row(i))) for i, kind in kinds.items() if kind == "heading"}
    days = {index: cell for index, cell in cells.items() if split_moment(cell)}
    if not days or any(map(split_moment, body.sample)):
        return None
    latest = np.searchsorted(list(days), np.arange(len(body.counts)), "right")
    return pa.array(["", *days.values()]).take(latest)


def _closes_table(last: list[str], sample: list[str]) -> bool:
    """Return whether the last row is a total or a note, judging by a `sample` row of data."""
    if not last[0] or is_value(last[0]):
        return False
    if any(map(_TRAILER.fullmatch, last[:2])):
        return True
    dated = any(split_moment(cell) for cell in sample)
    if not any(map(is_value, last)):
        return dated or bool(not any(last[1:]) and _NOTE.search(last[0]))
    # Without dates the first column may hold names, and a resource may well be called Peak.
    return bool(_SUMMARY.fullmatch(last[0])) and (dated or "total" in last[0].lower())
