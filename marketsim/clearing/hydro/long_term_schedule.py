"""The long-term schedule: one LP over the whole run gives target levels and water values.

It leaves out commitment and ramps. A large run is scheduled on means of several intervals.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from marketsim.clearing.diagnostics.failures import infeasibility_explained
from marketsim.clearing.dispatch.security import Security
from marketsim.clearing.hydro.stored_energy import energy_duals, values_between_horizons
from marketsim.clearing.hydro.target_band import least_ahead, period_edges, target_band
from marketsim.formulation.build import build_model, sets_of
from marketsim.formulation.contingencies import with_contingency_rows
from marketsim.formulation.storage import least_stored, reserved_energy
from marketsim.lp.problem import Floats
from marketsim.lp.solver import Solver
from marketsim.model.compiler import compile_model
from marketsim.model.data import State, WindowData
from marketsim.model.program import Program
from marketsim.model.sets import Sets
from marketsim.model.storage_values import (
    AT_START,
    ENERGY,
    LOST_LOAD,
    TOTAL,
    StorageValues,
    WaterSchedule,
)
from marketsim.model.tie_breaking import tie_broken_lp
from marketsim.model.window_lengths import replicated
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import EnergyLimit, Resource, System


class _LongTermRun(NamedTuple):
    """One solution of the long-term LP. Arrays are period × holder."""

    level: Floats
    values: Floats  # period × holder × what is valued × part
    unused: Floats  # MWh above the least that it must hold
    spilled: Floats
    reserves_bind: bool


def attach_water_schedule(sets: Sets) -> None:
    """Give the sets their target levels and water values, if they need them and have none yet."""
    if not sets.hydro or sets.plan is not None:
        return
    first = sets.system.day_ahead or sets.system
    ratio = sets.system.time.count // first.time.count
    own = {r: _long_term_schedules(first)[sets.resources[r].name] for r in sets.planned}
    schedules = [
        np.repeat(own[r][0], ratio, axis=1) if r in own else _day_ahead_targets(sets, r)
        for r in sets.hydro
    ]
    sets.plan = WaterSchedule(*np.transpose(schedules, (1, 2, 0)))
    if own:
        by_field = zip(*(values for _, values in own.values()), strict=True)
        sets.water_values = StorageValues(*(np.stack(a, 1).repeat(ratio, 0) for a in by_field))


def _day_ahead_targets(sets: Sets, r: int) -> WaterSchedule:
    """Return a resource's targets for real time, from its levels in the day-ahead market."""
    ahead = sets.day_ahead
    assert ahead is not None
    resource, time, tables = ahead.sets.resources[r], ahead.sets.system.time, ahead.columns
    level = tables["dispatch"]["stored_mwh"][:, r]
    least, spilled = np.broadcast_to(reserved_energy(ahead.sets, r), time.count).copy(), 0 * level
    if resource.storage:
        least[-1], spilled = resource.storage.final_energy, tables["dispatch"]["spilled_mw"][:, r]
    unused = least_ahead(period_edges(resource, time.count), level - least, spilled * time.hours)
    by_interval = np.repeat(target_band(resource, time, level, unused), ahead.ratio, 1)
    path = ahead.stored(np.arange(sets.system.time.count))[:, sets.energy_holders.index(r)]
    return WaterSchedule(path, *by_interval)


@lru_cache(maxsize=1)
def _long_term_schedules(system: System) -> dict[str, tuple[WaterSchedule, StorageValues]]:
    """Return the long-term schedule and water values of each resource that needs them, by name.

    The LP is solved with reserves and, if they make a difference, without.
    """
    sets = sets_of(_simplified(system))
    data = WindowData(sets, np.arange(sets.system.time.count)[None], State.initial(sets))
    two = replace(data, intervals=data.intervals[:, [0, -1]])
    program = replicated(compile_model(build_model(two)), data.periods)
    real = {resource.name: resource for resource in system.resources}
    holders = [real[sets.resources[r].name] for r in sets.energy_holders]
    even = np.array([_even_path(sets.resources[r], data.periods) for r in sets.energy_holders]).T
    reserve_run = energy_only_run = _solve(system, holders, program, data, even, reserves=True)
    if reserve_run.reserves_bind:
        energy_only_run = _solve(system, holders, program, data, reserve_run.level, reserves=False)
    return {
        resource.name: _on_intervals(
            system, resource, sets.resources[r], i, reserve_run, energy_only_run
        )
        for i, (r, resource) in enumerate(zip(sets.energy_holders, holders, strict=True))
        if system.plans_energy(resource)
    }


