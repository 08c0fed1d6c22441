"""One LP over the whole run says how much water to keep at each time, and what it is worth.

It leaves out commitment and ramps. A large run is planned on means of intervals.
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
from marketsim.model.replication import replicated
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
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import EnergyLimit, Resource, System


class _Schedule(NamedTuple):
    """One run of the plan's LP. Arrays are period × holder."""

    level: Floats
    values: Floats  # and then what is valued × part
    unused: Floats  # MWh above the least that it must hold
    spilled: Floats
    reserves_bind: bool


def attach_water_schedule(sets: Sets) -> None:
    if not sets.hydro or sets.plan is not None:
        return
    first = sets.system.day_ahead or sets.system
    ratio = sets.system.time.count // first.time.count
    own = {r: _plans(first)[sets.resources[r].name] for r in sets.planned}
    plans = [
        np.repeat(own[r][0], ratio, axis=1) if r in own else _of_the_day_ahead(sets, r)
        for r in sets.hydro
    ]
    sets.plan = WaterSchedule(*np.transpose(plans, (1, 2, 0)))
    if own:
        by_field = zip(*(values for _, values in own.values()), strict=True)
        sets.water_values = StorageValues(*(np.stack(a, 1).repeat(ratio, 0) for a in by_field))


def _of_the_day_ahead(sets: Sets, r: int) -> WaterSchedule:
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
def _plans(system: System) -> dict[str, tuple[WaterSchedule, StorageValues]]:
    """Plan the run with reserves and, if they make a difference, without."""
    sets = sets_of(_simplified(system))
    data = WindowData(sets, np.arange(sets.system.time.count)[None], State.initial(sets))
    two = replace(data, intervals=data.intervals[:, [0, -1]])
    program = replicated(compile_model(build_model(two)), data.periods)
    real = {resource.name: resource for resource in system.resources}
    holders = [real[sets.resources[r].name] for r in sets.energy_holders]
    even = np.array([_even_path(sets.resources[r], data.periods) for r in sets.energy_holders]).T
    full = bare = _schedule(system, holders, program, data, even, reserves=True)
    if full.reserves_bind:
        bare = _schedule(system, holders, program, data, full.level, reserves=False)
    return {
        resource.name: _in_full(
            system, resource, sets.resources[sets.energy_holders[i]], i, full, bare
        )
        for i, resource in enumerate(holders)
        if system.plans_energy(resource)
    }


