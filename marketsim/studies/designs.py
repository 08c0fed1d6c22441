"""Clear several designs on the series as written, and keep only their figures."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.results.provenance import fingerprint, plain, provenance
from marketsim.results.result import Result
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.studies.executors import counting
from marketsim.studies.executors.checkpoint import Checkpoint, Done
from marketsim.studies.figures import GAP, figures_of, figures_of_cleared
from marketsim.studies.markets import Markets
from marketsim.studies.near_optimal import OtherSchedules, once_sought, require_schedules
from marketsim.studies.study import Study
from marketsim.studies.yardstick import Yardstick

Rows = list[dict[str, float]]  # a design's figures on each schedule, the ordinary one first


class DesignRuns(Study):
    def run(
        self, designs: Mapping[str, Scenario | Result]
    ) -> tuple[dict[str, Rows], dict[str, dict[str, Any]], list[str]]:
        """Return each design's figures and record, and the checkpoint's notes.

        A design that is already a run is not cleared again.
        """
        known = {n: d._scenario if isinstance(d, Result) else d for n, d in designs.items()}
        scenarios = {name: scenario for name, scenario in known.items() if scenario}
        require_schedules(wanted := self.near_optimal, scenarios.values())
        systems = [scenario._system for scenario in scenarios.values()]
        yardstick = Yardstick.of(systems if len(systems) == len(designs) else ())
        folder = self.checkpoint if wanted else None
        identity = folder and plain([[*map(fingerprint, scenarios.values())], self.options])
        saved = Checkpoint(folder, identity, self.resume, "comparison")
        advance = counting(self.progress, len(designs) * (wanted or 1))

        ordinary = {n: _of_run(d, yardstick) for n, d in designs.items() if isinstance(d, Result)}
        advance(len(ordinary))
        tasks = [
            _DesignTask(place, design._system, self.options, yardstick)
            for place, design in enumerate(designs.values())
            if isinstance(design, Scenario)
        ]

        def record(done: Done) -> None:
            name, tables = list(designs)[done.index], done.tables
            settings = json.loads(tables["settings"]["json"][0].as_py())
            info = provenance(scenarios[name], done.warnings, **settings)
            ordinary[name] = _Ordinary(tables["figures"].to_pylist()[0], info, tables["dispatch"])
            advance(1)

        large = any(system.time.count > 1000 or system.has_commitment for system in systems)
        saved.run(_clear, tasks, len(tasks), self.jobs if large else 1, self.scheduler, record)

        rows = {name: [ordinary[name].figures] for name in designs}
        for place, name in enumerate(designs):
            info, first = ordinary[name].info, {"dispatch": ordinary[name].dispatch}
            if wanted:
                others = OtherSchedules(
                    self.markets_of(place, saved), systems[place], first, wanted
                )
                rows[name] += others.figures(yardstick)
                info["settings"] |= {"near_optimal": int(wanted), "schedules": len(rows[name])}
                info["warnings"] = once_sought(info["warnings"], len(rows[name]), wanted)
                advance(wanted - 1)
            if "mip_gap_reached" in info["settings"]:
                info["settings"]["mip_gap_reached"] = max(row[GAP] for row in rows[name])
        return rows, {name: ordinary[name].info for name in designs}, saved.notes


@dataclass(frozen=True, eq=False)
class _Ordinary:
    """What a comparison keeps of a design's ordinary run."""

    figures: dict[str, float]
    info: dict[str, Any]
    dispatch: pa.Table  # of the first market, and only its `online`


def _of_run(run: Result, yardstick: Yardstick) -> _Ordinary:
    first, info = run.day_ahead or run, run.info
    figures = figures_of(run._tables, info["settings"], run._day_ahead_tables)
    if run._scenario:
        figures |= yardstick.figures(run._scenario._system, run._tables)
    figures[GAP] = max(own.info["settings"].get("mip_gap_reached", 0.0) for own in (run, first))
    for key in ("near_optimal", "schedules"):  # of the run, which this comparison does not use
        info["settings"].pop(key, None)
    return _Ordinary(figures, info, _online(first._tables, "pricing" in info["settings"]))


def _online(tables: Mapping[str, pa.Table], committed: bool) -> pa.Table:
    return tables["dispatch"].select(["online"]) if committed else pa.table({})


@dataclass(frozen=True, eq=False)
class _DesignTask:
    index: int
    system: System
    options: MipOptions
    yardstick: Yardstick
    inputs: dict[str, str] = field(default_factory=dict)  # the checkpoint's identity holds them


def _clear(task: _DesignTask) -> Done:
    system = task.system
    cleared = Markets(task.options).clear(system)
    tables = {
        "figures": pa.Table.from_pylist([figures_of_cleared(system, cleared, task.yardstick)]),
        "settings": pa.table({"json": [json.dumps(plain(cleared.settings))]}),
        "dispatch": _online((cleared.day_ahead or cleared).tables, system.has_commitment),
    }
    return Done(task.index, tables, {}, cleared.warnings)