def _solve(
    system: System,
    holders: list[Resource],
    intact: Program,
    data: WindowData,
    aim: Floats,
    reserves: bool,
) -> _LongTermRun:
    """Solve the long-term LP. Of equally cheap schedules, take the one nearest the levels `aim`."""
    sets, security, whole = data.sets, Security(), intact
    joins = np.unique(np.maximum(system.time.whole_horizons[1:] // system.plan_stride, 1)) - 1
    at_joins = np.ix_(joins, np.flatnonzero(list(map(system.plans_energy, holders))))
    with infeasibility_explained(intact, data):
        while True:
            program = whole if reserves else whole.without_reserves()
            stored = program.part(np.arange(program.columns), "stored")
            solver, (cost, bounds) = Solver(tie_broken_lp(program)), program.bind(data).one()
            for i, storage in enumerate(resource.storage for resource in holders):
                if storage and storage.ends_each_horizon:
                    bounds.lower[stored[joins, i]] = storage.final_energy
            values = solver.nearest_answer(
                cost, bounds, stored[at_joins].ravel(), aim[at_joins].ravel()
            )
            if not security.needs_rows(program, data, values[None]):
                break
            whole = with_contingency_rows(intact, data, tuple(security.rows))
        reserve_duals = solver.simplex.solution()[1][program.indices("requirement")]
        duals = energy_duals(program, solver, data, cost, bounds, values[stored])
    found = values_between_horizons(duals)
    spilled, reservoirs = np.zeros(stored.shape), np.isin(sets.energy_holders, sets.reservoirs)
    spilled[:, reservoirs] = program.part(values, "spill") * sets.hours
    unused = values[stored] - np.maximum(bounds.lower[stored], least_stored(data)[0])
    binds = reserve_duals.any() or not np.allclose(
        found[..., TOTAL], found[..., ENERGY] + found[..., LOST_LOAD]
    )
    return _LongTermRun(values[stored], found, unused, spilled, bool(binds))


def _simplified(system: System) -> System:
    """Return the system without commitment or ramps, and on longer intervals if it is large."""
    stride, count = system.plan_stride, system.time.count
    starts = np.arange(0, count, stride)

    def coarse(node: Any) -> Any:
        """Return any part of the system with its time series averaged over the longer intervals."""
        if isinstance(node, EnergyLimit):
            nearest = np.minimum((node.edges[:-1] + stride // 2) // stride, len(starts) - 1)
            edges, firsts = np.unique(nearest, return_index=True)
            mwh = np.add.reduceat(np.array(node.mwh), firsts)
            return EnergyLimit(node.period, np.append(edges, len(starts)), tuple(mwh.tolist()))
        if isinstance(node, np.ndarray) and len(node) == count and node.dtype.kind == "f":
            return np.add.reduceat(node, starts) / np.diff(starts, append=count)
        if is_dataclass(node) and not isinstance(node, type | TimeAxis):
            return replace(node, **{f.name: coarse(getattr(node, f.name)) for f in fields(node)})
        if isinstance(node, dict):
            return {key: coarse(value) for key, value in node.items()}
        return tuple(map(coarse, node)) if type(node) is tuple else node

    def without_commitment_or_ramps(r: Resource) -> Resource:
        unramped = replace(r, ramp_rate=None, ramp_down_rate=None, initial_output=None)
        return replace(unramped, minimum=r.forced_output, commitment=None)

    time = TimeAxis(len(starts), system.time.interval * stride, None, len(starts), 0)
    terms = system.contingencies
    if terms and stride > 1:  # a mean of several topologies has no outage factors
        terms = replace(terms, topology=0 * starts) if len(terms.outages) == 1 else None
    simple = replace(
        system,
        resources=tuple(map(without_commitment_or_ramps, system.resources)),
        contingencies=terms,
        errors=(),
    )
    return replace(coarse(simple) if stride > 1 else simple, time=time)


def _even_path(resource: Resource, periods: int) -> Floats:
    """Return the levels that a resource would have if it used its water at a constant rate."""
    if limit := resource.energy_limit:
        lengths = np.diff(limit.edges)
        return limit.still_to_come(np.repeat(limit.mwh / lengths, lengths))
    assert resource.storage is not None
    storage, share = resource.storage, np.arange(1, periods + 1) / periods
    return np.asarray(
        storage.initial_energy + share * (storage.final_energy - storage.initial_energy)
    )


def _on_intervals(
    system: System,
    resource: Resource,
    simple: Resource,
    i: int,
    reserve_run: _LongTermRun,
    energy_only_run: _LongTermRun,
) -> tuple[WaterSchedule, StorageValues]:
    """Carry holder `i`'s schedule and values from the LP's periods to the run's intervals."""
    time, stride, periods = system.time, system.plan_stride, len(reserve_run.level)
    level, other = (
        _levels(system, resource, simple, run.level[:, i]) for run in (reserve_run, energy_only_run)
    )
    own, edges = np.arange(1, time.count + 1), period_edges(resource, time.count)
    ending = np.clip(np.round(own / stride).astype(np.int64) - 1, 0, periods - 1)
    by_run = np.stack([reserve_run.values[:, i], energy_only_run.values[:, i]], axis=1)
    values = by_run[ending] * ~np.isin(own, edges)[:, None, None, None]
    values[:, :, AT_START] = by_run[(own - 1) // stride, :, AT_START]
    shift = np.stack([np.roll(other - level, 1) * ~np.isin(own - 1, edges), other - level], axis=-1)
    unused = least_ahead(
        period_edges(simple, periods), reserve_run.unused[:, i], reserve_run.spilled[:, i]
    )
    targets = WaterSchedule(level, *target_band(resource, time, level, unused[ending]))
    return targets, StorageValues(values, shift.round(6))


def _levels(system: System, resource: Resource, simple: Resource, level: Floats) -> Floats:
    """Interpolate a resource's levels from the long-term LP's periods to the run's intervals."""
    ends, own = np.arange(len(level) + 1) * system.plan_stride, np.arange(1, system.time.count + 1)
    if (limit := resource.energy_limit) and simple.energy_limit:
        fresh = simple.energy_limit.renewal
        used = np.append(0, np.cumsum(np.where(np.isnan(fresh), np.roll(level, 1), fresh) - level))
        start = np.interp(limit.edges[:-1], ends, used) + limit.mwh
        levels = start.repeat(np.diff(limit.edges)) - np.interp(own, ends, used)
    else:
        assert resource.storage is not None
        levels = np.interp(own, ends, np.append(resource.storage.initial_energy, level))
    return np.asarray(np.maximum(levels, 0).round(9))
