"""Clear every scenario in a folder into one set of tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import FRAGMENT, NO_SCENARIO, Problem, ScenarioError, SolverError
from marketsim.names import counted, listed
from marketsim.results.provenance import market_settings, provenance, versions
from marketsim.results.result import FolderResult
from marketsim.results.stacking import stacked
from marketsim.results.tables import Tables
from marketsim.scenario.scenario import load_with_changes
from marketsim.scenario.shipped import scenario_files
from marketsim.scenario.system import System
from marketsim.studies.executors import Progress, executor_for, require_jobs
from marketsim.studies.markets import Markets


@dataclass(frozen=True, eq=False)
class _FileTask:
    file: Path
    changes: Mapping[str, Any]
    options: MipOptions
    solve: bool
    check_inputs: Callable[[Iterable[str]], None] | None
    loaded: tuple[System, dict[str, Any]] | None = None  # with its provenance


@dataclass(frozen=True, eq=False)
class _FileResult:
    tables: Tables
    info: dict[str, Any]
    day_ahead: _FileResult | None


def clear_folder(
    folder: Path,
    changes: Mapping[str, Any],
    options: MipOptions,
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
    check_inputs: Callable[[Iterable[str]], None] | None = None,
) -> FolderResult:
    """Clear every scenario in a folder. `check_inputs` may first refuse the files of each."""
    require_jobs(jobs)
    files, fragments = scenario_files(folder)
    if not files:
        raise ScenarioError(Problem(NO_SCENARIO, str(folder)))
    cleared: dict[Path, _FileResult] = {}
    faults: dict[Path, ScenarioError] = {}

    def tasks() -> Iterator[_FileTask]:
        for file in files:
            # After a fault the rest are only read, so that every bad file is named soon.
            task = _FileTask(file, changes, options, not faults, check_inputs)
            try:
                # A cluster's workers cannot see the files.
                sent = replace(task, loaded=_load(task), check_inputs=None) if scheduler else task
            except ScenarioError as error:
                faults[file] = error
            else:
                yield sent

    with executor_for(jobs, scheduler, len(files)) as spread:
        for done, (file, answer) in enumerate(spread(_clear, tasks()), 1):
            if isinstance(answer, ScenarioError):
                faults[file] = answer
            elif answer:
                cleared[file] = answer
            if progress:
                progress(done, len(files))
    if faults:
        named = (
            replace(p, file=p.file or str(f)) for f in sorted(faults) for p in faults[f].problems
        )
        raise ScenarioError(*dict.fromkeys(named))

    skipped = [f"skipped {fragment}: {FRAGMENT}" for fragment in fragments]
    return _stacked(folder.resolve().name, cleared, _names(folder, files), skipped)


def _stacked(
    name: str, cleared: Mapping[Path, _FileResult], names: Mapping[Path, str], notes: list[str]
) -> FolderResult:
    tables, clock_warnings = stacked({names[file]: cleared[file].tables for file in names})
    info = {
        "name": name,
        "versions": versions(),
        "settings": {names[file]: cleared[file].info["settings"] for file in names},
        "inputs": {k: v for file in names for k, v in cleared[file].info["inputs"].items()},
        "warnings": [*notes, *clock_warnings, *_merged_warnings(cleared, names)],
    }
    ahead = {file: first for file in names if (first := cleared[file].day_ahead)}
    first_markets = _stacked(name, ahead, {f: names[f] for f in ahead}, []) if ahead else None
    return FolderResult(tables, info, None, first_markets)


def _load(task: _FileTask) -> tuple[System, dict[str, Any]]:
    scenario = load_with_changes(task.file, task.changes)
    info = provenance(scenario, ())
    if task.check_inputs:
        task.check_inputs(info["inputs"])
    return scenario._system, info


def _clear(task: _FileTask) -> tuple[Path, _FileResult | ScenarioError | None]:
    try:
        system, info = task.loaded or _load(task)
        if not task.solve:
            return task.file, None
        own = Markets(task.options).clear(system)
    except ScenarioError as error:
        return task.file, error
    except SolverError as error:
        raise SolverError(f"{task.file}: {error}") from None
    ahead = None
    if own.day_ahead and system.day_ahead:
        settings = info["settings"] | market_settings(system.day_ahead) | own.day_ahead.settings
        told = info | {"settings": settings, "warnings": own.day_ahead.warnings}
        ahead = _FileResult(own.day_ahead.tables, told, None)
    info["settings"] |= own.settings
    info["warnings"] += own.warnings
    return task.file, _FileResult(own.tables, info, ahead)


def _names(folder: Path, files: list[Path]) -> dict[Path, str]:
    """Stems, or as much more of the paths as tells them apart."""
    paths = [file.relative_to(folder) for file in files]
    choices = (
        [path.stem for path in paths],
        [path.with_suffix("").as_posix() for path in paths],
        [path.as_posix() for path in paths],
    )
    return dict(zip(files, next(c for c in choices if len({*c}) == len(c)), strict=True))


def _merged_warnings(
    cleared: Mapping[Path, _FileResult], names: Mapping[Path, str]
) -> Iterator[str]:
    alike: dict[str, dict[str, str]] = {}  # what is said → scenario → the warning with its place
    for file, name in names.items():
        for warning in cleared[file].info["warnings"]:
            said = re.sub(rf"^{re.escape(str(file))}(:\d+)?: ", "", warning)
            alike.setdefault(said, {})[name] = warning if said != warning else f"{file}: {said}"
    for said, given in alike.items():
        if len(given) == 1:
            yield from given.values()
        elif len(given) == len(names):
            yield f"in every scenario: {said}"
        else:
            yield f"in {counted(len(given), 'scenario')} ({listed(given, 3)}): {said}"
