"""Compare market designs, on one outcome or over the same random draws."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim import defaults
from marketsim.analysis.comparison_tables import Figures, comparison_tables
from marketsim.analysis.differences import differences, peak_curves
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.results.catalogue import SCHEDULES
from marketsim.results.provenance import hours_covered, versions
from marketsim.results.result import Comparison, Result
from marketsim.results.saved import NO_SCENARIO, as_run, manifest_of
from marketsim.results.tables import Tables, concatenate
from marketsim.scenario.resolve.network import unlike_chords
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.scenario.system import System
from marketsim.studies.designs import DesignRuns
from marketsim.studies.draws.experiment import Experiment
from marketsim.studies.draws.moments import noise_in
from marketsim.studies.draws.statistics import DrawStatistics
from marketsim.studies.executors import Progress, require_jobs
from marketsim.studies.executors.checkpoint import claims_checkpoint
from marketsim.studies.figures import OF_GROUP
from marketsim.studies.near_optimal import schedules_table
from marketsim.studies.yardstick import changed_requirements

DesignSource = Scenario | Result | PathLike


@claims_checkpoint
def compare(
    designs: Iterable[DesignSource] | Mapping[str, DesignSource],
    *,
    draws: int | None = None,
    seed: int = 0,
    near_optimal: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Clear several market designs, and give each one's figures with its change from the first.

    `designs` is a list, or a mapping from names. Each is a scenario, a result or a result's folder.
    With `draws`, all meet the same ones, as in `simulate`, and each figure has a standard error.
    With `near_optimal`, each design is cleared on up to that many day-ahead schedules.

    >>> base = marketsim.load(marketsim.examples()["pjm-case-1"])
    >>> comparison = marketsim.compare({"base": base, "tight": base.with_changes({"demand": 150})})
    >>> comparison.summary.query("measure == 'lmp'").value.tolist()
    [118.0, 150.0]
    """
    options = MipOptions(mip_gap, time_limit)
    require_jobs(jobs)
    if resume and draws is None and near_optimal is None:
        raise ScenarioError(
            "only draws and near-optimal schedules can be resumed; add --draws N, or leave out "
            "--resume"
        )
    named, manifests = _named(designs)
    known = {n: d._scenario if isinstance(d, Result) else d for n, d in named.items()}
    scenarios = {name: scenario for name, scenario in known.items() if scenario}
    bare = [f"{name}: {NO_SCENARIO}" for name in named if name not in scenarios]
    if bare and (draws, near_optimal) != (None, None):
        need = "--near-optimal" if draws is None else "draws"
        raise ScenarioError(*(f"{fault}; for {need}, give the scenario's file" for fault in bare))
    systems = {name: scenario._system for name, scenario in scenarios.items()}
    work = near_optimal, options, jobs, scheduler, checkpoint, resume, progress
    if draws is None:
        runs, infos, notes = DesignRuns(*work).run(named)
        figures: Figures = {name: rows[0] for name, rows in runs.items()}
        tables = comparison_tables(_applicable(figures, systems), {}, _hours(infos))
        schedules = {name: schedules_table(rows) for name, rows in runs.items() if near_optimal}
    else:
        tally = Experiment(*work, draws, seed).run(scenarios)
        tables, infos, notes = _over_draws(tally, draws, systems), tally.infos, tally.warnings
        schedules = {name: tally.schedules(name) for name in named if near_optimal}
    warnings = [f"{name}: {text}" for name, info in infos.items() for text in info["warnings"]]
    notes += [
        f"{fault}, so its types, capacities and inputs do not compare; run it again"
        for fault in bare
    ]
    notes += _what_does_not_compare(list(systems.values()), _hours(infos), bool(draws))
    inputs = {file: digest for info in infos.values() for file, digest in info["inputs"].items()}
    info = {
        "name": " against ".join(named),
        "names": {n: n if isinstance(designs, Mapping) else _title(n, known[n]) for n in named},
        "versions": versions(),
        "settings": {name: info["settings"] for name, info in infos.items()},
        "changed_requirements": {} if bare else changed_requirements(systems),
        "inputs": inputs | manifests,
        "warnings": [*warnings, *notes],
        **({"caveat": _caveat(list(systems.values()))} if draws is None else {}),
    }
    tables = {
        **tables,
        **_by_design(SCHEDULES, schedules),
        "differences": differences({} if bare else scenarios),
        "curves": peak_curves(scenarios),
    }
    return Comparison(tables, info)


def _hours(infos: Mapping[str, Any]) -> dict[str, float]:
    return {name: hours_covered(info["settings"]) for name, info in infos.items()}


def _title(design: str, scenario: Scenario | None) -> str:
    """Return the `name` that a design's scenario gives, or else the design's label."""
    return scenario.name if scenario and "name" in scenario._tree else design


