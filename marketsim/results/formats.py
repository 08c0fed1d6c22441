"""One table as a CSV or Parquet file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from marketsim.names import quoted
from marketsim.results.tables import with_plain_names

# A spreadsheet takes a cell that starts so for a formula. An apostrophe before it keeps it text,
# and one that is there already is doubled, so that reading can undo it.
_FORMULA = r"^('*[\s]*[=+\-@]|'*[\t\r])"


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


def read_csv(path: Path, schema: pa.Schema, columns: Sequence[str]) -> Iterator[pa.Table]:
    def restored(names: Any) -> Any:
        coded = pc.dictionary_encode(names)
        plain = pc.replace_substring_regex(coded.dictionary, "^'" + _FORMULA[1:], r"\1")
        return plain.take(coded.indices)

    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = next(csv.reader(file), [])
    if not header:
        raise ValueError("it is empty, as if it was cut short")
    if len(header) == 1 and re.search("[;\t]", header[0]):
        raise ValueError("commas no longer separate its cells, as when a spreadsheet saves it")
    require_columns(restored(pa.array(header)).to_pylist(), schema.names)
    titles = dict(zip(schema.names, header, strict=True))
    types = dict(zip(header, schema.types, strict=True))
    with pyarrow.csv.open_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            include_columns=[titles[name] for name in columns],
            column_types=types,
            null_values=[""],
            strings_can_be_null=True,
        ),
    ) as reader:
        for batch in reader:
            cells = [restored(c) if c.type == pa.string() else c for c in batch.columns]
            yield pa.table(cells, names=list(columns))


def ends_a_row(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() in (b"\n", b"\r")


def require_columns(found: Sequence[str], written: Sequence[str]) -> None:
    for place, (name, own) in enumerate(zip_longest(found, written), 1):
        if name != own:
            now, then = ("nothing" if text is None else quoted(text) for text in (name, own))
            raise ValueError(
                f"its header was changed or cut short: column {place} has {now}, not {then}"
            )


def write_parquet(path: Path, pieces: Iterator[pa.Table]) -> None:
    import pyarrow.parquet

    table = next(pieces)
    # Prices and MW seldom repeat enough to repay the time that a dictionary takes.
    keys = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
    settings = {"use_dictionary": keys, "write_statistics": False}
    with pyarrow.parquet.ParquetWriter(path, table.schema, **settings) as writer:
        for piece in chain([table], pieces):
            writer.write_table(piece)


def read_parquet(path: Path, _: pa.Schema, columns: Sequence[str]) -> Iterator[pa.Table]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        if missing := [name for name in columns if name not in file.schema_arrow.names]:
            raise ValueError(f"its column {quoted(missing[0])} was removed or renamed")
        for group in range(file.num_row_groups):
            yield with_plain_names(file.read_row_group(group, columns))
