"""Result folders: a file for each table, or one workbook, and `run.json`."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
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
from marketsim.results import archive, workbook
from marketsim.results.on_disk import pieces_of
from marketsim.results.tables import Tables, with_plain_names

FORMAT = 1
FORMATS = ("csv", "parquet", "xlsx")
MANIFEST = "run.json"
DAY_AHEAD = "day_ahead"
ARCHIVE = "archive"

# A spreadsheet takes a cell that starts so for a formula. An apostrophe before it keeps it text,
# and one that is there already is doubled, so that reading can undo it.
_FORMULA = r"^('*[\s]*[=+\-@]|'*[\t\r])"


def require_format(format: str) -> None:
    if format not in FORMATS:
        raise ScenarioError(f"unknown format {quoted(format)}; {suggest(format, FORMATS)}")


@dataclass(frozen=True, eq=False)
class Contents:
    """Of one folder."""

    tables: Tables
    info: Mapping[str, Any]
    write_archive: Callable[[Path], None] | None


def save(own: Contents, day_ahead: Contents | None, folder: PathLike, format: str) -> None:
    require_format(format)
    with staged_folder(folder, _earlier_files, own.info["inputs"]) as staging:
        _write(own, staging, format, {DAY_AHEAD: True} if day_ahead else {})
        if day_ahead:
            (staging / DAY_AHEAD).mkdir()
            _write(day_ahead, staging / DAY_AHEAD, format, {})
    with suppress(OSError):
        (Path(folder) / DAY_AHEAD).rmdir()  # if an earlier run's is left empty


def _write(contents: Contents, folder: Path, format: str, more: dict[str, Any]) -> None:
    tables = contents.tables
    if contents.write_archive:
        contents.write_archive(folder / archive.FILE)
        more = more | {ARCHIVE: archive.FILE}
    manifest = {
        **{key: value for key, value in contents.info.items() if key != ARCHIVE},
        **more,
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


class Stored(Mapping[str, pa.Table]):
    """The tables in a folder. Each is read when it is first asked for."""

    def __init__(self, folder: PathLike) -> None:
        self.path, self._tables = Path(folder), dict[str, pa.Table]()
        recover(self.path)
        with self._faults_named():
            self.info: dict[str, Any] = json.loads((self.path / MANIFEST).read_text("utf-8"))
            if self.info["format"] > FORMAT:
                fault = f"format {self.info['format']} needs a newer marketsim; upgrade it"
                raise ScenarioError(Problem(fault, str(self.path / MANIFEST)))
            self.format = self.info["file_format"]
            self.schemas = {
                name: pa.schema({column: _type(kind) for column, kind in columns.items()})
                for name, columns in self.info["tables"].items()
            }

    def __getitem__(self, name: str) -> pa.Table:
        schema = self.schemas[name]
        if name not in self._tables:
            with self._faults_named():
                if self.format == "xlsx":
                    raw = workbook.read(self.path / workbook.FILE, self.schemas)
                    self._tables = {n: raw[n].cast(own) for n, own in self.schemas.items()}
                else:
                    batches = self._read(name, schema.names)
                    self._tables[name] = pa.concat_tables([schema.empty_table(), *batches])
        return self._tables[name]

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Some columns of a table, a few rows at a time."""
        if self.format == "xlsx" or name in self._tables:
            yield self[name].select(columns)
        else:
            with self._faults_named():
                yield from self._read(name, columns)

    def __contains__(self, name: object) -> bool:
        return name in self.schemas

    def __iter__(self) -> Iterator[str]:
        return iter(self.schemas)

    def __len__(self) -> int:
        return len(self.schemas)

    def _read(self, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        read, schema = _read_csv if self.format == "csv" else _read_parquet, self.schemas[name]
        for piece in read(self.path / f"{name}.{self.format}", schema, columns):
            yield piece.cast(pa.schema(map(schema.field, columns)))

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except ScenarioError:
            raise
        except Exception as error:
            fault = f"cannot read the results ({error}); give a folder as `--out` wrote it"
            raise ScenarioError(Problem(fault, str(self.path))) from None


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


def _read_csv(path: Path, schema: pa.Schema, columns: Sequence[str]) -> Iterator[pa.Table]:
    def restored(names: Any) -> Any:
        coded = pc.dictionary_encode(names)
        plain = pc.replace_substring_regex(coded.dictionary, "^'" + _FORMULA[1:], r"\1")
        return plain.take(coded.indices)

    types = {"column_types": schema, "null_values": [""], "strings_can_be_null": True}
    with pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=schema.names, skip_rows_after_names=1),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(include_columns=columns, **types),
    ) as reader:
        for batch in reader:
            cells = [restored(c) if c.type == pa.string() else c for c in batch.columns]
            yield pa.table(cells, names=list(columns))


def _write_parquet(path: Path, pieces: Iterator[pa.Table]) -> None:
    import pyarrow.parquet

    table = next(pieces)
    # Prices and MW seldom repeat enough to repay the time that a dictionary takes.
    keys = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
    settings = {"use_dictionary": keys, "write_statistics": False}
    with pyarrow.parquet.ParquetWriter(path, table.schema, **settings) as writer:
        for piece in chain([table], pieces):
            writer.write_table(piece)


def _read_parquet(path: Path, _: pa.Schema, columns: Sequence[str]) -> Iterator[pa.Table]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            yield with_plain_names(file.read_row_group(group, columns))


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
        own += [archive.FILE] * (ARCHIVE in info)
        return [*own, *(f"{DAY_AHEAD}/{name}" for name in inner)]
    return []
