"""Read a result folder, and refuse tables that are no longer as they were written."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, recover
from marketsim.results import archive, checksums, formats, workbook
from marketsim.results.destination import MANIFEST, file_of
from marketsim.results.row_order import Items, first_fault
from marketsim.results.store import FORMAT
from marketsim.results.tables import row_keys

_ABRUPT = "it was cut short, in the middle of a row"


class Stored(Mapping[str, pa.Table]):
    """The tables in a folder. All are checked at once, and each is read when it is asked for.

    Given a list for `edits`, a table whose figures alone have changed is noted there, and read.
    """

    def __init__(self, folder: PathLike, edits: list[str] | None = None) -> None:
        self.path, self._tables = Path(folder), dict[str, pa.Table]()
        recover(self.path)
        try:
            self._manifest = (self.path / MANIFEST).read_bytes()
            self.info: dict[str, Any] = json.loads(self._manifest)
            if self.info["format"] > FORMAT:
                fault = f"format {self.info['format']} needs a newer marketsim; upgrade it"
                raise ScenarioError(Problem(fault, str(self.path / MANIFEST)))
            self.format = self.info["file_format"]
            self.schemas = {
                name: pa.schema({column: _type(kind) for column, kind in columns.items()})
                for name, columns in self.info["tables"].items()
            }
            if missing := {"kind", "name", "settings", "inputs", "warnings"} - self.info.keys():
                raise KeyError(min(missing))
            if "checksums" in self.info:
                self._compare_checksums(edits)
            else:
                self._check_rows()
        except ScenarioError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            fault = f"cannot read the results ({cause}); give a folder as `--out` wrote it"
            raise ScenarioError(Problem(fault, str(self.path / MANIFEST))) from None

    def __getitem__(self, name: str) -> pa.Table:
        schema = self.schemas[name]
        if name not in self._tables:
            pieces = self._read(name, schema.names)
            self._tables[name] = pa.concat_tables([schema.empty_table(), *pieces])
        return self._tables[name]

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Some columns of a table, a few rows at a time."""
        if self.format == "xlsx" or name in self._tables:
            yield self[name].select(columns)
        else:
            yield from self._read(name, columns)

    def __contains__(self, name: object) -> bool:
        return name in self.schemas

    def __iter__(self) -> Iterator[str]:
        return iter(self.schemas)

    def __len__(self) -> int:
        return len(self.schemas)

    def _file(self, name: str) -> Path:
        return self.path / file_of(name, self.format)

    def _present(self) -> list[str]:
        """List the tables whose files are there. One that was deleted is missed only if wanted."""
        return [name for name in self if self._file(name).is_file()]

    def _compare_checksums(self, edits: list[str] | None) -> None:
        written, present = self.info["checksums"], self._present()
        files = {file: checksums.of_file(file) for file in set(map(self._file, present))}
        for name in present:
            if files[self._file(name)] == written["files"].get(self._file(name).name):
                continue
            found = checksums.of_cells(self.pieces(name, self.schemas[name].names))
            cause = checksums.change(written["tables"][name], found)
            if cause == checksums.EDITED and self._ends_abruptly(name):
                cause = _ABRUPT
            if cause == checksums.EDITED and edits is not None:
                edits.append(str(self._fault(name, cause)))
            elif cause:
                raise self._fault(name, cause)

    def _check_rows(self) -> None:
        present = self._present()
        for name in filter(self._ends_abruptly, present):
            raise self._fault(name, _ABRUPT)
        info = self.info | {"tables": {name: self.info["tables"][name] for name in present}}
        if fault := first_fault(info, self.pieces, self._items()):
            raise self._fault(*fault)

    def _items(self) -> Items:
        with suppress(ScenarioError):  # a damaged archive spares the tables
            if self.info["kind"] == "run" and (path := self.path / archive.FILE).is_file():
                return row_keys(archive.Archive(path, self.info["name"], None).scenario._system)
        return {}

    def _ends_abruptly(self, name: str) -> bool:
        return bool(self.format == "csv" and not formats.ends_a_row(self._file(name)))

    def _read(self, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        schema, file = self.schemas[name], self._file(name)
        with self._faults_named(name):
            if self.format == "xlsx":
                pieces = iter([workbook.read(file, name, schema)])
            else:
                read = formats.read_csv if self.format == "csv" else formats.read_parquet
                pieces = read(file, schema, columns)
            for place, piece in enumerate(pieces):
                if not place:  # once the file is open, it can no longer be swapped for another
                    self._require_same_result()
                yield piece.cast(pa.schema(map(schema.field, columns)))

    def _require_same_result(self) -> None:
        manifest = self.path / MANIFEST
        if not manifest.is_file() or manifest.read_bytes() != self._manifest:
            fault = "another result was saved here while this one was being read; try again"
            raise ScenarioError(Problem(fault, str(self.path)))

    @contextmanager
    def _faults_named(self, name: str) -> Iterator[None]:
        try:
            yield
        except (ScenarioError, MemoryError):
            raise
        except Exception as error:
            self._require_same_result()
            if not self._file(name).is_file():
                cause = "cannot read the results, since this file is missing"
            elif type(error) is ValueError:
                cause = str(error)
            elif self._ends_abruptly(name):
                cause = _ABRUPT
            elif "conversion error" in str(error) or "Failed to parse" in str(error):
                cause = f"a cell was edited, or a spreadsheet saved it in another form ({error})"
            else:
                cause = f"it was cut short, or changed by another program ({error})"
            raise self._fault(name, cause) from None

    def _fault(self, name: str, cause: str) -> ScenarioError:
        sheet = f"sheet {name}" if self.format == "xlsx" else None
        fault = f"{' '.join(cause.split())[:300]}; restore the file, or run it again"
        return ScenarioError(Problem(fault, str(self._file(name)), key=sheet))


def _type(name: str) -> pa.DataType:
    if name.startswith("time"):
        return pa.timestamp("us", name[5:] or None)
    return {"integer": pa.int64(), "number": pa.float64(), "text": pa.string()}[name]
