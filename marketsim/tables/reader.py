"""Open any table file. The format is recognized from the content, and not from the name."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import counted, quoted, suggest
from marketsim.tables.decoding import read_bytes
from marketsim.tables.delimited import read_delimited
from marketsim.tables.header import check_size
from marketsim.tables.table import Table
from marketsim.tables.workbook import read_workbook

_ZIP = b"PK\x03\x04"
_TOO_LARGE = "it unpacks past the limit of {:,.0f} MB"


def table_from(
    source: Path | pd.DataFrame,
    keys: Collection[str],
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Table:
    """Return a table from outside any scenario. `columns` gives the headers of some of `keys`."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source)
    else:
        table = parse_table(read_bytes(source, limits.TABLE_BYTES), str(source), sheet)
    for key in (columns := columns or {}).keys() - {*keys}:
        raise ScenarioError(f"column: unknown role {quoted(key)}; {suggest(key, keys)}")
    table = table.holding(columns.values()).whole()
    own = {key: key for key in keys if table.find(key) is not None}
    return table.mapped({key: [header] for key, header in (own | {**columns}).items()}, {})


def parse_table(
    data: bytes,
    file: str,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    data = _unpacked(data, file)
    if data.startswith((_ZIP, b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, file, sheet, decimal)
    if sheet is not None:
        raise ScenarioError(Problem("this is not a workbook; remove `sheet`", file))
    if data.startswith(b"PAR1"):
        return _read_parquet(data, file)
    return read_delimited(data, file, encoding, decimal)


def _unpacked(data: bytes, file: str) -> bytes:
    """Return the single file in a zip or gzip archive, or any other data unchanged."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.TABLE_BYTES + 1)
        elif data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/", n)]
                if "xl/workbook.xml" in names:
                    return data
                if len(names) != 1:
                    raise ValueError(
                        f"it holds {counted(len(names), 'file')}, and is not an xlsx workbook"
                    )
                if archive.getinfo(names[0]).file_size > limits.TABLE_BYTES:
                    raise ValueError(_TOO_LARGE.format(limits.TABLE_BYTES / 1e6))
                data = archive.read(names[0])
        if len(data) > limits.TABLE_BYTES:
            raise ValueError(_TOO_LARGE.format(limits.TABLE_BYTES / 1e6))
    except (OSError, ValueError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        fault = (
            f"cannot read the archive or workbook ({error}); unpack it, or save it as .xlsx or CSV"
        )
        raise ScenarioError(Problem(fault, file)) from None
    return data


def _from_frame(frame: pd.DataFrame) -> Table:
    dated = isinstance(frame.index, pd.DatetimeIndex)
    try:
        arrow = pa.Table.from_pandas(frame.rename(columns=str), preserve_index=dated)
        return _from_arrow(arrow, "the DataFrame", "DataFrame")
    except (pa.ArrowException, ValueError) as error:
        raise ScenarioError(f"cannot read the DataFrame: {error}") from None


def _read_parquet(data: bytes, file: str) -> Table:
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = parquet.metadata
        check_size(about.num_rows, about.num_columns, file)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        if unpacked > limits.TABLE_BYTES:
            fault = f"the file unpacks past the limit of {limits.TABLE_BYTES / 1e6:,.0f} MB"
            raise ScenarioError(Problem(f"{fault}; split it", file))
        return _from_arrow(parquet.read(use_threads=False), file, "Parquet")
    except ScenarioError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ScenarioError(Problem(f"cannot read the Parquet file: {error}", file)) from None


def _from_arrow(arrow: Any, file: str, layout: str) -> Table:
    if not arrow.num_rows:
        raise ScenarioError(Problem("the table has no rows", file))
    names, columns = [], []
    for name, chunks in zip(arrow.column_names, arrow.columns, strict=True):
        column = chunks.combine_chunks()
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp("s", column.type.tz), safe=False)
        if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            column.validate(full=True)
            column = pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
        names.append("" if name.startswith("__index_level") else name.strip())
        columns.append(column)
    rows = np.arange(1, arrow.num_rows + 1)
    return Table(file, tuple(names), tuple(columns), rows, layout)
