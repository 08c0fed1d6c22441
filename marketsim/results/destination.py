"""The files of a result folder, and which of those already there a new result may replace."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from marketsim.errors import Problem, ScenarioError
from marketsim.files import refuse_inputs, refuse_others
from marketsim.results import archive, workbook
from marketsim.results.catalogue import OPTIONAL
from marketsim.results.tables import row_keys
from marketsim.scenario.system import System

MANIFEST = "run.json"
DAY_AHEAD = "day_ahead"
ARCHIVE = "archive"


def file_of(table: str, format: str) -> str:
    return workbook.FILE if format == "xlsx" else f"{table}.{format}"


def tables_of(system: System) -> list[str]:
    """List the tables that a run of this system has."""
    rows = row_keys(system)
    optional = {*OPTIONAL} - ({"constraints"} if system.contingencies else set())
    return [name for name in rows if rows[name] or name not in optional]


def files_for(tables: Iterable[str], format: str, with_archive: bool, markets: int) -> list[str]:
    """List the files that a result with these tables will write."""
    own = {file_of(table, format): None for table in tables}
    names = [*own, MANIFEST, *[archive.FILE] * with_archive]
    return names + [f"{DAY_AHEAD}/{name}" for name in names if markets > 1]


def earlier_files(folder: Path) -> list[str]:
    """List the files of the result that a folder holds, if it holds one."""
    with suppress(KeyError, TypeError):
        info = read_manifest(folder)
        files = {file_of(name, info["file_format"]): None for name in info["tables"]}
        inner = earlier_files(folder / DAY_AHEAD) if info.get(DAY_AHEAD) else []
        own = [name for name in files if re.fullmatch(r"\w+\.(csv|parquet|xlsx)", name)]
        own += [archive.FILE] * (ARCHIVE in info)
        return [*own, *(f"{DAY_AHEAD}/{name}" for name in inner), MANIFEST]
    return []


def require_no_loss(folder: Path, arriving: Collection[str], inputs: Iterable[str]) -> None:
    """Refuse to save where that would replace anything but an earlier result, whole."""
    whole = folder.resolve()
    if whole.name == DAY_AHEAD and read_manifest(whole.parent).get(DAY_AHEAD) is True:
        fault = "this holds the day-ahead market of the run around it; choose another folder"
        raise ScenarioError(Problem(fault, str(folder)))
    earlier = earlier_files(folder)
    refuse_inputs(folder, [*arriving, *earlier], inputs)
    others = [name for name in arriving if name not in earlier]
    refuse_others(folder, others, "is not part of an earlier result")


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return what a folder's `run.json` holds, or nothing if it cannot be read."""
    with suppress(OSError, ValueError):
        if isinstance(info := json.loads((folder / MANIFEST).read_text("utf-8-sig")), dict):
            return info
    return {}
