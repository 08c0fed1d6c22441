"""Read a run's tables as arrays, a chunk of intervals at a time, to limit memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.results.catalogue import KEYS
from marketsim.results.on_disk import pieces_of
from marketsim.results.stored import Stored
from marketsim.results.tables import Tables

Chunk = dict[str, dict[str, Any]]  # table → column → interval × item

_WANTED = {
    "prices": ("demand", "unserved", "lmp", "scarcity_adder", "energy_only_price"),
    "hub_prices": ("lmp", "scarcity_adder"),
    "reserve_prices": ("price", "scarcity_adder"),
    "dispatch": ("mw", "offer_cost", "make_whole", "ramp_price", "stored_mwh"),
    "awards": ("mw",),
    "reserve_positions": ("mw",),
    "requirements": ("shortage",),
    "flows": ("mw", "shadow_price", "congestion_rent"),
}


class ChunkReader:
    """Reads successive chunks of a run's tables, omitting any column that the run lacks.

    `items` holds the keys of each table's rows within one interval.
    """

    def __init__(self, tables: Tables) -> None:
        self.items = {name: _items(tables, name) for name in _WANTED}
        self._columns, self._pieces, self._left = {}, {}, dict[str, pa.Table]()
        for name, wanted in _WANTED.items():
            present = _column_names(tables, name) if self.items[name] else wanted
            self._columns[name] = [column for column in wanted if column in present]
            self._pieces[name] = _pieces(tables, name, self._columns[name])

    def next(self, intervals: int) -> Chunk:
        return {name: self._take(name, intervals) for name in _WANTED}

    def _take(self, name: str, intervals: int) -> dict[str, Any]:
        if not (rows := intervals * len(self.items[name])):
            return {column: np.zeros((intervals, 0)) for column in self._columns[name]}
        parts = [self._left[name]] if name in self._left else []
        while sum(map(len, parts)) < rows:
            parts.append(next(self._pieces[name]))
        table = pa.concat_tables(parts)
        self._left[name] = table.slice(rows)
        return {c: table[c][:rows].to_numpy().reshape(intervals, -1) for c in self._columns[name]}


def constraint_rows(tables: Tables) -> Iterator[pa.Table]:
    """Yield the `constraints` table in pieces.

    It cannot be read as an array, because a contingency has rows only where it binds.
    """
    if "constraints" in tables:
        yield from _pieces(tables, "constraints", _column_names(tables, "constraints"))


def _pieces(tables: Tables, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
    if isinstance(tables, Stored):
        yield from tables.pieces(name, columns)
    else:
        yield from (piece.select(columns) for piece in pieces_of(tables, name))


def _column_names(tables: Tables, name: str) -> Sequence[str]:
    stored = isinstance(tables, Stored) and tables.schemas[name]
    names: list[str] = (stored or next(pieces_of(tables, name)).schema).names
    return names


def _items(tables: Tables, name: str) -> list[tuple[str, ...]]:
    """Return the keys of a table's rows in the first interval."""
    found: list[tuple[str, ...]] = []
    first = None
    for piece in _pieces(tables, name, KEYS[name]) if name in tables else ():
        if len(piece):
            first = piece["interval"][0] if first is None else first
            own = piece.filter(pc.equal(piece["interval"], first))
            found += zip(*(own[key].to_pylist() for key in KEYS[name][1:]), strict=True)
            if len(own) < len(piece):
                break
    return found
