"""Compare market designs, on one outcome or over the same random draws."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim import defaults
from marketsim.analysis.differences import differences, peak_curves, table_of
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.results.catalogue import RESERVE_PRICE, unit_of
from marketsim.results.provenance import market_settings, provenance, versions
from marketsim.results.result import Comparison, Result
from marketsim.results.saved import NO_SCENARIO, as_run, manifest_of
from marketsim.results.tables import Tables, concatenate
from marketsim.scenario.resolve.network import unlike_chords
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.scenario.system import System
from marketsim.studies.draws.experiment import DrawStatistics, Experiment
from marketsim.studies.executors import Progress, counting, executor_for, require_jobs
from marketsim.studies.executors.checkpoint import claims_checkpoint
from marketsim.studies.figures import OF_RESOURCE, OF_TYPE, PER_MW_YEAR, figures_of, is_headline
from marketsim.studies.markets import Markets

DesignSource = Scenario | Result | PathLike
Figures = Mapping[str, Mapping[str, float]]  # by design, and then by key
_CONFIDENCE = 0.95


@claims_checkpoint
def compare(
    designs: Iterable[DesignSource] | Mapping[str, DesignSource],
    *,
    draws: int | None = None,
    seed: int = 0,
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

    >>> base = marketsim.load(marketsim.examples()["pjm-case-1"])
    >>> comparison = marketsim.compare({"base": base, "tight": base.with_changes({"demand": 150})})
    >>> comparison.summary.query("measure == 'lmp'").value.tolist()
    [118.0, 150.0]
    """
    options = MipOptions(mip_gap, time_limit)
    require_jobs(jobs)
    if resume and draws is None:
        raise ScenarioError("only draws can be resumed; add --draws N, or leave out --resume")
    named, manifests = _named(designs)
    known = {n: d._scenario if isinstance(d, Result) else d for n, d in named.items()}
    scenarios = {name: scenario for name, scenario in known.items() if scenario}
    bare = [f"{name}: {NO_SCENARIO}" for name in named if name not in scenarios]
    if bare and draws is not None:
        raise ScenarioError(*(f"{fault}; for draws, give the scenario's file" for fault in bare))
    systems = [scenario._system for scenario in scenarios.values()]
    if draws is None:
        figures, infos = _cleared(named, options, jobs, scheduler, progress)
        tables, notes = _comparison_tables(_applicable(figures, scenarios), {}), []
    else:
        experiment = Experiment(draws, seed, options, jobs, scheduler, checkpoint, resume, progress)
        tally = experiment.run(scenarios)
        tables, infos, notes = _over_draws(tally, draws, scenarios), tally.infos, tally.warnings
    warnings = [
        f"{name}: {warning}" for name, info in infos.items() for warning in info["warnings"]
    ]
    notes += [
        f"{fault}, so its types, capacities and inputs do not compare; run it again"
        for fault in bare
    ]
    lengths = (i["settings"]["intervals"] * i["settings"]["interval_hours"] for i in infos.values())
    if len({round(hours, 6) for hours in lengths}) > 1:
        notes.append("the designs cover different lengths of time, so their totals do not compare")
    if len({system.value_of_lost_load for system in systems}) > 1:
        notes.append(
            "the designs value lost load differently, so costs that include it do not compare"
        )
    notes += unlike_chords(systems)
    if draws and len({system.time.interval for system in systems}) > 1:
        notes.append("the real-time intervals differ, so the designs' draws are not quite the same")
    inputs = {file: digest for info in infos.values() for file, digest in info["inputs"].items()}
    info = {
        "name": " against ".join(named),
        "versions": versions(),
        "settings": {name: info["settings"] for name, info in infos.items()},
        "inputs": inputs | manifests,
        "warnings": [*warnings, *notes],
    }
    tables = {
        **tables,
        "differences": differences({} if bare else scenarios),
        "curves": peak_curves(scenarios),
    }
    return Comparison(tables, info | ({"caveat": _caveat(systems)} if draws is None else {}))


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


def _cleared(
    designs: Mapping[str, Scenario | Result],
    options: MipOptions,
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
) -> tuple[Figures, dict[str, dict[str, Any]]]:
    """Clear the designs that are not yet runs, and return every design's figures and info."""
    scenarios = {name: design for name, design in designs.items() if isinstance(design, Scenario)}
    runs = {name: design for name, design in designs.items() if isinstance(design, Result)}
    infos = {name: run.info for name, run in runs.items()}
    figures = {
        name: figures_of(run._tables, infos[name]["settings"], run._day_ahead_tables)
        for name, run in runs.items()
    }
    large = any(s._system.time.count > 1000 or s._system.has_commitment for s in scenarios.values())
    advance = counting(progress, len(scenarios))
    with executor_for(jobs if large else 1, scheduler, len(scenarios)) as spread:
        tasks = ((name, scenario._system, options) for name, scenario in scenarios.items())
        for name, figures[name], warnings, settings in spread(_clear, tasks):
            infos[name] = provenance(scenarios[name], warnings, **settings)
            advance(1)
    return {name: figures[name] for name in designs}, {name: infos[name] for name in designs}


