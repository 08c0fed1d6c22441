"""Name the cause when a window cannot be cleared."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.constraints import sides_of
from marketsim.lp.highs import InfeasibleError, least_violation
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.names import listed
from marketsim.text import number
from marketsim.tolerances import MW_NOISE

_LINE_WEIGHT = 1e4  # a line is blamed only if nothing else could be


@contextmanager
def infeasibility_explained(program: Program, data: WindowData) -> Iterator[None]:
    """Turn an infeasible solve within this block into a `SolverError` that names the cause."""
    try:
        yield
    except InfeasibleError:
        market = "in real time: " * bool(data.sets.day_ahead)
        raise SolverError(market + _causes(program, data)) from None


def _causes(program: Program, data: WindowData) -> str:
    """Return a message that names the limits which make the window infeasible.

    Storage, hard constraints and lines are allowed to pass their limits, to see which need to.
    """
    program = program.with_coefficients(data)
    sets, instances = data.sets, program.bind(data)
    weights = np.zeros(program.columns)
    weights[program.span["flow"]] = _LINE_WEIGHT
    sides = sides_of(sets)
    is_hard = np.array([side.constraint.violation_cost is None for side in sides], bool)
    hard = program.indices("violation")[np.tile(is_hard, program.periods)]
    weights[hard] = 1
    for window, intervals in enumerate(data.intervals):
        bounds, stored = instances.one(window)[1], program.span["stored"]
        of_storage = np.tile(np.isin(sets.energy_holders, sets.storage), program.periods)
        weights[stored] = (bounds.lower[stored] > 0) & of_storage
        bounds.upper[hard] = 0
        violation = np.zeros(program.columns)
        with suppress(InfeasibleError):
            violation = least_violation(program.matrix, bounds, program.integer, weights)
        labels = sets.system.time.labels[intervals]
        lacking, missed, over = (
            program.part(violation, n) for n in ("stored", "violation", "flow")
        )
        causes = [
            f"{sets.resources[sets.energy_holders[s]].name} lacks {number(lacking[t, s], 3)} MWh "
            f"of its `final_energy` at the end of interval {labels[t]}, even if load is shed to "
            "charge it; lower `final_energy`"
            for t, s in np.argwhere(lacking > MW_NOISE)
        ]
        causes += [
            f"constraint {sides[i].constraint.name} is missed by {number(missed[t, i], 3)} "
            f"MW in interval {labels[t]}, even if load is shed; ease it, or give it a "
            "`violation_cost`"
            for t, i in np.argwhere(missed > MW_NOISE)
        ]
        causes += [
            f"phase shifts drive line {sets.lines[k].name} {number(over[t, k], 3)} MW past its "
            f"limit in interval {labels[t]}, whatever the dispatch; reduce a `phase_shift`"
            for t, k in np.argwhere(over > MW_NOISE)
        ]
        if causes:
            more = f" ({len(causes) - 3:,} more like these)" * (len(causes) > 3)
            return "; and ".join(causes[:3]) + more
    span = listed(dict.fromkeys(sets.system.time.labels[data.intervals.flat[[0, -1]]]))
    return (
        f"no dispatch keeps every resource's own limits between intervals {span}; check each "
        "`initial_output` against its start, stop and ramp limits"
    )