def _schedule(
    system: System,
    holders: list[Resource],
    intact: Program,
    data: WindowData,
    aim: Floats,
    reserves: bool,
) -> _Schedule:
    """Solve the plan's LP. Of equally cheap plans, take the one whose levels are nearest `aim`."""
    sets, security, whole = data.sets, Security(), intact
    joins = np.unique(np.maximum(system.time.whole_horizons[1:] // system.plan_stride, 1)) - 1
    at_joins = np.ix_(joins, np.flatnonzero(list(map(system.plans_energy, holders))))
    with infeasibility_explained(intact, data):
        while True:
            program = whole if reserves else whole.without_reserves()
            stored = program.part(np.arange(program.columns), "stored")
            solver, (cost, bounds) = Solver(tie_broken_lp(program)), program.bind(data).one()
            for i, store in enumerate(resource.storage for resource in holders):
                if store and store.ends_each_horizon:
                    bounds.lower[stored[joins, i]] = store.final_energy
            values = solver.nearest_answer(
                cost, bounds, stored[at_joins].ravel(), aim[at_joins].ravel()
            )
            if not security.needs_rows(program, data, values[None]):
                break
            whole = with_contingency_rows(intact, data, tuple(security.pairs))
        reserve_duals = solver.simplex.solution()[1][program.indices("requirement")]
        duals = energy_duals(program, solver, data, cost, bounds, values[stored])
    found = values_between_horizons(duals)
    spilled = np.zeros(stored.shape)
    spilled[:, np.isin(sets.energy_holders, sets.reservoirs)] = (
        program.part(values, "spill") * sets.hours
    )
    unused = values[stored] - np.maximum(bounds.lower[stored], least_stored(data)[0])
    binds = reserve_duals.any() or not np.allclose(
        found[..., TOTAL], found[..., ENERGY] + found[..., LOST_LOAD]
    )
    return _Schedule(values[stored], found, unused, spilled, bool(binds))


def _simplified(system: System) -> System:
    stride, count = system.plan_stride, system.time.count
    starts = np.arange(0, count, stride)

    def coarse(node: Any) -> Any:
        if isinstance(node, EnergyLimit):
            edges, firsts = np.unique(
                np.minimum((node.edges[:-1] + stride // 2) // stride, len(starts) - 1),
                return_index=True,
            )
            mwh = np.add.reduceat(np.array(node.mwh), firsts)
            return EnergyLimit(node.period, np.append(edges, len(starts)), tuple(mwh.tolist()))
        if isinstance(node, np.ndarray) and len(node) == count and node.dtype.kind == "f":
            return np.add.reduceat(node, starts) / np.diff(starts, append=count)
        if is_dataclass(node) and not isinstance(node, type | TimeAxis):
            return replace(node, **{f.name: coarse(getattr(node, f.name)) for f in fields(node)})
        if isinstance(node, dict):
            return {key: coarse(value) for key, value in node.items()}
        return tuple(map(coarse, node)) if type(node) is tuple else node

    def free(r: Resource) -> Resource:
        unlinked: dict[str, Any] = dict.fromkeys(
            ("commitment", "ramp_rate", "ramp_down_rate", "initial_output")
        )
        return replace(r, minimum=r.forced_output, **unlinked)

    time = TimeAxis(len(starts), system.time.interval * stride, None, len(starts), 0)
    terms = system.contingencies
    if terms and stride > 1:  # a mean of several topologies has no outage factors
        terms = replace(terms, topology=0 * starts) if len(terms.outages) == 1 else None
    simple = replace(
        system, resources=tuple(map(free, system.resources)), contingencies=terms, errors=()
    )
    return replace(coarse(simple) if stride > 1 else simple, time=time)


def _even_path(resource: Resource, periods: int) -> Floats:
    """The levels if its water were used at one rate. Of equal plans, the nearest is taken."""
    if limit := resource.energy_limit:
        return limit.still_to_come(
            np.repeat(limit.mwh / np.diff(limit.edges), np.diff(limit.edges))
        )
    assert resource.storage is not None
    store, share = resource.storage, np.arange(1, periods + 1) / periods
    return np.asarray(store.initial_energy + share * (store.final_energy - store.initial_energy))


def _in_full(
    system: System, resource: Resource, simple: Resource, i: int, full: _Schedule, bare: _Schedule
) -> tuple[WaterSchedule, StorageValues]:
    """Carry the plan for holder `i` from the plan's periods to the scenario's intervals."""
    time, stride, periods = system.time, system.plan_stride, len(full.level)
    level, other = (_levels(system, resource, simple, run.level[:, i]) for run in (full, bare))
    own, edges = np.arange(1, time.count + 1), period_edges(resource, time.count)
    ending = np.clip(np.round(own / stride).astype(np.int64) - 1, 0, periods - 1)
    by_run = np.stack([full.values[:, i], bare.values[:, i]], axis=1)
    values = by_run[ending] * ~np.isin(own, edges)[:, None, None, None]
    values[:, :, AT_START] = by_run[(own - 1) // stride, :, AT_START]
    shift = np.stack([np.roll(other - level, 1) * ~np.isin(own - 1, edges), other - level], axis=-1)
    unused = least_ahead(period_edges(simple, periods), full.unused[:, i], full.spilled[:, i])
    plan = WaterSchedule(level, *target_band(resource, time, level, unused[ending]))
    return plan, StorageValues(values, shift.round(6))


def _levels(system: System, resource: Resource, simple: Resource, level: Floats) -> Floats:
    ends, own = np.arange(len(level) + 1) * system.plan_stride, np.arange(1, system.time.count + 1)
    if (limit := resource.energy_limit) and simple.energy_limit:
        fresh = simple.energy_limit.renewal
        used = np.append(0, np.cumsum(np.where(np.isnan(fresh), np.roll(level, 1), fresh) - level))
        start = np.interp(limit.edges[:-1], ends, used) + limit.mwh
        full = start.repeat(np.diff(limit.edges)) - np.interp(own, ends, used)
    else:
        assert resource.storage is not None
        full = np.interp(own, ends, np.append(resource.storage.initial_energy, level))
    return np.asarray(np.maximum(full, 0).round(9))
