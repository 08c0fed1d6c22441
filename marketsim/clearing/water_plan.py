"""One LP over the whole run says how much water to keep at each time, and what it is worth.

It leaves out commitment, ramps and contingencies. A large run is planned on means of intervals.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from marketsim.clearing.failures import causes_named
from marketsim.formulation.build import build_model
from marketsim.formulation.compiler import compile_model
from marketsim.formulation.data import State, WindowData
from marketsim.formulation.one_answer import problem_of
from marketsim.formulation.program import Program
from marketsim.formulation.sets import Sets, WaterPlan
from marketsim.formulation.storage import least_stored, worth_of_stored
from marketsim.formulation.stretching import stretched
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Floats, Integers
from marketsim.lp.solver import Solver
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import EnergyLimit, Resource, System

_LITTLE = 1e-6  # MWh in each period
_LEEWAY = 0.25  # of a horizon's mean use


def give_a_plan(sets: Sets) -> None:
    if sets.planned and sets.plan is None:
        first = sets.system.day_ahead or sets.system
        ratio, names = (
            sets.system.time.count // first.time.count,
            [sets.resources[r].name for r in sets.planned],
        )
        columns = np.array([_plans(first)[name] for name in names]).transpose(1, 2, 0)
        sets.plan = WaterPlan(*columns.repeat(ratio, axis=1))


@lru_cache(maxsize=1)
def _plans(system: System) -> dict[str, WaterPlan]:
    stride, sets = system.plan_stride, Sets(_simplified(system))
    data = WindowData(sets, np.arange(sets.system.time.count)[None], State.initial(sets))
    two = replace(data, intervals=data.intervals[:, [0, -1]])
    program = stretched(compile_model(build_model(two)), data.periods)
    cost, bounds = program.bind(data).one()
    stored = program.part(np.arange(program.columns), "stored")
    joins = np.unique(np.maximum(system.time.whole_horizons[1:] // stride, 1)) - 1
    real = {resource.name: resource for resource in system.resources}
    holders = [real[sets.resources[r].name] for r in sets.holders]
    for i, store in enumerate(resource.storage for resource in holders):
        if store and store.ends_each_horizon:
            bounds.lower[stored[joins, i]] = store.final_energy
    planned = [i for i, resource in enumerate(holders) if system.plans_energy(resource)]
    even = np.array([_even_path(sets.resources[sets.holders[i]], data.periods) for i in planned]).T
    with causes_named(program, data):
        solver = Solver(problem_of(program))
        values = solver.nearest_answer(
            cost, bounds, stored[joins][:, planned].ravel(), even[joins].ravel()
        )
        worth = np.sort([_worth(program, solver, cost, bounds, sign) for sign in (1, -1)], axis=0)
    spilled = np.zeros((data.periods, len(sets.resources)))
    spilled[:, sets.inflowing] = program.part(values, "spill") * sets.hours
    spare = values[stored] - np.maximum(bounds.lower[stored], least_stored(data)[0])
    return {
        holders[i].name: _in_full(
            system,
            holders[i],
            sets.resources[sets.holders[i]],
            values[stored[:, i]],
            worth[..., i],
            _never_used(sets.resources[sets.holders[i]], spare[:, i], spilled[:, sets.holders[i]]),
        )
        for i in planned
    }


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
    simple = replace(
        system, resources=tuple(map(free, system.resources)), contingencies=None, errors=()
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


def _worth(program: Program, solver: Solver, cost: Floats, bounds: Bounds, sign: int) -> Floats:
    """$/MWh of a little more or less at the end of each period, to the periods after it."""
    names, inflow = ("state_of_charge", "renewal"), np.zeros(program.entries)
    inflow[np.concatenate([program.indices(name) for name in names])] = sign * _LITTLE
    try:
        duals = solver.any_duals(cost, bounds.plus(1, Bounds(inflow, inflow)))
    except InfeasibleError:
        duals = solver.any_duals(cost, bounds)
    carried, renewed = (program.part(duals, name) for name in names)
    later = worth_of_stored(program.sets, carried, 0 * renewed)[1:]
    return np.pad(later, ((0, 1), (0, 0))).round(7)


def _never_used(resource: Resource, spare: Floats, spilled: Floats) -> Floats:
    """At the end of each period, the MWh that could be taken with no change to later output."""
    ends = resource.energy_limit.edges if resource.energy_limit else np.array([0, len(spare)])
    found = []
    for own in np.split(np.arange(len(spare)), ends[1:-1]):
        lost = np.cumsum(spilled[own])
        found.append(np.minimum.accumulate((spare[own] + lost)[::-1])[::-1] - lost)
    return np.maximum(np.concatenate(found), 0)


def _in_full(
    system: System,
    resource: Resource,
    simple: Resource,
    level: Floats,
    worth: Floats,
    unused: Floats,
) -> WaterPlan:
    """From the plan's periods to the scenario's intervals."""
    time, stride = system.time, system.plan_stride
    ends, own = np.arange(len(level) + 1) * stride, np.arange(1, time.count + 1)
    last: Integers = np.array([time.count])
    if (limit := resource.energy_limit) and simple.energy_limit:
        fresh = simple.energy_limit.renewal
        used = np.append(0, np.cumsum(np.where(np.isnan(fresh), np.roll(level, 1), fresh) - level))
        start = np.interp(limit.edges[:-1], ends, used) + limit.mwh
        full, total, last = (
            start.repeat(np.diff(limit.edges)) - np.interp(own, ends, used),
            used[-1],
            limit.edges[1:],
        )
    else:
        assert resource.storage is not None and resource.storage.inflow is not None
        full = np.interp(own, ends, np.append(resource.storage.initial_energy, level))
        total = resource.storage.inflow.mean() * time.count * time.hours + max(
            full[0] - full[-1], 0
        )
    period, goes_on = (
        np.maximum(np.minimum(np.round(own / stride), len(level)).astype(np.int64) - 1, 0),
        ~np.isin(own, last),
    )
    leeway = unused[period] + max(_LEEWAY * total * time.horizon / time.count, 1)
    more, less = worth[:, period] * goes_on
    return WaterPlan(np.maximum(full, 0).round(9), more, less, np.where(goes_on, leeway, np.inf))
