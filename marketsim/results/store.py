"""Write a result folder: a file for each table, or one workbook, and `run.json`."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim.errors import ScenarioError
from marketsim.files import PathLike, staged_folder
from marketsim.names import quoted, suggest
from marketsim.results import archive, checksums, workbook
from marketsim.results.destination import (
    ARCHIVE,
    DAY_AHEAD,
    MANIFEST,
    earlier_files,
    file_of,
    require_no_loss,
)
from marketsim.results.formats import write_csv, write_parquet
from marketsim.results.on_disk import pieces_of
from marketsim.results.tables import Tables

FORMAT = 1
FORMATS = ("csv", "parquet", "xlsx")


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
    guard = partial(require_no_loss, Path(folder), inputs=own.info["inputs"])
    with staged_folder(folder, earlier_files, guard) as staging:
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
    sums: dict[str, dict[str, int]] = {name: {} for name in tables}
    if format == "xlsx":
        workbook.write(tables, folder / workbook.FILE)
        sums = {name: checksums.of_cells(pieces_of(tables, name)) for name in tables}
    else:
        write = write_csv if format == "csv" else write_parquet
        for name in tables:
            pieces = checksums.summing(pieces_of(tables, name), sums[name])
            write(folder / file_of(name, format), pieces)
    files = dict.fromkeys(file_of(name, format) for name in tables)
    manifest = {
        **{key: value for key, value in contents.info.items() if key != ARCHIVE},
        **more,
        "format": FORMAT,
        "file_format": format,
        "tables": {
            name: {f.name: _type_name(f.type) for f in next(pieces_of(tables, name)).schema}
            for name in tables
        },
        "checksums": {
            "files": {file: checksums.of_file(folder / file) for file in files},
            "tables": sums,
        },
    }
    text = json.dumps(manifest, indent=2, ensure_ascii=False, default=str)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def _type_name(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return f"time {kind.tz or ''}".strip()
    if pa.types.is_integer(kind):
        return "integer"
    return "number" if pa.types.is_floating(kind) else "text"
