"""The points of a sweep: cut into tasks, and put together again."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sized
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError, SolverError
from marketsim.formulation.build import sets_of
from marketsim.names import counted
from marketsim.results.catalogue import DAY_AHEAD
from marketsim.results.provenance import fingerprint, market_settings, plain, provenance
from marketsim.results.result import Sweep
from marketsim.results.stacking import mixed_clocks, on_any_clocks
from marketsim.results.tables import row_keys, without_idle_components
from marketsim.scenario.resolve.network import UNLIKE_CHORDS
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.focus import shares_of
from marketsim.studies.pieces import windows_at_once
from marketsim.studies.sweeps.tasks import SweepJob, SweepTask
from marketsim.tables import units

MOST_POINTS = 2_000_000
MOST_SCENARIOS = 100_000  # points that each need a scenario of their own
MOST_ROWS = 5_000_000_000


def held_curves(system: System) -> list[str]:
    names = [q.name for q in system.requirements if q.follows_load]
    return [f"{name} keeps this interval's demand curve as demand is swept" for name in names]


class SweepPlan:
    def __init__(
        self,
        scenario: Scenario,
        demand: Iterable[float] | None,
        vary: Mapping[str, Iterable[Any]],
        interval: object,
        options: MipOptions,
        points_only: bool,
    ) -> None:
        self.points_only = points_only
        self.scenario, self.options, self.interval = scenario, options, interval
        system = scenario._system
        if demand is None and not vary:
            raise ScenarioError("nothing to sweep; give --demand A:B:STEP, or --vary KEY=1,2,5")
        if demand is not None and "demand" in vary:
            raise ScenarioError("demand is swept twice; keep one")
        if interval is not None:
            system.time.locate(interval)
        if interval is not None and demand is None:
            raise ScenarioError(
                "interval: this picks the interval whose demand is swept; add --demand"
            )
        self.vary = {key: values_to_sweep(key, values) for key, values in vary.items()}
        self.demand = None if demand is None else _megawatts(values_to_sweep("demand", demand))
        self.designs = math.prod(map(len, self.vary.values()))
        self.count = self.designs * (1 if self.demand is None else len(self.demand))

        # Demands for one interval differ only in bounds, so they are cleared as one batch.
        one_interval = system.time.count == 1 and not held_curves(system)
        changes_shape = any(key.lower().startswith("time") or "demand_curve" in key for key in vary)
        self.batched = demand is not None and (
            interval is not None or (one_interval and not changes_shape)
        )
        scenarios = self.designs if self.batched else self.count
        intervals = 1 if self.batched else system.time.count
        self.rows = rows = self.count * intervals * sum(map(len, row_keys(system).values()))
        if self.count > MOST_POINTS or scenarios > MOST_SCENARIOS or rows > MOST_ROWS:
            raise ScenarioError(
                f"the sweep is too large: {self.count:,} points of {scenarios:,} scenarios give "
                f"{rows:,} rows, and the limits are {MOST_POINTS:,}, {MOST_SCENARIOS:,} and "
                f"{MOST_ROWS:,}; take larger steps, or fewer keys"
            )
        sets = sets_of(system)
        self.seconds = scenarios * 0.02 + rows * 1e-6 * (30 if sets.linked else 1)
        self.seconds += self.count * 0.2 * bool(sets.committed) * (len(system.time.horizons) - 1)
        window = min(system.time.horizon + system.time.lookahead, system.time.count)
        at_once = windows_at_once(sets) // (window if sets.linked else 1)
        self.demands_at_once = 5 if sets.committed else max(1, at_once)
        batches = -(-self.count // self.designs // self.demands_at_once) if self.batched else 1
        self.jobs_in_task = max(1, int(0.5 * scenarios * batches / self.seconds))
        self.tasks = -(-scenarios * batches // self.jobs_in_task)

    def identity(self) -> object:
        demand = None if self.demand is None else self.demand.tolist()
        settings = demand, self.vary, str(self.interval), self.options.limits, self.points_only
        return plain([*fingerprint(self.scenario), *settings])

    def build_tasks(self) -> Iterator[SweepTask]:
        jobs = self._jobs()
        for index in range(self.tasks):
            yield SweepTask(
                index, list(islice(jobs, self.jobs_in_task)), self.options, self.points_only
            )

    def _jobs(self) -> Iterator[SweepJob]:
        point = 1
        for values in product(*self.vary.values()):
            changes = dict(zip(self.vary, values, strict=True))
            size = self.demands_at_once if self.batched else 1
            parts = (
                [None]
                if self.demand is None
                else np.split(self.demand, range(size, len(self.demand), size))
            )
            design = _attempt(self.scenario, changes)
            for part in parts:
                points = range(point, point + (1 if part is None else len(part)))
                point = points.stop
                yield self._job(design, part, points)

    def _job(self, design: Scenario | str, demands: Any, points: range) -> SweepJob:
        position = None
        try:
            if demands is not None and isinstance(design, Scenario):
                if "demand_scale" in self.vary:
                    demands = demands * units.number(
                        design._tree.get("demand_scale", 1), units.SHARE
                    )
                if not self.batched:
                    design = _at_flat_demand(design, float(demands[0]))
                elif self.interval is None and design._system.time.count > 1:
                    raise ScenarioError(
                        "this point has several intervals; pick one with --interval"
                    )
                else:
                    position = design._system.time.locate(
                        1 if self.interval is None else self.interval
                    )
        except ScenarioError as error:
            design = str(error)
        if isinstance(design, str):
            return SweepJob(points, error=design)
        hashes = design._origin.sources.hashes
        batch = None if position is None else (position, demands)
        return SweepJob(points, design._system, batch, dict(hashes), design.warnings)

    def assemble(self, pieces: list[Done], notes: list[str]) -> Sweep:
        tables = on_any_clocks(piece.tables for piece in pieces)
        tables = without_idle_components(tables) if "lmp_components" in tables else tables
        figures = tables.pop("points")
        errors = figures["error"].drop_null().to_pylist()
        if len(errors) == self.count:
            raise (SolverError if pieces[0].solver_failed else ScenarioError)(errors[0])
        varied = dict(self.vary) | ({} if self.demand is None else {"demand": self.demand})
        points = _described(figures, varied)

        warnings = [*notes, *(warning for piece in pieces for warning in piece.warnings)]
        warnings += mixed_clocks(tables)
        if "demand" in self.vary and "demand" in self.scenario._tree.get("real_time", {}):
            warnings.append(
                "`demand` is the day-ahead market's, and real time keeps its own; to move that, "
                "use --demand, or vary `real_time.demand`"
            )
        warnings += held_curves(self.scenario._system) if self.batched else []
        warnings += [
            UNLIKE_CHORDS.format(line.name)
            for line in (self.scenario._system.day_ahead or self.scenario._system).lines
            if any(line.resistances)
            and {f"network.lines.{line.name}.{k}" for k in ("limit", "reverse_limit")} & {*varied}
        ]
        for row in points.filter(points["error"].is_valid()).slice(0, 10).to_pylist():
            where = ", ".join(f"{key}={row[key]}" for key in varied)
            warnings.append(f"point {row['point']} ({where}) failed: {row['error']}")
        if len(errors) > 10:
            warnings.append(
                f"{counted(len(errors), 'point')} failed in all; see `error` in `points`"
            )
        settings = {"varied": list(varied), "interval": plain(self.interval)}
        if self.scenario._system.has_commitment:
            settings |= self.options.limits
        info = provenance(self.scenario, warnings, **settings)
        info["inputs"] |= {f: f"sha256:{h}" for piece in pieces for f, h in piece.inputs.items()}
        first = {n.removeprefix(DAY_AHEAD): tables.pop(n) for n in list(tables) if DAY_AHEAD in n}
        ahead, system = None, self.scenario._system
        if first:
            first = {"points": _described(first.pop("points"), varied), **first}
            own = info["settings"] | market_settings(system.day_ahead or system)
            ahead = Sweep(first, info | {"settings": own})
        return Sweep({"points": points, **tables}, info, self.scenario, ahead)


def _described(figures: pa.Table, varied: Mapping[str, Any]) -> pa.Table:
    """Each point's figures, after the values that it was given."""
    places = np.unravel_index(figures["point"].to_numpy() - 1, [len(v) for v in varied.values()])
    columns = {"point": figures["point"]}
    columns |= {
        key: _column(values).take(at)
        for (key, values), at in zip(varied.items(), places, strict=True)
    }
    names = [name for name in figures.column_names if name not in (*columns, "error")]
    return pa.table(columns | {name: figures[name] for name in (*names, "error")})


