"""Checksums of a saved table's cells, which tell how it has changed since it was written.

A program that saves a table again changes its bytes, but may keep every cell. The arithmetic here
is part of the stored format, and must give the same sums in every release.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.names import counted

SORTED = "its rows are in another order, as after sorting"
EDITED = "its figures were edited, or a spreadsheet rounded them"
RELABELLED = "its names or times were changed, as a spreadsheet may do when it saves"

_ODD = np.uint64(0x9E3779B97F4A7C15)
_DROPPED_BITS = 14  # of a figure's 53, since a spreadsheet keeps only 15 digits


def of_file(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total = zlib.crc32(block, total)
    return total


def of_cells(pieces: Iterable[pa.Table]) -> dict[str, int]:
    sums: dict[str, int] = {}
    for _ in summing(pieces, sums):
        pass
    return sums


def summing(pieces: Iterable[pa.Table], sums: dict[str, int]) -> Iterator[pa.Table]:
    """Pass the pieces of a table on, and keep their count of rows and checksums in `sums`."""
    sums |= {"rows": 0, "labels": 0, "in_order": 0, "in_any_order": 0}
    for piece in pieces:
        for batch in piece.to_batches(100_000):
            figures = [c for c in batch.columns if pa.types.is_floating(c.type)]
            names = [c for c in batch.columns if not pa.types.is_floating(c.type)]
            labels = row_codes(names, len(batch))
            rows = row_codes(figures, len(batch)) ^ labels * _ODD
            sums["rows"] += len(batch)
            sums["labels"] = zlib.crc32(labels.astype("<u8").data, sums["labels"])
            sums["in_order"] = zlib.crc32(rows.astype("<u8").data, sums["in_order"])
            sums["in_any_order"] = (sums["in_any_order"] + int(rows.sum())) % 2**32
        yield piece


def change(written: Mapping[str, int], found: Mapping[str, int]) -> str | None:
    """Say how a table differs from the one that was written, if it does."""
    if found["rows"] != written["rows"]:
        return wrong_length(found["rows"], written["rows"])
    if found["in_order"] == written["in_order"]:
        return None
    if found["in_any_order"] == written["in_any_order"]:
        return SORTED
    if found["labels"] == written["labels"]:
        return EDITED
    return f"{RELABELLED}, or it was both sorted and edited"


def wrong_length(found: int, written: int) -> str:
    cause = "it was cut short, or rows were deleted" if found < written else "rows were added"
    return f"{cause}: it has {counted(found, 'row')} where {written:,} were written"


def row_codes(columns: Iterable[pa.Array], rows: int) -> NDArray[np.uint64]:
    """Return a hash of each row's cells, which does not depend on how the columns are stored."""
    codes = np.zeros(rows, np.uint64)
    for column in columns:
        codes += _cell_codes(column)
        codes *= _ODD
        codes ^= codes >> np.uint64(32)
    return codes


def _cell_codes(column: pa.Array) -> Any:
    kind = column.type
    if pa.types.is_floating(kind):
        values = column.cast(pa.float64()).to_numpy(zero_copy_only=False) + 0.0
        values[np.isnan(values)] = np.nan
        bits = values.view(np.uint64)
        bits += np.uint64(1 << _DROPPED_BITS - 1)
        bits >>= np.uint64(_DROPPED_BITS)
        return bits
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind):
        whole = column.cast(pa.timestamp("us", kind.tz)) if pa.types.is_timestamp(kind) else column
        return whole.cast(pa.int64()).fill_null(-1).to_numpy().view(np.uint64)
    coded = column if pa.types.is_dictionary(kind) else pc.dictionary_encode(column.cast("string"))
    # An empty cell counts as empty text, which is all that a CSV file or a sheet can tell.
    names = [*coded.dictionary.to_pylist(), None]
    codes = np.array([zlib.crc32((name or "").encode()) for name in names], np.uint64)
    return codes[coded.indices.fill_null(-1).to_numpy()]
