"""What a saved run keeps beside its tables: the scenario, and the state of each linked window."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.results.catalogue import WINDOWS
from marketsim.results.on_disk import pieces_of
from marketsim.results.tables import Tables
from marketsim.scenario.freezing import frozen, thawed
from marketsim.scenario.scenario import Scenario

FILE = "run-inputs.zip"
_WINDOWS = f"{WINDOWS}.parquet"


def write_archive(path: Path, scenario: Scenario, windows: Tables) -> None:
    # Entries bear no date, so that the same run gives the same bytes.
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in frozen(scenario).items():
            archive.writestr(zipfile.ZipInfo(name), data)
        if WINDOWS in windows:
            import pyarrow.parquet

            packed, schema = io.BytesIO(), next(pieces_of(windows, WINDOWS)).schema
            with pyarrow.parquet.ParquetWriter(packed, schema) as writer:
                for piece in pieces_of(windows, WINDOWS):
                    writer.write_table(piece, row_group_size=1000)
            archive.writestr(zipfile.ZipInfo(_WINDOWS), packed.getbuffer())


def window_in(pieces: Iterable[pa.Table], start: int) -> dict[str, Any]:
    for piece in pieces:
        if start in (starts := piece["start"].to_pylist()):
            record: dict[str, Any] = piece.slice(starts.index(start), 1).to_pylist()[0]
            return record
    raise ScenarioError("this run's windows do not fit its scenario; run the scenario again")


@dataclass(frozen=True, eq=False)
class Archive:
    """As it was read back. Nothing in it is opened until it is wanted."""

    path: Path
    name: str
    data: bytes | None  # none if it is still on disk

    @cached_property
    def scenario(self) -> Scenario:
        with self._opened() as archive:
            entries = [entry for entry in archive.infolist() if entry.filename != _WINDOWS]
            files = {entry.filename: self._read(archive, entry) for entry in entries}
            return replace(thawed(files, self.path, self.name), name=self.name, warnings=())

    def window(self, start: int) -> dict[str, Any]:
        import pyarrow.parquet

        with self._opened() as archive:
            data = self._read(archive, archive.getinfo(_WINDOWS))
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
            groups = (
                file.read_row_group(group)
                for group in range(file.num_row_groups)
                if start in file.read_row_group(group, ["start"])["start"].to_pylist()
            )
            return window_in(groups, start)

    def copy_to(self, path: Path) -> None:
        path.write_bytes(self.data or self.path.read_bytes())

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path if self.data is None else io.BytesIO(self.data)) as file:
                yield file
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            fault = f"cannot read the run's scenario ({error}); restore the file, or run it again"
            raise ScenarioError(Problem(fault, str(self.path))) from None

    def _read(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
        if entry.file_size > max(limits.TABLE_BYTES, entry.compress_size):
            raise ValueError(f"{entry.filename} unpacks to more than the limit for a table")
        return archive.read(entry)
