"""Read and cache a scenario's files. Each is read once, so a loaded scenario never changes."""

from __future__ import annotations

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from marketsim import limits
from marketsim.tables.decoding import ASSUMED_ENCODING, decode, read_bytes
from marketsim.tables.reader import parse_table
from marketsim.tables.table import Table


def path_from(written: str | Path) -> Path:
    """Return a path relative to the file that names it, or else to the working folder."""
    path = os.path.expanduser(str(written).replace("\\", "/"))  # noqa: PTH111 - never raises
    return _beside(getattr(written, "file", None), path)


@lru_cache(maxsize=256)
def _beside(origin: str | None, path: str) -> Path:
    return Path(origin).parent / path if origin else Path(path)


class Sources:
    def __init__(self) -> None:
        self.hashes: dict[str, str] = {}
        self.contents: dict[str, bytes] = {}  # of each table, as it was when it was read
        self.warnings: list[str] = []
        self.inferred: dict[str, None] = {}  # how times were read, where the user did not say
        self._tables: dict[tuple[object, ...], Table] = {}

    def copy(self) -> Sources:
        other = Sources()
        other.hashes, other.warnings = dict(self.hashes), list(self.warnings)
        other._tables, other.contents = dict(self._tables), dict(self.contents)
        return other

    def yaml_text(self, path: Path) -> str:
        text, encoding = decode(self._bytes(path, limits.YAML_BYTES), str(path))
        if encoding == ASSUMED_ENCODING:
            self.warn_of_encoding(str(path))
        return text

    def warn_of_encoding(self, file: str) -> None:
        self.warnings.append(f"{file}: not UTF-8, so read as {ASSUMED_ENCODING}; check the names")

    def table(
        self,
        path: Path,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Table:
        key = path, sheet, encoding, decimal
        if key not in self._tables:
            data = self.contents[str(path)] = self._bytes(path, limits.TABLE_BYTES)
            self._tables[key] = parse_table(data, str(path), sheet, encoding, decimal)
        return self._tables[key]

    def _bytes(self, path: Path, limit: int) -> bytes:
        data = self.contents.get(str(path)) or read_bytes(path, limit)
        self.hashes[str(path)] = hashlib.sha256(data).hexdigest()
        return data
