"""Designs that meet the same draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np

from marketsim.errors import Problem, ScenarioError
from marketsim.formulation.build import sets_of
from marketsim.results.provenance import fingerprint, plain, provenance
from marketsim.scenario.scenario import Scenario
from marketsim.studies.draws.statistics import DrawStatistics
from marketsim.studies.draws.tasks import DrawBatch, PreparedDesign, prepared, run_task
from marketsim.studies.executors import WORTH_PROCESSES, counting, require_jobs
from marketsim.studies.executors.checkpoint import Checkpoint, Done
from marketsim.studies.markets import forget_compiled
from marketsim.studies.near_optimal import once_sought, require_schedules
from marketsim.studies.study import Study
from marketsim.studies.yardstick import Yardstick

MOST_DRAWS = 1_000_000


def require_draws(name: str, count: int, seed: int) -> None:
    """Refuse a count of draws, or a draw's number, that is out of range, and a bad seed."""
    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_DRAWS:
        raise ScenarioError(f"{name}: give a whole number from 1 to {MOST_DRAWS:,}")
    if not isinstance(seed, int | np.integer):
        raise ScenarioError("seed: give a whole number")


def ready_for_draws(scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
    """Return the scenarios, each with a real-time market. Refuse them if no draws can differ."""
    for name, scenario in scenarios.items():
        if draw := scenario._origin.draw:
            raise ScenarioError(
                f"{name}: this run is already draw {draw.number}; give the scenario's file"
            )
    if not any(scenario._system.is_uncertain for scenario in scenarios.values()):
        fault = (
            "nothing is uncertain, so every draw would be the same; add `uncertainty: "
            "{demand_error: {deviation: 3%}}`, or a resource's `mean_time_to_failure`"
        )
        raise ScenarioError(Problem(fault, next(iter(scenarios.values()))._origin.file))
    return {
        name: s if s._system.day_ahead else s.with_changes({"real_time": {}})
        for name, s in scenarios.items()
    }


@dataclass(frozen=True)
class Experiment(Study):
    draws: int
    seed: int

    def __post_init__(self) -> None:
        require_jobs(self.jobs)
        require_draws("draws", self.draws, self.seed)

    def run(self, scenarios: Mapping[str, Scenario]) -> DrawStatistics:
        """Clear each design's day-ahead market, and then real time for each design and draw."""
        require_schedules(self.near_optimal, scenarios.values())
        scenarios = ready_for_draws(scenarios)
        # The batches never depend on the number of workers, and so neither does any sum.
        seconds = sum(map(_seconds, scenarios.values()))
        size = max(int(1 / seconds), 1)
        count, inputs = -(-self.draws // size), list(map(fingerprint, scenarios.values()))
        identity = plain([inputs, list(scenarios), self._settings, self.near_optimal, self.options])
        folder = self.checkpoint if count > 1 or self.resume or self.near_optimal else None
        saved = Checkpoint(folder, identity, self.resume, "simulation")

        designs, infos = [], {}
        for place, (name, scenario) in enumerate(scenarios.items()):
            markets = self.markets_of(place, saved)
            schedules = prepared(name, scenario._system, markets, self.near_optimal)
            infos[name] = self._info(scenario, schedules)
            designs.append([design.light() for design in schedules])
        statistics = DrawStatistics(infos, saved.notes)
        advance = counting(self.progress, self.draws)

        def record(done: Done) -> None:
            advance(len(done.tables["0"]))
            statistics.add(done)

        systems = [scenario._system for scenario in scenarios.values()]
        shared = uuid4().hex, designs, Yardstick.of(systems if systems[1:] else ()), int(self.seed)
        numbers = range(1, self.draws + 1)
        tasks = (
            DrawBatch(i, *shared, numbers[i * size : (i + 1) * size], self.options)
            for i in range(count)
        )
        workers = self.jobs if seconds * self.draws > WORTH_PROCESSES else 1
        saved.run(run_task, tasks, count, workers, self.scheduler, record)
        forget_compiled()
        return statistics

    @property
    def _settings(self) -> dict[str, int]:
        return {"draws": int(self.draws), "seed": int(self.seed)}

    def _info(self, scenario: Scenario, schedules: list[PreparedDesign]) -> dict[str, Any]:
        """Return the record of a design, with the warnings of its day-ahead market."""
        first, found = schedules[0].first, len(schedules)
        told = [f"day-ahead: {warning}" for warning in first.warnings]
        told += ["nothing in it is uncertain"] * (not scenario._system.is_uncertain)
        told = once_sought(told, found, self.near_optimal)
        if found > self.draws:
            told.append(f"only {self.draws} of the {found} schedules are dealt a draw; add draws")
        sought = {"near_optimal": int(self.near_optimal or 0), "schedules": found}
        settings = first.settings | self._settings | (sought if self.near_optimal else {})
        return provenance(scenario, told, **settings)


def _seconds(scenario: Scenario) -> float:
    """Return a rough time for one draw."""
    system = scenario._system
    size = len(system.resources) + len(system.buses) + len(system.lines)
    if not sets_of(system).linked:
        return 0.01 + 2e-6 * size * system.time.count
    windows = len(system.time.horizons) - 1
    return windows * 0.01 + 5e-5 * size * (system.time.count + windows * system.time.lookahead)