def _what_does_not_compare(
    systems: list[System], hours: Mapping[str, float], over_draws: bool
) -> Iterator[str]:
    if len({*hours.values()}) > 1:
        yield "the designs cover different lengths of time, so their totals do not compare"
    if len({system.value_of_lost_load for system in systems}) > 1:
        yield "the designs value lost load differently, so costs that include it do not compare"
    yield from unlike_chords(systems)
    if over_draws and len({system.time.interval for system in systems}) > 1:
        yield "the real-time intervals differ, so the designs' draws are not quite the same"


def _caveat(systems: list[System]) -> str:
    """Return the sentence that says why a comparison without draws cannot measure reliability."""
    if any(system.is_uncertain for system in systems):
        return (
            "This ignores the uncertainty, so it cannot show a gain in reliability; add --draws N."
        )
    if any(system.day_ahead for system in systems):
        return "With no uncertainty, one outcome cannot show a gain in reliability on other days."
    return (
        "With no uncertainty every forecast is perfect, so this cannot show a gain in reliability."
    )


def _named(
    designs: Iterable[DesignSource] | Mapping[str, DesignSource],
) -> tuple[dict[str, Scenario | Result], dict[str, str]]:
    """Load the designs, and return them by unique name, with the hashes of any saved runs."""
    several = isinstance(designs, Iterable) and not isinstance(designs, str)
    given = list(designs.values() if isinstance(designs, Mapping) else designs) if several else []
    if len(given) < 2:
        raise ScenarioError("give two or more scenarios to compare")
    found: list[Scenario | Result] = []
    problems: list[Problem] = []
    for design in given:
        try:
            found.append(as_run(design) or as_scenario(design))  # type: ignore[arg-type]
        except ScenarioError as error:
            problems += error.problems
    if problems:
        raise ScenarioError(*dict.fromkeys(problems))
    short, files = zip(*map(_names_for, given, found), strict=True)
    choices = (
        [str(name) for name in designs] if isinstance(designs, Mapping) else [],
        short,
        files,
        [f"{file} ({index})" for index, file in enumerate(files, 1)],
    )
    names = next(names for names in choices if len(set(names)) == len(found))
    manifests = {file: digest for design in given for file, digest in manifest_of(design).items()}
    return dict(zip(names, found, strict=True)), manifests


def _names_for(given: DesignSource, design: Scenario | Result) -> tuple[str, str]:
    """Return two candidate names for a design: a short one, and one more likely to be unique."""
    if isinstance(design, Result) and isinstance(given, str | os.PathLike):
        return Path(given).resolve().name, str(given)
    source = design._source if isinstance(design, Result) else design
    if isinstance(source, Scenario) and source._origin.file:
        return Path(source._origin.file).stem, source._origin.file
    name = design.info["name"] if isinstance(design, Result) else design.name
    return name, name


def _over_draws(tally: DrawStatistics, draws: int, systems: Mapping[str, System]) -> Tables:
    """Return the comparison's tables of means and standard errors, with each draw's figures."""
    of_changes = {name: m.standard_error for name, m in tally.differences.items()}
    errors = {
        "standard_error": {name: m.standard_error for name, m in tally.values.items()},
        "difference_standard_error": of_changes,
        "noise": {name: noise_in(error, draws).round(9) for name, error in of_changes.items()},
    }
    means: dict[str, Any] = {
        name: (m.mean.round(9) + 0.0).to_dict() for name, m in tally.values.items()
    }
    tables = comparison_tables(_applicable(means, systems), errors, _hours(tally.infos))
    return {**tables, **_by_design("draws", {name: tally.draws(name) for name in tally.infos})}


def _by_design(name: str, tables: Tables) -> Tables:
    """Join one table of each design into a table of this name, with a leading `design`."""
    return concatenate(
        {name: table.add_column(0, "design", pa.repeat(design, len(table)))}
        for design, table in tables.items()
    )


def _applicable(figures: Figures, systems: Mapping[str, System]) -> Figures:
    """Return each design's figures, without those that have no meaning for it.

    A design with no constraints or contingencies has an unknown violation, not a zero one. Profit
    after make-whole is dropped unless some design has unit commitment.
    """
    committed = any(system.has_commitment for system in systems.values())

    def applies(name: str, key: str, value: float) -> bool:
        if key == "violation_mwh":
            system = systems.get(name)
            return bool(value or (system and (system.constraints or system.contingencies)))
        return committed or not key.startswith(f"{OF_GROUP}profit_after_make_whole:")

    return {
        name: {key: value for key, value in own.items() if applies(name, key, value)}
        for name, own in figures.items()
    }
