"""Designs that meet the same draws."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.formulation.build import sets_of
from marketsim.results.provenance import fingerprint, plain, provenance
from marketsim.scenario.scenario import Scenario
from marketsim.studies.draws.moments import Moments
from marketsim.studies.draws.tasks import DrawBatch, PreparedDesign, run_task
from marketsim.studies.executors import WORTH_PROCESSES, Progress, counting, require_jobs
from marketsim.studies.executors.checkpoint import Checkpoint, Done
from marketsim.studies.figures import is_headline
from marketsim.studies.markets import Markets, forget_compiled

MOST_DRAWS = 1_000_000


@dataclass(frozen=True)
class Experiment:
    draws: int
    seed: int
    options: MipOptions
    jobs: int
    scheduler: str | None
    checkpoint: PathLike | None
    resume: bool
    progress: Progress | None

    def __post_init__(self) -> None:
        require_jobs(self.jobs)
        if not isinstance(self.draws, int | np.integer) or not 1 <= self.draws <= MOST_DRAWS:
            raise ScenarioError(f"draws: give a whole number from 1 to {MOST_DRAWS:,}")
        if not isinstance(self.seed, int | np.integer):
            raise ScenarioError("seed: give a whole number")

    def run(self, scenarios: Mapping[str, Scenario]) -> DrawStatistics:
        if not any(scenario._system.is_uncertain for scenario in scenarios.values()):
            fault = (
                "nothing is uncertain, so every draw would be the same; add `uncertainty: "
                "{demand_error: {deviation: 3%}}`, or a resource's `mean_time_to_failure`"
            )
            raise ScenarioError(Problem(fault, next(iter(scenarios.values()))._origin.file))
        scenarios = {
            name: s if s._system.day_ahead else s.with_changes({"real_time": {}})
            for name, s in scenarios.items()
        }
        # The batches never depend on the number of workers, and so neither does any sum.
        seconds = sum(map(_seconds, scenarios.values()))
        size = max(int(1 / seconds), 1)
        count, settings = -(-self.draws // size), {"draws": int(self.draws), "seed": int(self.seed)}
        inputs = list(map(fingerprint, scenarios.values()))
        identity = plain([inputs, list(scenarios), settings, vars(self.options)])
        folder = self.checkpoint if count > 1 or self.resume else None
        saved = Checkpoint(folder, identity, self.resume, "simulation")

        designs, infos = [], {}
        for name, scenario in scenarios.items():
            first, handed_on = Markets(self.options).day_ahead(scenario._system)
            told = [f"day-ahead: {warning}" for warning in first.warnings]
            told += ["nothing in it is uncertain"] * (not scenario._system.is_uncertain)
            infos[name] = provenance(scenario, told, **first.settings, **settings)
            light = {table: first.tables[table] for table in ("dispatch", "totals", "requirements")}
            light["prices"] = first.tables["prices"].select(["unserved"])
            designs.append(
                PreparedDesign(name, scenario._system, replace(first, tables=light), handed_on)
            )
        statistics, advance = (
            DrawStatistics(infos, saved.notes),
            counting(self.progress, self.draws),
        )

        def record(done: Done) -> None:
            advance(len(done.tables["0"]))
            statistics.add(done)

        numbers, study, seed = range(1, self.draws + 1), uuid4().hex, int(self.seed)
        tasks = (
            DrawBatch(i, study, designs, seed, numbers[i * size : (i + 1) * size], self.options)
            for i in range(count)
        )
        workers = self.jobs if seconds * self.draws > WORTH_PROCESSES else 1
        saved.run(run_task, tasks, count, workers, self.scheduler, record)
        forget_compiled()
        return statistics


class DrawStatistics:
    """Takes the batches in their own order, whatever order they come in."""

    def __init__(self, infos: dict[str, dict[str, Any]], notes: list[str]) -> None:
        self.infos, self._notes = infos, notes
        self.values = {name: Moments() for name in infos}
        self.differences = {name: Moments() for name in infos}  # from the first design, paired
        self._headlines: dict[str, list[pa.Table]] = {name: [] for name in infos}
        self._alike: dict[str, tuple[int, str]] = {}  # warnings: how many, and the first
        self._early: dict[int, Done] = {}
        self._next = 0

    def add(self, done: Done) -> None:
        self._early[done.index] = done
        while batch := self._early.pop(self._next, None):
            self._next += 1
            frames: list[pd.DataFrame] = [
                batch.tables[str(i)].to_pandas() for i in range(len(self.infos))
            ]
            for name, frame in zip(self.infos, frames, strict=True):
                both = frame.columns.intersection(frames[0].columns)
                self.values[name].add(frame)
                self.differences[name].add(frame[both] - frames[0][both])
                kept = {
                    key: frame[key].to_numpy(copy=True)
                    for key in filter(is_headline, frame.columns)
                }
                self._headlines[name].append(pa.table(kept))
            for warning in batch.warnings:
                label, _, text = warning.partition("draw ")
                kind = label + re.sub(r"[\d,.]+", "", text)[:45]
                count, first = self._alike.get(kind, (0, warning))
                self._alike[kind] = count + 1, first

    def draws(self, name: str) -> pa.Table:
        table = pa.concat_tables(self._headlines[name]).combine_chunks()
        return table.add_column(0, "draw", pa.array(np.arange(1, len(table) + 1)))

    @property
    def warnings(self) -> list[str]:
        told = (
            first + f" (and so in {n - 1:,} more)" * (n > 1) for n, first in self._alike.values()
        )
        return [*self._notes, *told]


def _seconds(scenario: Scenario) -> float:
    """A rough time for one draw."""
    system = scenario._system
    size = len(system.resources) + len(system.buses) + len(system.lines)
    if not sets_of(system).linked:
        return 0.01 + 2e-6 * size * system.time.count
    windows = len(system.time.horizons) - 1
    return windows * 0.01 + 5e-5 * size * (system.time.count + windows * system.time.lookahead)
