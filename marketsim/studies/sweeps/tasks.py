"""The pieces of a sweep that travel to workers. They hold all their data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError, SolverError
from marketsim.lp.problem import Floats
from marketsim.results.catalogue import DAY_AHEAD
from marketsim.results.headlines import headlines
from marketsim.results.stacking import on_any_clocks
from marketsim.results.tables import Tables
from marketsim.scenario.system import System
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.focus import Focus
from marketsim.studies.markets import Markets, clearing_for


@dataclass(frozen=True, eq=False)
class SweepJob:
    """One scenario: a whole run of it, or a batch of demands in one of its intervals."""

    points: range
    system: System | None = None
    batch: tuple[int, Floats] | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True, eq=False)
class SweepTask:
    index: int
    jobs: list[SweepJob]
    options: MipOptions
    points_only: bool

    @property
    def inputs(self) -> dict[str, str]:
        return {file: digest for job in self.jobs for file, digest in job.inputs.items()}


def run_task(task: SweepTask) -> Done:
    pieces, warnings, solver_failed = [], [], False
    for job in task.jobs:
        tables: Tables = {}
        figures, error = {}, job.error
        if job.system is not None:
            try:
                tables, raised = _clear(job, job.system, task.options)
                first = {
                    name.removeprefix(DAY_AHEAD): table
                    for name, table in tables.items()
                    if name.startswith(DAY_AHEAD)
                }
                figures = headlines(tables, job.system.time.hours, len(job.points), first or None)
                warnings += [*job.warnings, *raised]
            except (SolverError, ScenarioError) as failure:
                error, solver_failed = str(failure), isinstance(failure, SolverError)
        errors = pa.repeat(pa.scalar(error, pa.string()), len(job.points))
        points = pa.table({"point": np.array(job.points), **figures, "error": errors})
        pieces.append({"points": points, **({} if task.points_only else tables)})
    tables = on_any_clocks(pieces)
    if len(pieces) > 1:
        tables = {name: table.combine_chunks() for name, table in tables.items()}
    return Done(task.index, tables, task.inputs, list(dict.fromkeys(warnings)), solver_failed)


def _clear(job: SweepJob, system: System, options: MipOptions) -> tuple[Tables, list[str]]:
    if job.batch is not None:
        (interval, demands), clearing = job.batch, clearing_for(system, options)
        return Focus.on(clearing, interval).tables(demands, job.points), [*clearing.warnings()]
    cleared = Markets(options).clear(system)
    tables = cleared.both_markets
    if cleared.day_ahead and system.day_ahead:
        figures = headlines(cleared.day_ahead.tables, system.day_ahead.time.hours)
        tables[f"{DAY_AHEAD}points"] = pa.table(figures | {"error": pa.nulls(1, pa.string())})
    numbered = {
        name: table.add_column(0, "point", pa.repeat(job.points[0], len(table)))
        for name, table in tables.items()
    }
    return numbered, cleared.warnings
