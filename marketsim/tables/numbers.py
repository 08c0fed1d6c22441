"""Convert cells to numbers, allowing for decimal commas and thousands separators."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim import limits
from marketsim.errors import ScenarioError
from marketsim.names import quoted
from marketsim.tables import units
from marketsim.tables.cell_errors import ERROR_PATTERN, is_error
from marketsim.tables.header_units import header_unit
from marketsim.tables.table import Table, matches

BLANKS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "n/e", "-")
_REMEDY = 'convert it, or give its unit after its header, as in `columns: {KEY: "HEADER (UNIT)"}`'
_FORM = r"^[-+−$( ]*(?:{})(?:[eE][-+]?\d+)?[ )%$a-zA-Z/]*$"
# Spellings that only one convention allows. 1,200 and 1.200 are allowed by both.
_ONLY_WITH = {
    mark: _FORM.format(
        rf"(?:0?|\d{{4,}}|\d{{1,3}}(?:[{other}' ’\x{{a0}}\x{{202f}}]\d{{3}})+)[{mark}]\d+"
        rf"|\d+[{mark}](?:\d{{1,2}}|\d{{4,}})|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, with NaN for a cell that is no number: an error only if it is used."""

    table: Table
    column: int
    unit: units.Unit
    values: NDArray[np.float64]
    decimal: str

    def fault(self, row: int, or_else: str = "") -> ScenarioError:
        cell = self.table.cells(self.column)[row].as_py()
        message = f"the cell is blank; fill it in{or_else} (a blank is never read as zero)"
        try:
            units.number(with_decimal_point(cell, self.decimal), self.unit)
        except ValueError as error:
            message = str(error) + or_else * (cell in BLANKS or is_error(cell)) if cell else message
        return self.table.fault(row, self.column, message)

    def blank(self) -> NDArray[np.bool_]:
        """Return which cells are empty or hold a placeholder such as NA."""
        blank = pc.is_in(self.table.cells(self.column), pa.array(BLANKS))
        return np.asarray(blank.to_numpy(zero_copy_only=False))

    def gaps(self) -> NDArray[np.bool_]:
        """Return the cells that a rule for gaps fills: blanks and spreadsheet errors."""
        return self.blank() | matches(self.table.cells(self.column), f"^(?:{ERROR_PATTERN})$")

    def complete(self, blanks: bool = False) -> NDArray[np.float64]:
        """Return the values, after checking that none is missing other than allowed `blanks`."""
        missing = np.isnan(self.values)
        if blanks and missing.any():
            missing &= ~self.blank()
        if missing.any():
            raise self.fault(int(missing.argmax()))
        return self.values


def numbers(table: Table, column: int, unit: units.Unit = units.PLAIN) -> Numbers:
    return table.memo(("numbers", column, unit.name), _read, column, unit)


def in_unit(
    table: Table, column: int, unit: units.Unit, blanks: bool = False
) -> NDArray[np.float64]:
    """Return a column converted from its header's unit. With `blanks`, an empty cell is NaN."""
    named = header_unit(table.names[column], unit)
    factor = named.factor(unit) if named.sure else 1
    if named.unknown and named.sure:
        raise table.header_fault(f"{_wrong_unit(table, column, unit, named.unknown)}; {_REMEDY}")
    if factor is None and named.closing:
        fault = f"column {quoted(table.names[column])} is not in {unit.name}; convert it"
        raise table.header_fault(fault)
    return numbers(table, column, unit).complete(blanks) * (factor or 1)


def unit_warnings(table: Table, column: int, unit: units.Unit) -> list[str]:
    """Return a warning if `in_unit` leaves the column unconverted though its unit is uncertain."""
    named = header_unit(table.names[column], unit)
    factor = named.factor(unit)
    if factor == 1 or (factor and named.sure):
        return []
    fault = _wrong_unit(table, column, unit, named.unknown or named.spelling)
    return [f"{table.file}: {fault}, and is read in {unit.name}; to be sure, {_REMEDY}"]


def _wrong_unit(table: Table, column: int, unit: units.Unit, written: str) -> str:
    return f"column {quoted(table.names[column])} has {quoted(written)}, which is not {unit.name}"


def _read(table: Table, column: int, unit: units.Unit) -> Numbers:
    cells = table.columns[column]
    mark = decimal_mark(table, column) if pa.types.is_string(cells.type) else "."
    values = None
    if mark == ".":
        if pa.types.is_string(cells.type):
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        with suppress(pa.ArrowInvalid):
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if values is None:
        spellings, codes = table.distinct(column)
        values = np.array([_number(cell, mark, unit) for cell in spellings])[codes]
    return Numbers(
        table, column, unit, np.where(abs(values) <= limits.MAGNITUDE, values, np.nan), mark
    )


def _number(cell: str, mark: str, unit: units.Unit) -> float:
    try:
        return units.number(with_decimal_point(cell, mark), unit)
    except ValueError:
        return np.nan


def with_decimal_point(cell: str, mark: str) -> str:
    """Return the cell with a decimal point, and with (5) written as -5."""
    cell = re.sub(r"^(\$?) ?\((.*)\)$", r"-\1\2", cell)
    cell = re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "_", cell)
    return cell.translate(str.maketrans(".,", ",.")) if mark == "," else cell


def decimal_mark(table: Table, column: int) -> str:
    """Return the decimal mark that this column shows, or else the one that the table shows."""
    if table.decimal:
        return table.decimal
    cells = table.cells(column)
    raw = cells.buffers()[2].to_pybytes() if cells.buffers()[2] else b""
    if b"," not in raw and (b"." not in raw or table.separator == ","):
        return "."
    shown = _shown(table, column)
    if len(shown) == 2:
        row = pc.index(pc.match_substring_regex(cells, _ONLY_WITH[","]), True).as_py()
        fault = f"{quoted(cells[row])} has a decimal comma, but others have a point; use one mark"
        raise table.fault(row, column, fault)
    shown = shown or table.memo("marks", _shown_anywhere)
    if len(shown) == 1:
        return next(iter(shown))
    ambiguous = r"^\D*\d+[.,]\d{3}\D*$" if table.separator == ";" else r"^\D*\d+,\d{3}\D*$"
    row = pc.index(pc.match_substring_regex(cells, ambiguous), True).as_py()
    if row < 0 or table.separator == ",":
        return "."
    raise table.fault(
        row,
        column,
        f"{quoted(cells[row])} could have a decimal mark or a thousands mark; "
        'add `decimal: ","` or `decimal: "."` beside `file`, or remove the thousands marks',
    )


def _shown(table: Table, column: int) -> set[str]:
    """Return the decimal marks that some cell of the column shows unambiguously."""
    cells = table.cells(column)
    return {mark for mark, form in _ONLY_WITH.items() if matches(cells, form).any()}


def _shown_anywhere(table: Table) -> set[str]:
    return set().union(*(_shown(table, column) for column in range(len(table.names))))