def _clear(task: tuple[str, System, MipOptions]) -> tuple[Any, ...]:
    name, system, options = task
    cleared = Markets(options).clear(system)
    settings = market_settings(system) | cleared.settings
    day_ahead = cleared.day_ahead.tables if cleared.day_ahead else None
    return name, figures_of(cleared.tables, settings, day_ahead), cleared.warnings, cleared.settings


def _over_draws(tally: DrawStatistics, draws: int, scenarios: Mapping[str, Scenario]) -> Tables:
    """Return the comparison's tables of means and standard errors, with each draw's figures."""
    from scipy.special import stdtrit

    reach = stdtrit(max(draws - 1, 1), (1 + _CONFIDENCE) / 2)
    of_changes = {name: m.standard_error for name, m in tally.differences.items()}
    errors = {
        "standard_error": {name: m.standard_error for name, m in tally.values.items()},
        "difference_standard_error": of_changes,
        "noise": {name: (reach * error).round(9) for name, error in of_changes.items()},
    }
    means: dict[str, Any] = {
        name: (m.mean.round(9) + 0.0).to_dict() for name, m in tally.values.items()
    }
    each = (
        {"draws": tally.draws(name).add_column(0, "design", pa.repeat(name, draws))}
        for name in tally.infos
    )
    return {**_comparison_tables(_applicable(means, scenarios), errors), **concatenate(each)}


def _applicable(figures: Figures, scenarios: Mapping[str, Scenario]) -> Figures:
    """Return each design's figures, without those that have no meaning for it.

    A design with no constraints or contingencies has an unknown violation, not a zero one. Profit
    after make-whole is dropped unless some design has unit commitment.
    """
    systems = {name: scenario._system for name, scenario in scenarios.items()}
    committed = any(system.has_commitment for system in systems.values())

    def applies(name: str, key: str, value: float) -> bool:
        if key == "violation_mwh":
            system = systems.get(name)
            return bool(value or (system and (system.constraints or system.contingencies)))
        return committed or not key.startswith(f"{PER_MW_YEAR}profit_after_make_whole:")

    return {
        name: {key: value for key, value in own.items() if applies(name, key, value)}
        for name, own in figures.items()
    }


def _comparison_tables(figures: Figures, beside: Mapping[str, Any]) -> Tables:
    """Return the tables of each design's figures and their differences from the first design's.

    `beside` gives further columns. A figure that a design lacks is null, as is its difference.
    """
    first = next(iter(figures.values()))
    keys = list(dict.fromkeys(key for design in figures.values() for key in design))
    measures = list(filter(is_headline, keys))
    measures[3:] = sorted(measures[3:], key=lambda key: not key.startswith(RESERVE_PRICE))

    def table(label: str, prefix: str, value: str) -> pa.Table:
        rows = []
        for key in (key for key in keys if key.startswith(prefix)) if prefix else measures:
            for name, design in figures.items():
                figure, base = design.get(key, np.nan), first.get(key, np.nan)
                more = (
                    part[name].get(key, np.nan) if key in design else np.nan
                    for part in beside.values()
                )
                change = round(figure - base, 6) + 0.0
                rows.append((key.removeprefix(prefix), name, figure, change, *more))
        numbers = dict.fromkeys((value, "difference", *beside), pa.float64())
        return table_of(rows, dict.fromkeys((label, "design"), pa.string()) | numbers)

    summary = table("measure", "", "value")
    units = [unit_of("points", measure) for measure in summary["measure"].to_pylist()]
    yearly = table("key", PER_MW_YEAR, "value")
    parts = [key.split(":", 2) for key in yearly["key"].to_pylist()]
    yearly = yearly.drop_columns("key")
    for place, name in enumerate(("measure", "by", "group")):
        yearly = yearly.add_column(place, name, pa.array([p[place] for p in parts], pa.string()))
    return {
        "summary": summary.add_column(1, "unit", pa.array(units, pa.string())),
        "rent_by_resource": table("resource", OF_RESOURCE, "scarcity_rent"),
        "rent_by_type": table("type", OF_TYPE, "scarcity_rent"),
        "per_mw_year": yearly,
    }
