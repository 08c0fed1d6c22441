"""One LP over the whole run says how much water to keep at each time, and what it is worth.

It leaves out commitment and ramps. A large run is planned on means of intervals.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from marketsim.clearing.failures import causes_named
from marketsim.clearing.leeway import least_ahead, leeway, period_edges
from marketsim.clearing.security import Security
from marketsim.formulation.build import build_model
from marketsim.formulation.compiler import compile_model
from marketsim.formulation.contingencies import with_pairs
from marketsim.formulation.data import State, WindowData
from marketsim.formulation.one_answer import problem_of
from marketsim.formulation.program import Program
from marketsim.formulation.sets import Sets, WaterPlan
from marketsim.formulation.storage import kept_back, least_stored, worth_of_stored
from marketsim.formulation.stretching import stretched
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Floats
from marketsim.lp.solver import Solver
from marketsim.results.catalogue import STORE_VALUES
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import EnergyLimit, Resource, System

_LITTLE = 1e-6  # MWh in each period


def give_a_plan(sets: Sets) -> None:
    if sets.watered and sets.plan is None:
        first = sets.system.day_ahead or sets.system
        ratio = sets.system.time.count // first.time.count
        plans = [
            np.repeat(_plans(first)[sets.resources[r].name], ratio, axis=1)
            if r in sets.planned
            else _of_the_day_ahead(sets, r)
            for r in sets.watered
        ]
        sets.plan = WaterPlan(*np.transpose(plans, (1, 2, 0)))


def _of_the_day_ahead(sets: Sets, r: int) -> WaterPlan:
    ahead = sets.day_ahead
    assert ahead is not None
    resource, time, tables = ahead.sets.resources[r], ahead.sets.system.time, ahead.columns
    level, more, less = (tables["dispatch"][c][:, r] for c in ("stored_mwh", *STORE_VALUES))
    least, spilled = np.broadcast_to(kept_back(ahead.sets, r), time.count).copy(), 0 * level
    if resource.storage:
        least[-1], spilled = resource.storage.final_energy, tables["dispatch"]["spilled_mw"][:, r]
    unused = least_ahead(period_edges(resource, time.count), level - least, spilled * time.hours)
    by_interval = np.repeat([more, less, *leeway(resource, time, level, unused)], ahead.ratio, 1)
    path = ahead.stored(np.arange(sets.system.time.count))[:, sets.holders.index(r)]
    return WaterPlan(path, *by_interval)


@lru_cache(maxsize=1)
def _plans(system: System) -> dict[str, WaterPlan]:
    stride, sets = system.plan_stride, Sets(_simplified(system))
    data = WindowData(sets, np.arange(sets.system.time.count)[None], State.initial(sets))
    two = replace(data, intervals=data.intervals[:, [0, -1]])
    program = intact = stretched(compile_model(build_model(two)), data.periods)
    stored = program.part(np.arange(program.columns), "stored")
    joins = np.unique(np.maximum(system.time.whole_horizons[1:] // stride, 1)) - 1
    real = {resource.name: resource for resource in system.resources}
    holders = [real[sets.resources[r].name] for r in sets.holders]
    planned = [i for i, resource in enumerate(holders) if system.plans_energy(resource)]
    even = np.array([_even_path(sets.resources[sets.holders[i]], data.periods) for i in planned]).T
    security, at_joins = Security(), stored[joins][:, planned].ravel()
    with causes_named(program, data):
        while True:
            solver, (cost, bounds) = Solver(problem_of(program)), program.bind(data).one()
            for i, store in enumerate(resource.storage for resource in holders):
                if store and store.ends_each_horizon:
                    bounds.lower[stored[joins, i]] = store.final_energy
            values = solver.nearest_answer(cost, bounds, at_joins, even[joins].ravel())
            if not security.needs_rows(program, data, values[None]):
                break
            program = with_pairs(intact, data, tuple(security.pairs))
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
            least_ahead(
                period_edges(sets.resources[sets.holders[i]], data.periods),
                spare[:, i],
                spilled[:, sets.holders[i]],
            ),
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
    if (limit := resource.energy_limit) and simple.energy_limit:
        fresh = simple.energy_limit.renewal
        used = np.append(0, np.cumsum(np.where(np.isnan(fresh), np.roll(level, 1), fresh) - level))
        start = np.interp(limit.edges[:-1], ends, used) + limit.mwh
        full = start.repeat(np.diff(limit.edges)) - np.interp(own, ends, used)
    else:
        assert resource.storage is not None
        full = np.interp(own, ends, np.append(resource.storage.initial_energy, level))
    period = np.clip(np.round(own / stride).astype(np.int64) - 1, 0, len(level) - 1)
    more, less = worth[:, period] * ~np.isin(own, period_edges(resource, time.count))
    full = np.maximum(full, 0).round(9)
    return WaterPlan(full, more, less, *leeway(resource, time, full, unused[period]))
