"""Read the value of stored energy from an LP, for the shorter windows that follow its schedule.

Storage that is full, empty or at full power has no unique dual. So the LP is solved three times: as
it is priced, with a little more stored energy, and with a little less.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.clearing.dispatch.quantities import online_share
from marketsim.formulation.storage import value_of_stored
from marketsim.formulation.sustain import level_terms
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Bounds, Floats
from marketsim.lp.solver import Solver
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.storage_values import ENERGY, PARTS, RESERVE_OFFERS, TOTAL
from marketsim.pricing.cost_parts import mixed_columns, mixed_costs
from marketsim.tolerances import MW_NOISE


class EnergyDuals(NamedTuple):
    """The value of a stored MWh, in $/MWh, as part × period × holder.

    Within a period, the value is `later` + `at_bound` + `sustains_at_end`.
    """

    later: Floats  # to the periods after this one
    at_bound: Floats  # because storage ends this period empty, or (if negative) full
    sustains_at_end: Floats  # for the reserve that it sustains at this period's end
    sustains_at_start: Floats


def levels_before(data: WindowData, levels: Floats) -> Floats:
    """Return the MWh at each period's start, from those at its end. Both are period × holder."""
    return np.vstack([data.state.stored[data.sets.energy_holders], levels[:-1]])


def energy_duals(
    program: Program, solver: Solver, data: WindowData, cost: Floats, bounds: Bounds, levels: Floats
) -> tuple[EnergyDuals, EnergyDuals, EnergyDuals]:
    """Return the duals with a little more energy, with a little less, and as the LP is priced."""
    priced, usual = solver.optimum(cost, bounds), solver.problem.perturbations_at(bounds)
    parts, before = _costs_by_part(program, data, cost, priced), levels_before(data, levels)

    def with_more(at_start: Floats, during: Floats) -> Optimum:
        more = np.zeros(program.entries)
        program.part(more, "state_of_charge")[...] = during
        limited = ~np.isin(data.sets.energy_holders, data.sets.storage)
        program.part(more, "renewal")[...] = during[:, limited]
        if "sustain_at_start" in program.span:
            program.part(more, "sustain_at_start")[...] = -at_start @ level_terms(data.sets)[1].T
        try:
            return solver.optimum(cost, bounds, Bounds(*(np.vstack([more, own]) for own in usual)))
        except InfeasibleError:
            return priced

    every = np.ones(levels.shape)
    # Where there is no energy, none can be taken away.
    held = -every * (before > MW_NOISE), -every * (np.maximum(before, levels) > MW_NOISE)
    more, less, own = (
        _read(program, optimum.basis.reduced_costs(parts))
        for optimum in (with_more(every, every), with_more(*held), priced)
    )
    return more, less, own


def _costs_by_part(program: Program, data: WindowData, cost: Floats, optimum: Optimum) -> Floats:
    """Return the LP's costs split into their classes, as part × entry."""
    parts, values = np.zeros((len(PARTS), program.entries)), optimum.values
    parts[TOTAL] = cost
    parts[[ENERGY, RESERVE_OFFERS]] = cost * np.array(optimum.problem.cost_classes)
    blocks, online = program.part(values, "block"), online_share(program, data, values)
    parts[:, mixed_columns(program)] = mixed_costs(program, data, cost[None], blocks, online)[0].T
    return parts


def _read(program: Program, duals: Floats) -> EnergyDuals:
    """Split the value of stored energy by its cause, from the LP's duals for each cost class."""
    sets = program.sets
    whole = value_of_stored(sets, *(program.part(duals, n) for n in ("state_of_charge", "renewal")))
    at_bound = program.part(duals, "stored") * sets.hours
    if "sustain_at_end" not in program.span:
        return EnergyDuals(whole - at_bound, at_bound, 0 * whole, 0 * whole)
    rows = (program.part(duals, f"sustain_at_{end}") for end in ("end", "start", "start"))
    at_end, at_start, moved = (
        y @ a * sets.hours for y, a in zip(rows, level_terms(sets), strict=True)
    )
    return EnergyDuals(whole - at_bound - at_end, at_bound, at_end + moved, at_start - moved)


def values_between_horizons(duals: tuple[EnergyDuals, ...]) -> Floats:
    """Return values for windows of whole periods, as period × holder × what is valued × part."""
    more, less, own = duals
    return _in_order(more.later, less.later, own.later, np.sum(own, axis=0))


def values_within_intervals(
    duals: tuple[EnergyDuals, ...], data: WindowData, levels: Floats, ratio: int
) -> Floats:
    """Return the values for `ratio` shorter intervals in each period.

    They are period × holder × (inside the period, at its edge) × what is valued × part. A shorter
    interval has sustain rows of its own, so its share of those rows' duals is left out.
    """
    sets = data.sets
    limits = (sets.resources[r].energy_limit for r in sets.energy_holders)
    expires = [bool(limit and data.intervals[0, -1] + 1 in limit.edges) for limit in limits]
    goes_on = ~np.isin(sets.energy_holders, sets.planned) & ~np.array(expires)
    more, less, own = (_with_final_energy(side, goes_on) for side in duals)
    idle = abs(levels - levels_before(data, levels)) < MW_NOISE

    def extreme(side: EnergyDuals, sign: int, unseen: Floats) -> Floats:
        """Return the value within a period, with only the terms that move it toward `sign`.

        Part way through a period, energy may serve the rest of that period, or later ones.
        """
        terms = side.at_bound, side.sustains_at_end * unseen
        return side.later + sum(term * (sign * term[TOTAL] > 0) for term in terms)

    stages = []
    for at_edge in (False, True):
        seen = (idle | at_edge) / ratio
        whole = own.later + own.at_bound + own.sustains_at_end
        at_end = whole - own.sustains_at_end * seen - own.at_bound * at_edge
        at_start = whole + own.sustains_at_start * seen
        stages.append(
            _in_order(extreme(more, -1, 1 - seen), extreme(less, 1, 1 - seen), at_end, at_start)
        )
    return np.stack(stages, axis=2)


def _with_final_energy(duals: EnergyDuals, goes_on: Floats) -> EnergyDuals:
    """Return the duals with the cost of `final_energy` counted as a value to later horizons."""
    moved = np.zeros(duals.later.shape)
    moved[:, -1] = duals.at_bound[:, -1] * (goes_on & (duals.at_bound[TOTAL, -1] > 0))
    return duals._replace(later=duals.later + moved, at_bound=duals.at_bound - moved)


def _in_order(more: Floats, less: Floats, at_end: Floats, at_start: Floats) -> Floats:
    """Stack the four values as period × holder × what is valued × part.

    If extra energy is valued above missing energy, the two are swapped, or else the window's LP
    would be unbounded.
    """
    crossed = more[TOTAL] > less[TOTAL]
    above, below = np.where(crossed, less, more), np.where(crossed, more, less)
    values = np.stack([above, below, at_end, at_start]).transpose(2, 3, 0, 1)
    return np.asarray(values.round(9) + 0.0)