def _attempt(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario | str:
    try:
        return scenario.with_changes(changes) if changes else scenario
    except ScenarioError as error:
        return str(error)


def _at_flat_demand(scenario: Scenario, total: float) -> Scenario:
    """The same total demand in every interval."""
    system, time = scenario._system, scenario._system.time
    present = np.column_stack([np.broadcast_to(d, time.count) for d in system.demand.values()])
    series = [
        column if time.starts is None else pd.Series(column, time.starts)
        for column in total * shares_of(present).T
    ]
    demand = dict(zip(system.buses, series, strict=True)) if len(series) > 1 else series[0]
    changes = {"demand": demand, "demand_scale": 1, "time.interval": time.interval}
    market = "real_time." if system.day_ahead else ""
    return scenario.with_changes({market + key: value for key, value in changes.items()})


def values_to_sweep(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ScenarioError(f"{key}: give a list of values to sweep")
    too_many = isinstance(values, Sized) and len(values) > MOST_POINTS
    listed = [] if too_many else list(islice(values, MOST_POINTS + 1))
    if too_many or len(listed) > MOST_POINTS:
        raise ScenarioError(f"{key}: the sweep is too large; the limit is {MOST_POINTS:,} points")
    if not listed:
        raise ScenarioError(f"{key}: there are no values to sweep; give at least one")
    return listed


def _megawatts(values: list[Any]) -> Any:
    try:
        return np.array([units.number(value, units.POWER) for value in values])
    except ValueError as error:
        raise ScenarioError(f"demand: {error}") from None


def _column(values: Any) -> pa.Array:
    """Numbers if all the values are, and otherwise text."""
    if isinstance(values, np.ndarray):
        return pa.array(values)
    try:
        return pa.array(
            [v if isinstance(v, numbers.Real) else units.number(v) for v in values], pa.float64()
        )
    except (ValueError, TypeError):
        return pa.array([None if v is None else str(plain(v)) for v in values], pa.string())
