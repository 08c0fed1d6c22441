"""Open what was saved."""

from __future__ import annotations

import hashlib
import os
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, recover
from marketsim.results.archive import FILE, Archive
from marketsim.results.destination import ARCHIVE, DAY_AHEAD, MANIFEST, read_manifest
from marketsim.results.result import (
    Comparison,
    FolderResult,
    Result,
    RunSummary,
    Simulation,
    Sweep,
    TableSet,
)
from marketsim.results.store import FORMAT
from marketsim.results.stored import Stored
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.scenario import Scenario

NO_SCENARIO = "this run was saved without its scenario, as release 0.1 did"
Saved = Result | Sweep | Comparison | Simulation | RunSummary


def load_result(folder: PathLike) -> Saved:
    """Read a result from the folder that its `save` method or `--out` wrote, in any format.

    >>> marketsim.clear(marketsim.examples()["pjm-case-1"]).save("out")
    >>> marketsim.load_result("out").prices.lmp.item()
    118.0
    """
    return opened(folder, whole=True)


def opened(folder: PathLike, whole: bool = False, edits: list[str] | None = None) -> Saved:
    """Unless it is read `whole`, each part is read when it is wanted."""
    stored, source = Stored(folder, edits), None
    info, path = stored.info, Path(folder) / FILE
    if ARCHIVE in info and path.is_file():
        source = Archive(path, info["name"], path.read_bytes() if whole else None)
    for kind in (Result, FolderResult, Sweep, Comparison, Simulation, RunSummary):
        if kind._kind == info.get("kind"):
            ahead = opened(Path(folder) / DAY_AHEAD, whole, edits) if info.get(DAY_AHEAD) else None
            return kind(dict(stored) if whole else stored, info, source, ahead)
    raise ScenarioError(f"{folder}: run.json names no known kind of result; upgrade marketsim")


def saved_scenario(folder: Path) -> Scenario:
    """Return a saved run's scenario. The tables are not read, so damage to them does no harm."""
    recover(folder)
    match read_manifest(folder):
        case {"kind": "run", "format": int(version), "name": name, "archive": _}:
            if version <= FORMAT:
                return Archive(folder / FILE, name, None).scenario
    as_run(folder)  # names the fault, if the folder holds something else
    raise ScenarioError(Problem(f"{NO_SCENARIO}; give the scenario's file instead", str(folder)))


def time_axis(result: Result) -> TimeAxis:
    """From the tables alone, so it has no horizons."""
    labels, hours = result._tables["totals"]["interval"], result.info["settings"]["interval_hours"]
    starts = pd.DatetimeIndex(labels.to_pandas()) if pa.types.is_timestamp(labels.type) else None
    return TimeAxis(len(labels), timedelta(hours=hours), starts, 1, 0)


def is_saved(given: object) -> bool:
    path = isinstance(given, str | os.PathLike) and Path(given) / MANIFEST
    return bool(path and os.path.isfile(path))  # noqa: PTH113 - never raises


def manifest_of(given: object) -> dict[str, str]:
    """As an input of other work, which may then not be saved over it."""
    if isinstance(given, Result) and isinstance(given._source, Archive):
        given = given._source.path.parent
    if not (isinstance(given, str | os.PathLike) and is_saved(given)):
        return {}
    path = Path(given) / MANIFEST
    return {str(path): f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"}


def as_run(given: object, edits: list[str] | None = None) -> Result | None:
    """The result that was given, or that a folder holds. None if it is not one, nor a folder."""
    if isinstance(given, str | os.PathLike) and os.path.isdir(given):  # noqa: PTH112 - never raises
        if not is_saved(given):
            fault = "this folder is not a run: it has no run.json; give one from `run --out`"
            raise ScenarioError(Problem(f"{fault}, or a scenario file", str(given)))
        where, given = f"{given}: ", opened(given, edits=edits)
    else:
        where = ""
    if isinstance(given, TableSet) and given._kind != "run":
        kind = "folder of scenarios" if given._kind == "folder" else given._kind
        raise ScenarioError(
            f"{where}this is the result of a {kind}; give that of one scenario's run"
        )
    return given if isinstance(given, Result) else None
