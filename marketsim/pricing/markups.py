"""Measure how far energy offers stand above the costs that the scenario gives."""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import Quantities


def markups(data: WindowData, done: Quantities) -> Floats | None:
    """Return the $/h by which each resource's offer for its output exceeds its cost.

    A resource with no given cost has no markup. If none has a cost, the result is None.
    """
    sets, fuels = data.sets, data.sets.system.fuels
    if all(resource.variable_cost is None for resource in sets.resources):
        return None
    above_cost = {}
    for b, block in enumerate(sets.blocks):
        resource = sets.resources[sets.block_owner[b]]
        if resource.variable_cost is not None:
            cost = block.heat_rate * fuels.get(resource.fuel or "", 0.0) + resource.variable_cost
            if (block.price != cost).any():
                above_cost[b] = block.price - cost
    owner = sets.block_owner[marked := list(above_cost)]
    span = [side[..., marked] for side in data.block_span]
    mw = np.clip(done.dispatch[..., owner], *span) - np.clip(0, *span)
    return total_by(mw * data.series(above_cost.values()), owner, len(sets.resources))
