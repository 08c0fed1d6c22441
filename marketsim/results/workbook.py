"""Results as one workbook, with a sheet for each table."""

from __future__ import annotations

import io
import math
import traceback
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim.errors import ScenarioError
from marketsim.results.catalogue import KEYS, MONEY, PRICE, unit_of
from marketsim.results.formats import require_columns
from marketsim.results.tables import Tables, row_keys
from marketsim.scenario.system import System

FILE = "results.xlsx"
SHEET_ROWS = 1_048_576
CELL_CHARACTERS = 32_767
_OTHER_FORMATS = "use --format csv or --format parquet"


def require_fit(table: str, rows: int) -> None:
    if rows >= SHEET_ROWS:
        raise ScenarioError(
            f"the table {table} has {rows:,} rows, and a sheet holds {SHEET_ROWS - 1:,}; "
            + _OTHER_FORMATS
        )


def require_system_fits(system: System) -> None:
    """Refuse before the run what would be refused after it."""
    for table, rows in row_keys(system).items():
        require_fit(table, len(rows) * (system.time.count if "interval" in KEYS[table] else 1))


def write(tables: Tables, path: Path) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    for name, table in tables.items():
        require_fit(name, len(table))
    # Packed in memory: an archive left open on a full disk complains when it is collected.
    packed = io.BytesIO()
    book = Workbook(packed, {"constant_memory": True, "use_zip64": True, "tmpdir": path.parent})
    try:
        for name, table in tables.items():
            _add_sheet(book, name, table)
        book.close()
    except FileCreateError as error:
        cause = error.args[0]
        traceback.clear_frames(cause.__traceback__)  # the archive must go before its buffer
        raise cause from None
    finally:
        # XlsxWriter closes its scratch files only when all goes well.
        for sheet in book.worksheets():
            for file in filter(None, (sheet.fh, sheet.row_data_fh)):
                with suppress(OSError):
                    file.close()
    path.write_bytes(packed.getvalue())


def _add_sheet(book: Any, name: str, table: pa.Table) -> None:
    bold = book.add_format({"bold": True, "bottom": 1})
    cents = book.add_format({"num_format": "#,##0.00"})
    moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.num_columns - 1)

    def write_text(number: int, index: int, text: str, style: Any = None) -> None:
        if (length := len(text.encode("utf-16-le")) // 2) > CELL_CHARACTERS:
            raise ScenarioError(
                f"the table {name}, column {table.column_names[index][:60]}, row {number:,} has "
                f"{length:,} characters, and a cell holds {CELL_CHARACTERS:,}; {_OTHER_FORMATS}"
            )
        if text.startswith("<r>"):  # whole, XlsxWriter before 3.3.5 may take it for markup
            sheet.write_rich_string(number, index, "<", "r", text[2:])
        else:
            sheet.write_string(number, index, text, style)

    for index, column in enumerate(table.column_names):
        unit = unit_of(name, column)
        title = f"{column} ({unit})" if unit else column
        width = 26 if column == "interval" else max(len(title) + 3, 15)
        sheet.set_column(index, index, width, cents if unit in (MONEY, PRICE) else None)
        write_text(0, index, title, bold)
    rows = (row for batch in table.to_batches(10_000) for row in batch.to_pylist())
    for number, row in enumerate(rows, 1):
        for index, value in enumerate(row.values()):
            if isinstance(value, int | float) and math.isfinite(value):
                sheet.write_number(number, index, value)
            elif isinstance(value, datetime) and not value.tzinfo:
                sheet.write_datetime(number, index, value, moment)
            # A spreadsheet has no infinity, and its dates lack the offset of the repeated hour.
            elif value is not None:
                write_text(number, index, str(value))


def read(path: Path, name: str, schema: pa.Schema) -> pa.Table:
    from python_calamine import CalamineWorkbook

    with CalamineWorkbook.from_path(path) as book:
        if name not in book.sheet_names:
            raise ValueError("this sheet was removed or renamed")
        header, *rows = book.get_sheet_by_name(name).to_python() or [[]]
    # A title may give its unit, and a user may have added columns on the right.
    titles = [
        own if str(title).startswith(f"{own} (") else str(title)
        for title, own in zip(header, schema.names, strict=False)
    ]
    require_columns(titles, schema.names)
    columns = []
    for index, column in enumerate(schema):
        cells = [None if row[index] == "" else row[index] for row in rows]
        try:
            columns.append(_column(cells, column.type))
        except (ValueError, TypeError):
            raise ValueError(f"a cell of the column {column.name} was edited") from None
    return pa.table(columns, names=schema.names)


def _column(cells: list[Any], kind: pa.DataType) -> pa.Array:
    convert = float if pa.types.is_floating(kind) or pa.types.is_integer(kind) else str
    return pa.array([None if cell is None else convert(cell) for cell in cells]).cast(kind)
