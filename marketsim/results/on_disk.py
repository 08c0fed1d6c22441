"""Tables in pieces on disk, so that a long run's result need not fit in memory."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from marketsim.errors import Problem, ScenarioError
from marketsim.results.tables import Tables

PLAN = "plan.json"  # beside the pieces; it identifies the work that they belong to


def write_piece(tables: Mapping[str, pa.Table], folder: Path) -> None:
    for name, table in tables.items():
        (path := folder / f"{name}.arrow").parent.mkdir(exist_ok=True)
        with pa.ipc.new_stream(str(path), table.schema) as writer:
            writer.write_table(table)


def read_piece(folder: Path, name: str, mapped_from: int = 0) -> pa.Table:
    """A file of over `mapped_from` bytes takes memory only where it is read, and while it is."""
    path = folder / f"{name}.arrow"
    # Windows could not delete a file that is mapped.
    mapped = os.name == "posix" and path.stat().st_size > mapped_from
    with (pa.memory_map if mapped else pa.OSFile)(str(path)) as source:
        return pa.ipc.open_stream(source).read_all()


class OnDisk(Mapping[str, pa.Table]):
    """Each table is opened anew whenever it is asked for."""

    def __init__(self, folders: Sequence[Path], names: Sequence[str], in_memory: Tables) -> None:
        self.folders, self.names, self.in_memory = folders, names, in_memory
        self._plan = self._plan_now()

    def _plan_now(self) -> bytes | None:
        path = self.folders[0].parent / PLAN
        return path.read_bytes() if path.is_file() else None

    def pieces(self, name: str) -> Iterator[pa.Table]:
        if name not in self.names:
            raise KeyError(name)
        if name in self.in_memory:
            yield self.in_memory[name]
            return
        for folder in self.folders:
            piece = None
            with suppress(FileNotFoundError):
                piece = read_piece(folder, name)
            # Other work may have taken over the folder, and its pieces have the same names.
            if piece is None or self._plan_now() != self._plan:
                fault = "this result's tables were here; keep the checkpoint until it is saved"
                raise ScenarioError(
                    Problem(f"{fault}, and give other work another", str(folder.parent))
                )
            yield piece

    def __getitem__(self, name: str) -> pa.Table:
        return pa.concat_tables(self.pieces(name))

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def with_table(tables: Tables, name: str, table: pa.Table) -> Tables:
    """Return the tables with one more, leaving on disk those that are there."""
    if isinstance(tables, OnDisk):
        return OnDisk(tables.folders, [*tables.names, name], {**tables.in_memory, name: table})
    return {**tables, name: table}


def pieces_of(tables: Mapping[str, pa.Table], name: str) -> Iterator[pa.Table]:
    return tables.pieces(name) if isinstance(tables, OnDisk) else iter([tables[name]])
