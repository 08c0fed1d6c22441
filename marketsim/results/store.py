"""Result folders: a file for each table, or one workbook, and `run.json`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, recover, staged_folder
from marketsim.names import quoted, suggest
from marketsim.results import workbook
from marketsim.results.on_disk import pieces_of
from marketsim.results.tables import Tables, with_plain_names

FORMAT = 1
FORMATS = ("csv", "parquet", "xlsx")
MANIFEST = "run.json"
DAY_AHEAD = "day_ahead"

# A spreadsheet takes a cell that starts so for a formula. An apostrophe before it keeps it text,
# and one that is there already is doubled, so that reading can undo it.
_FORMULA = r"^('*[\s]*[=+\-@]|'*[\t\r])"


def require_format(format: str) -> None:
    if format not in FORMATS:
        raise ScenarioError(f"unknown format {quoted(format)}; {suggest(format, FORMATS)}")


def save(
    tables: Tables,
    info: Mapping[str, Any],
    folder: PathLike,
    format: str,
    day_ahead: tuple[Tables, Mapping[str, Any]] | None = None,
) -> None:
    require_format(format)
    with staged_folder(folder, _earlier_files, info["inputs"]) as staging:
        _write(tables, {**info, **({DAY_AHEAD: True} if day_ahead else {})}, staging, format)
        if day_ahead:
            (staging / DAY_AHEAD).mkdir()
            _write(*day_ahead, staging / DAY_AHEAD, format)
    with suppress(OSError):
        (Path(folder) / DAY_AHEAD).rmdir()  # if an earlier run's is left empty


def _write(tables: Tables, info: Mapping[str, Any], folder: Path, format: str) -> None:
    manifest = {
        **info,
        "format": FORMAT,
        "file_format": format,
        "tables": {
            name: {f.name: _type_name(f.type) for f in next(pieces_of(tables, name)).schema}
            for name in tables
        },
    }
    if format == "xlsx":
        workbook.write(tables, folder / workbook.FILE)
    else:
        for name in tables:
            write = write_csv if format == "csv" else _write_parquet
            write(folder / f"{name}.{format}", pieces_of(tables, name))
    text = json.dumps(manifest, indent=2, ensure_ascii=False, default=str)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def load(folder: PathLike) -> tuple[Tables, dict[str, Any]]:
    path = Path(folder)
    recover(path)
    try:
        info = json.loads((path / MANIFEST).read_text(encoding="utf-8"))
        if info["format"] > FORMAT:
            fault = f"results of format {info['format']} need a newer marketsim; upgrade it"
            raise ScenarioError(Problem(fault, str(path / MANIFEST)))
        schemas = {
            name: pa.schema({column: _type(kind) for column, kind in columns.items()})
            for name, columns in info["tables"].items()
        }
        if info["file_format"] == "xlsx":
            raw = workbook.read(path / workbook.FILE, schemas)
        else:
            read = _read_csv if info["file_format"] == "csv" else _read_parquet
            raw = {n: read(path / f"{n}.{info['file_format']}", s) for n, s in schemas.items()}
        return {name: raw[name].cast(schema) for name, schema in schemas.items()}, info
    except ScenarioError:
        raise
    except Exception as error:
        fault = f"cannot read the results ({error}); give a folder as `--out` wrote it"
        raise ScenarioError(Problem(fault, str(path))) from None


def write_csv(path: Path, pieces: Iterator[pa.Table]) -> None:
    def as_text(names: Any) -> Any:
        return pc.replace_substring_regex(names, _FORMULA, r"'\1")

    table = next(pieces)
    header = as_text(pa.array(table.column_names)).to_pylist()
    plain = [n if re.fullmatch(r"[\w.]*", n) else '"' + n.replace('"', '""') + '"' for n in header]
    with path.open("wb") as file:
        file.write((",".join(plain) + "\n").encode())
        for batch in (b for piece in chain([table], pieces) for b in piece.to_batches(500_000)):
            columns = []
            for column in batch.columns:
                if pa.types.is_dictionary(column.type):
                    column = as_text(column.dictionary).take(column.indices)
                elif pa.types.is_timestamp(column.type):
                    column = _text_times(column)
                elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
                    column = as_text(column)
                columns.append(column)
            piece = pa.record_batch(columns, names=table.column_names)
            pyarrow.csv.write_csv(piece, file, pyarrow.csv.WriteOptions(include_header=False))


def with_text_times(table: pa.Table) -> pa.Table:
    for index, column in enumerate(table.schema):
        if pa.types.is_timestamp(column.type):
            table = table.set_column(index, column.name, _text_times(table[index].combine_chunks()))
    return table


def _text_times(column: Any) -> Any:
    coded = pc.dictionary_encode(column)
    labels = pd.DatetimeIndex(coded.dictionary.to_pandas())
    texts = labels.astype(str) if labels.tz else labels.strftime("%Y-%m-%d %H:%M:%S")
    return pa.array(list(texts), pa.string()).take(coded.indices)


def _read_csv(path: Path, schema: pa.Schema) -> pa.Table:
    table = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=schema.names, skip_rows_after_names=1),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=schema, null_values=[""], strings_can_be_null=True),
    )
    restored = [
        pc.replace_substring_regex(c, "^'" + _FORMULA[1:], r"\1") if c.type == pa.string() else c
        for c in table.columns
    ]
    return pa.table(restored, names=schema.names)


def _write_parquet(path: Path, pieces: Iterator[pa.Table]) -> None:
    import pyarrow.parquet

    table = next(pieces)
    # Prices and MW seldom repeat enough to repay the time that a dictionary takes.
    keys = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
    settings = {"use_dictionary": keys, "write_statistics": False}
    with pyarrow.parquet.ParquetWriter(path, table.schema, **settings) as writer:
        for piece in chain([table], pieces):
            writer.write_table(piece)


def _read_parquet(path: Path, schema: pa.Schema) -> pa.Table:
    import pyarrow.parquet

    return with_plain_names(pyarrow.parquet.ParquetFile(path).read(columns=schema.names))


def _type_name(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return f"time {kind.tz or ''}".strip()
    return (
        "integer"
        if pa.types.is_integer(kind)
        else "number"
        if pa.types.is_floating(kind)
        else "text"
    )


def _type(name: str) -> pa.DataType:
    if name.startswith("time"):
        return pa.timestamp("us", name[5:] or None)
    return {"integer": pa.int64(), "number": pa.float64(), "text": pa.string()}[name]


def _earlier_files(folder: Path) -> list[str]:
    """The tables of an earlier run in the folder, which must not be left to pass for this one's."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        info = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        names = [f"{name}.{info['file_format']}" for name in info["tables"]]
        files = [workbook.FILE] if info["file_format"] == "xlsx" else names
        inner = [MANIFEST, *_earlier_files(folder / DAY_AHEAD)] if info.get(DAY_AHEAD) else []
        own = [name for name in files if re.fullmatch(r"\w+\.(csv|parquet|xlsx)", name)]
        return [*own, *(f"{DAY_AHEAD}/{name}" for name in inner)]
    return []
