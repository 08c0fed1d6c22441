"""Results as one workbook, with a sheet for each table."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import pyarrow as pa

from marketsim.errors import ScenarioError
from marketsim.results.catalogue import KEYS, MONEY, PRICE, unit_of
from marketsim.results.tables import Tables, row_keys
from marketsim.scenario.system import System

FILE = "results.xlsx"
SHEET_ROWS = 1_048_576


def require_fit(table: str, rows: int) -> None:
    if rows >= SHEET_ROWS:
        raise ScenarioError(
            f"the table {table} has {rows:,} rows, and a sheet holds {SHEET_ROWS - 1:,}; "
            "use --format csv or --format parquet"
        )


def require_system_fits(system: System) -> None:
    """Refuse before the run what would be refused after it."""
    for table, rows in row_keys(system).items():
        require_fit(table, len(rows) * (system.time.count if "interval" in KEYS[table] else 1))


def write(tables: Tables, path: Path) -> None:
    import xlsxwriter

    for name, table in tables.items():
        require_fit(name, len(table))
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(path, options | {"tmpdir": str(path.parent)}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        cents = book.add_format({"num_format": "#,##0.00"})
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.num_columns - 1)
            for index, column in enumerate(table.column_names):
                unit = unit_of(name, column)
                title = f"{column} ({unit})" if unit else column
                width = 26 if column == "interval" else max(len(title) + 3, 15)
                sheet.set_column(index, index, width, cents if unit in (MONEY, PRICE) else None)
                sheet.write_string(0, index, title, bold)
            rows = (row for batch in table.to_batches(10_000) for row in batch.to_pylist())
            for number, row in enumerate(rows, 1):
                for index, value in enumerate(row.values()):
                    if isinstance(value, datetime) and not value.tzinfo:
                        sheet.write_datetime(number, index, value, moment)
                    # A spreadsheet's dates have no offset, which the repeated hour needs.
                    elif isinstance(value, str | datetime):
                        sheet.write_string(number, index, str(value))
                    elif value is not None:
                        sheet.write_number(number, index, value)


def read(path: Path, schemas: Mapping[str, pa.Schema]) -> Tables:
    from python_calamine import CalamineWorkbook

    book, tables = CalamineWorkbook.from_path(path), {}
    for name, schema in schemas.items():
        rows = book.get_sheet_by_name(name).to_python()[1:]
        columns = []
        for index, column in enumerate(schema):
            cells = [None if row[index] == "" else row[index] for row in rows]
            is_time = pa.types.is_timestamp(column.type)
            columns.append(pa.array([str(cell) for cell in cells] if is_time else cells))
        tables[name] = pa.table(columns, names=schema.names)
    return tables
