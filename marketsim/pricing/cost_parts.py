"""The columns whose cost falls in more than one class: lost load, and valued stored energy."""

from __future__ import annotations

import numpy as np

from marketsim.formulation.end_state import DEPARTURES, MARGINS, costs_by_part
from marketsim.lp.problem import Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.storage_values import LOST_LOAD, LOST_LOAD_AS_ENERGY, PARTS, TOTAL
from marketsim.pricing.next_mw import highest_running_offer

_LOSSES = ("unserved", "curtailed")


def mixed_columns(program: Program) -> Integers:
    """Return those columns, in the order in which `mixed_costs` has them."""
    return np.concatenate([program.indices(name) for name in (*_LOSSES, *DEPARTURES, *MARGINS)])


def mixed_costs(
    program: Program, data: WindowData, cost: Floats, blocks: Floats, online: Floats
) -> Floats:
    """Return the parts of their costs, as window × column × part, given each window's dispatch."""
    losses = np.concatenate([program.indices(name) for name in _LOSSES])
    parts = np.zeros((len(cost), len(losses), len(PARTS)))
    parts[..., TOTAL] = parts[..., LOST_LOAD] = cost[:, losses]
    firm = program.period[program.indices("unserved")]
    parts[:, : len(firm), LOST_LOAD_AS_ENERGY] = highest_running_offer(data, blocks, online)[
        :, firm
    ]
    if not data.sets.with_target:
        return parts
    stored = (costs_by_part(data)[name] for name in (*DEPARTURES, *MARGINS))
    return np.concatenate([parts, *(own.reshape(len(cost), -1, len(PARTS)) for own in stored)], 1)
