"""Read .xlsx and .xls workbooks. Formulas give their saved values, and are never evaluated."""

from __future__ import annotations

import io
import re
import zipfile
from datetime import date, datetime, timedelta
from typing import Any

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, listed, quoted, suggest
from marketsim.tables import body, header
from marketsim.tables.table import Table
from marketsim.tables.workbook_errors import xls_with_errors_as_booleans, xlsx_with_errors_as_text


def read_workbook(data: bytes, file: str, sheet: str | None, decimal: str | None) -> Table:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_expansion(data, file)
            data = xlsx_with_errors_as_text(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            names = [name for name in names if fold(name) == fold(sheet)]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
        if not data.startswith(b"PK"):
            _restore_xls_errors(data, sheets)
    except (ScenarioError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic
        fault = f"cannot read the workbook ({error}); save it as .xlsx or CSV, with no password"
        raise ScenarioError(Problem(fault, file)) from None
    if sheet is not None and not sheets:
        fault = f"no sheet {quoted(sheet)}; {suggest(sheet, book.sheet_names)}"
        raise ScenarioError(Problem(fault, file))
    filled = [name for name, rows in sheets.items() if rows]
    if len(filled) > 1:
        fault = f"the workbook has the sheets {listed(filled)}; choose one with `sheet`"
        raise ScenarioError(Problem(fault, file))
    name = filled[0] if filled else ""
    header.check_size(
        len(own := sheets.get(name, [])), len(own[0]) if own else 0, file, limits.WORKBOOK_CELLS
    )
    rows = [[_text(cell, decimal) for cell in row] for row in own]
    numbers = range(1, len(rows) + 1)
    return body.from_rows(rows, numbers, file, f"sheet {quoted(name)}", decimal=decimal)


def _restore_xls_errors(data: bytes, sheets: dict[str, list[list[Any]]]) -> None:
    """Put the name of each error into the cell that was read as a blank."""
    from python_calamine import CalamineWorkbook

    copy, errors = xls_with_errors_as_booleans(data)
    if not errors:
        return
    book = CalamineWorkbook.from_filelike(io.BytesIO(copy))
    for name, rows in sheets.items():
        marked = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (row, column), error in errors.items():
            inside = row < len(rows) and column < len(rows[row])
            if inside and rows[row][column] == "" and isinstance(marked[row][column], bool):
                rows[row][column] = error


def _text(cell: object, decimal: str | None) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return text.replace(".", decimal or ".")
    if isinstance(cell, date) and str(cell) in ("1900-01-01", "1900-01-01 00:00:00"):
        return "24:00"  # a time of one whole day, which a spreadsheet holds as its first date
    if isinstance(cell, datetime):
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def _check_expansion(data: bytes, file: str) -> None:
    """Check that the workbook's unpacked size and its farthest cell are within the limits."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            fault = f"the workbook unpacks past the limit of {limits.TABLE_BYTES / 1e6:,.0f} MB"
            raise ScenarioError(Problem(f"{fault}; split it, or save it as CSV", file))
        for member in archive.infolist():
            content, most = archive.read(member), limits.WORKBOOK_CELLS
            header.check_size(content.count(b"</c>"), 1, file, most)
            rows = columns = 0
            for cell in re.finditer(rb"""\br\s*=\s*["']([A-Za-z]*)(\d{1,12})""", content):
                rows = max(rows, int(cell[2]))
                columns = max(columns, _column_number(cell[1].upper()))
                header.check_size(rows, columns, file, most)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
