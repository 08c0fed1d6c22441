"""Designs side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from marketsim import defaults
from marketsim.clearing.commit import MipOptions
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.results.catalogue import RESERVE_PRICE, unit_of
from marketsim.results.headlines import headlines
from marketsim.results.provenance import versions
from marketsim.results.result import Comparison
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.executors import executor_for, require_jobs
from marketsim.studies.run import clear

Design = Scenario | PathLike
_UNTYPED = "(no type)"


def compare(
    designs: Iterable[Design] | Mapping[str, Design],
    *,
    jobs: int = 1,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
) -> Comparison:
    """Clear each design, and give its figures with their differences from the first."""
    options = MipOptions(mip_gap, time_limit)
    require_jobs(jobs)
    scenarios = _named(designs)
    large = any(s._system.time.count > 1000 or s._system.has_commitment for s in scenarios.values())
    with executor_for(jobs if large else 1, None, len(scenarios)) as spread:
        done = dict(spread(_figures, ((name, s, options) for name, s in scenarios.items())))
    figures = {name: done[name] for name in scenarios}

    summary = _side_by_side(figures, "summary", "measure", "value")
    units = [unit_of("points", measure) for measure in summary["measure"].to_pylist()]
    tables = {
        "summary": summary.add_column(1, "unit", pa.array(units, pa.string())),
        "rent_by_resource": _side_by_side(figures, "by_resource", "resource", "scarcity_rent"),
        "rent_by_type": _side_by_side(figures, "by_type", "type", "scarcity_rent"),
    }
    infos = {name: design["info"] for name, design in figures.items()}
    warnings = [
        f"{name}: {warning}" for name, info in infos.items() for warning in info["warnings"]
    ]
    if len({s._system.time.count * s._system.time.interval for s in scenarios.values()}) > 1:
        warnings.append(
            "the designs cover different lengths of time, so their totals do not compare"
        )
    info = {
        "name": " against ".join(scenarios),
        "versions": versions(),
        "settings": {name: info["settings"] for name, info in infos.items()},
        "inputs": {
            file: digest for info in infos.values() for file, digest in info["inputs"].items()
        },
        "warnings": warnings,
    }
    return Comparison(tables, info)


def _named(designs: Iterable[Design] | Mapping[str, Design]) -> dict[str, Scenario]:
    several = isinstance(designs, Iterable) and not isinstance(designs, str)
    given = list(designs.values() if isinstance(designs, Mapping) else designs) if several else []
    if len(given) < 2:
        raise ScenarioError("give two or more scenarios to compare")
    scenarios = []
    problems: list[Problem] = []
    for design in given:
        try:
            scenarios.append(as_scenario(design))
        except ScenarioError as error:
            problems += error.problems
    if problems:
        raise ScenarioError(*dict.fromkeys(problems))
    files = [s._origin.file or s.name for s in scenarios]
    choices = (
        [str(name) for name in designs] if isinstance(designs, Mapping) else [],
        [Path(s._origin.file).stem if s._origin.file else s.name for s in scenarios],
        files,
        [f"{file} ({index})" for index, file in enumerate(files, 1)],
    )
    names = next(names for names in choices if len(set(names)) == len(scenarios))
    return dict(zip(names, scenarios, strict=True))


def _figures(task: tuple[str, Scenario, MipOptions]) -> tuple[str, dict[str, Any]]:
    name, scenario, options = task
    result, system = clear(scenario, **vars(options)), scenario._system
    rents = result.settlement.set_index("resource")["scarcity_rent"]
    types = [resource.type or _UNTYPED for resource in system.resources]
    return name, {
        "summary": {
            key: float(v[0]) for key, v in headlines(result._tables, system.time.hours).items()
        },
        "by_resource": rents.to_dict(),
        "by_type": rents.groupby(types, sort=False).sum().to_dict(),
        "info": result.info,
    }


def _side_by_side(figures: Mapping[str, Any], part: str, key: str, value: str) -> pa.Table:
    """What a design lacks is left empty, and so is its difference."""
    first = next(iter(figures.values()))[part]
    keys = list(dict.fromkeys(item for design in figures.values() for item in design[part]))
    if part == "summary":
        keys[3:] = sorted(keys[3:], key=lambda k: not k.startswith(RESERVE_PRICE))
    rows = []
    for item in keys:
        for name, design in figures.items():
            figure, base = design[part].get(item), first.get(item)
            difference = None if figure is None or base is None else round(figure - base, 6) + 0.0
            rows.append({key: item, "design": name, value: figure, "difference": difference})
    numbers = dict.fromkeys((value, "difference"), pa.float64())
    return pa.Table.from_pylist(
        rows, pa.schema({key: pa.string(), "design": pa.string()} | numbers)
    )
