"""Find a table's header row among its title rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.tables.cell_errors import is_error
from marketsim.tables.header_units import is_unit

SAMPLE_ROWS = 60
_VALUE = re.compile(
    r"[-+−$( ]*\.?\d[\d.,' \u00a0]*(e[-+]?\d+)?[ %)]*(mw|kw|gw)?"
    r"|\d{1,4}[-/. ](\d{1,2}|[a-z]{3,9})[-/. ]\d.*|\d{1,2}:\d\d.*|[a-z]{3,9}\.? \d{1,2},? \d{4}.*",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[]?(\$|%|(\$/|usd/|mmbtu/|btu/)?[kmg]wh?(/min|/h)?|\$/mmbtu|utc)[)\]]?", re.IGNORECASE
)
_SWITCH = re.compile(r"true|false|yes|no", re.IGNORECASE)
PLACEHOLDER = re.compile(r"(?i)#?n[/.]?a\.?|nan|null|n/e|tb[acd]|unknown|[-–—?]+")
_FEWEST_ITEMS = 5  # rows of one shape that make a list, and not a block of titles
COMMENT = re.compile(r"^(#|//|\\\\|%)")
_RULE = re.compile(r"[-–—=_+:|()\[\] ]+")


def is_value(cell: str) -> bool:
    """Return whether the cell looks like a number, a date or a time."""
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Return whether the cell stands in for a value, as NA and #DIV/0! do."""
    return bool(PLACEHOLDER.fullmatch(cell)) or is_error(cell)


def find_header(sample: Sequence[Sequence[str]], file: str) -> tuple[int, int, list[str]]:
    """Return the index of the header, that of the first row below it, and the names."""
    rows = [(i, [cell.strip() for cell in row]) for i, row in enumerate(sample)]
    rows = [(i, row) for i, row in rows if any(row) and not is_rule(row)]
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
        if all(_SWITCH.fullmatch(cell) or is_missing(cell) for cell in row if cell):
            break
        if filled[i] <= filled[index] + (not names[0]) and _is_item(wide, index, i):
            break
        if (
            filled[i] > filled[index] and not any(map(is_value, row[:1] + row[filled[index] :]))
        ) or (filled[i] >= filled[index] and not any(map(is_value, row))):
            index, names = i, row
    start, units = next(((i + 1, row) for i, row in rows if i > index), (0, []))
    if _is_units_row(units):
        marks = [f" ({cell.strip('()[]')})" if _names_a_unit(cell) else "" for cell in units]
        marks += [""] * len(names)
        return index, start, [name + mark for name, mark in zip(names, marks, strict=False)]
    return index, index + 1, names


def _is_item(rows: Sequence[tuple[int, list[str]]], header: int, index: int) -> bool:
    """Return whether a row that could be the header is really data under an earlier header."""
    names, row = dict(rows)[header], dict(rows)[index]
    if any(map(is_value, names)):
        return False
    if any(map(is_value, row)):
        unnamed_index = not names[0] and all(names[1:]) and len(names) == len(row)
        shapes = [_shape(other) for i, other in rows if i > index]
        return unnamed_index and (not shapes or _shape(row) in shapes)
    if sum(map(bool, row)) < sum(map(bool, names)):
        return False
    above = [other for i, other in rows if header < i < index and _shape(other)]
    below = [other for i, other in rows if i > index and _shape(other)]
    pairs = [pair for other in (*above, *below) for pair in zip(row, other, strict=False)]
    if any(is_missing(own) and is_value(theirs) for own, theirs in pairs):
        return True
    alike = [other for other in above if _shape(other) == _shape((below or above)[0])]
    return len(alike) >= _FEWEST_ITEMS or bool(
        alike and any(own and own == theirs for own, theirs in pairs)
    )


def _shape(row: Sequence[str]) -> list[int]:
    """Return the positions of the cells that are numbers, dates or times."""
    return [column for column, cell in enumerate(row) if is_value(cell)]


def _is_units_row(row: Sequence[str]) -> bool:
    return not any(map(is_value, row)) and any(map(_names_a_unit, row))


def _names_a_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) or is_unit(cell)


def is_rule(row: Sequence[str]) -> bool:
    """Return whether the row is a line of dashes. A single dash is a missing value instead."""
    return len(text := "".join(row).strip()) > 1 and bool(_RULE.fullmatch(text))


def check_size(rows: int, columns: int, file: str, most: int = limits.TABLE_CELLS) -> None:
    if rows * columns > most or columns > limits.TABLE_COLUMNS:
        fault = (
            f"{rows:,} rows of {columns:,} columns pass the limit of {most:,} cells or "
            f"{limits.TABLE_COLUMNS:,} columns; split the table"
        )
        raise ScenarioError(Problem(fault, file))
