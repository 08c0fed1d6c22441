"""Read a solution's MW and costs from its columns."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from marketsim.formulation.commitment import cost_of_running, cost_of_starts
from marketsim.lp.instances import ByInstance
from marketsim.lp.problem import Floats
from marketsim.model.commitment_bounds import commitment_bounds
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import Quantities


def quantities_of(
    program: Program, data: WindowData, cost: ByInstance, values: Floats
) -> Quantities:
    """Return the MW and costs that these column values stand for."""
    sets, online = data.sets, online_share(program, data, values)
    count, n = len(sets.resources), program.columns
    above_minimum = total_by(program.part(values, "block"), sets.block_owner, count)
    dispatch = data.minimum * online + above_minimum
    dispatch[..., sets.storage] -= program.part(values, "charge")

    spent = values * cost.constant[:n]
    spent[:, cost.varying] = values[:, cost.varying] * cost.values
    guiding = np.flatnonzero(program.notional[:n])
    notional = total_by(spent[:, guiding], program.period[guiding], program.periods)
    spent[:, guiding] = 0
    # Penalties have no owner, and fall in a last item of their own.
    payer = program.period[:n] * (count + 1) + program.owner[:n] % (count + 1)
    costs = total_by(spent, payer, program.periods * (count + 1)).reshape(*dispatch.shape[:2], -1)
    always_on = ~np.isin(np.arange(count), sets.committed)
    if sets.committed and "online" not in program.variables:
        starts = cost_of_starts(data)
        costs[..., sets.committed] += online[..., sets.committed] * cost_of_running(data) + starts
    named = {field.name for field in fields(Quantities)} & program.whole.span.keys() - {"online"}
    return Quantities(
        dispatch=dispatch,
        awards=program.part(values, "award").copy(),
        online=online,
        flows=program.part(values, "flow").copy(),
        segments=program.part(values, "segment").copy(),
        offer_cost=costs[..., :count] + data.cost_at_minimum * always_on,
        penalty=costs[..., count:],
        notional=notional[..., None],
        **{name: program.part(values, name).copy() for name in named},
    )


def online_share(program: Program, data: WindowData, values: Floats) -> Floats:
    """Return how far each resource is online, from 0 to 1. Without commitment, that is 1."""
    shape = len(values), program.periods, len(program.sets.resources)
    if not program.sets.committed:
        return np.broadcast_to(1.0, shape)
    online = np.ones(shape)
    online[..., program.sets.committed] = (
        program.part(values, "online")
        if "online" in program.variables
        else commitment_bounds(data).online.lower
    )
    return online
