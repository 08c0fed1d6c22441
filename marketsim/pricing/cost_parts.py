"""The columns whose cost falls in more than one class: lost load, and valued stored energy."""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.families import Cost
from marketsim.model.program import Program
from marketsim.model.storage_values import LOST_LOAD, LOST_LOAD_AS_ENERGY, PARTS, TOTAL
from marketsim.pricing.next_mw import highest_running_offer


def _lost_load(program: Program) -> list[str]:
    return program.variables_where(lambda variable: variable.cost_class is Cost.LOST_LOAD)


def mixed_columns(program: Program) -> Integers:
    """Return the columns of mixed cost, in the order in which `mixed_costs` has them."""
    return program.indices(*_lost_load(program), *program.variables_where(lambda v: v.cost_parts))


def mixed_costs(
    program: Program, data: WindowData, cost: Floats, blocks: Floats, online: Floats
) -> Floats:
    """Split the cost of each mixed column into its classes, as window × column × part."""
    losses = program.indices(*_lost_load(program))
    parts = np.zeros((len(cost), len(losses), len(PARTS)))
    parts[..., TOTAL] = parts[..., LOST_LOAD] = cost[:, losses]
    firm = program.period[program.indices("unserved")]
    highest = highest_running_offer(data, blocks, online)
    parts[:, : len(firm), LOST_LOAD_AS_ENERGY] = highest[:, firm]
    stored = (
        v.cost_parts(data) for v, items in program.variables.values() if v.cost_parts and items
    )
    return np.concatenate([parts, *(own.reshape(len(cost), -1, len(PARTS)) for own in stored)], 1)
