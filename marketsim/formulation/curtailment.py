"""Consumption that a resource's own limits force on it is cut before any firm load is shed."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.layout import Floats
from marketsim.formulation.market import Market
from marketsim.formulation.model import Cost, Model, Variable
from marketsim.formulation.ramping import rated_ramps
from marketsim.formulation.terms import at, awarded, output


def add_variables(m: Model) -> None:
    """The MW by which a resource passes its ramp up, or a negative capacity, on the way to 0 MW."""
    layout, bidders = m.layout, m.layout.curtailable
    last_blocks = [layout.blocks_of[r][-1] for r in bidders]
    rise = rated_ramps(layout)[0][bidders]

    def most(market: Market) -> Floats:
        minimum, capacity = (a[..., bidders] for a in (market.minimum, market.capacity))
        # One that can also produce must gain no speed above 0 MW. It can be stranded only by the
        # output that it starts from, so only that is cut.
        stranded = np.zeros((market.intervals.shape[1], len(bidders)))
        stranded[0] = np.fmax(-market.state.output[bidders] - rise, 0)
        return np.where(capacity <= 0, -minimum, stranded)

    def cost(market: Market) -> Floats:
        """With the bid that is forgone, a MW costs no more than lost load."""
        return np.maximum(
            layout.system.value_of_lost_load - market.block_price[..., last_blocks], 0
        )

    cut = Variable(upper=most, cost=cost, cost_class=Cost.SHORTAGE, reluctance=50)
    m.variable("curtailed", bidders, cut)


def add_negative_capacities(m: Model) -> None:
    layout = m.layout
    loads = [r for r in layout.curtailable if layout.resources[r].capacity.min() < 0]
    m.given("negative_capacity", loads, lambda d: d.capacity[..., loads])

    @m.constraint(loads)
    def must_consume(t: int, r: int) -> Any:
        """energy + upward reserves ≤ capacity + curtailed"""
        used = output(m, t, r) + awarded(m, t, layout.offers_in(r, "up")) - m.curtailed[t, r]
        if layout.resources[r].commitment:
            return used <= at(m.market.capacity, t, r) * m.online[t, r]
        return used <= m.negative_capacity[t, r]
