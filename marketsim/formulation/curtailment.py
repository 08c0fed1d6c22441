"""Consumption that a resource's own limits force on it is cut before any firm load is shed."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import awarded, output
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Cost, Family, Scope, Variable


def add_variables(m: Model) -> None:
    """Add the MW by which a consumer passes its ramp up or its negative capacity, toward 0 MW."""
    sets, bidders = m.sets, m.sets.curtailable
    last_blocks = [sets.blocks_of[r][-1] for r in bidders]
    rise = sets.rise[bidders]

    def most(data: WindowData) -> Floats:
        """Return the most MW of each resource's consumption that can be curtailed."""
        minimum, capacity = (a[..., bidders] for a in (data.minimum, data.capacity))
        # One that can also produce must gain no speed above 0 MW. It can be stranded only by the
        # output that it starts from, so only that is cut.
        stranded = np.zeros((data.intervals.shape[1], len(bidders)))
        stranded[0] = np.fmax(-data.state.output[bidders] - rise, 0)
        return np.where(capacity <= 0, -minimum, stranded)

    def cost(data: WindowData) -> Floats:
        """Return the value of lost load less the bid, so that a MW costs no more than lost load."""
        return np.maximum(sets.system.value_of_lost_load - data.block_price[..., last_blocks], 0)

    cut = Variable("resource", upper=most, cost=cost, cost_class=Cost.LOST_LOAD, tie_break_cost=50)
    m.variable("curtailed", bidders, cut)


def add_negative_capacities(m: Model) -> None:
    sets = m.sets
    loads = [r for r in sets.curtailable if sets.resources[r].capacity.min() < 0]
    m.parameter("negative_capacity", loads, lambda d: d.capacity[..., loads])
    held = {
        (r, event): offers
        for r in loads
        for event, offers in (sets.by_event(r, "up") or {"": []}).items()
    }

    @m.constraint(held, "resource", Scope.OWN)
    def must_consume(t: int, r: int, event: str) -> Any:
        """energy + upward reserves ≤ capacity + curtailed"""
        used = output(m, t, r) + awarded(m, t, held[r, event]) - m.curtailed[t, r]
        if sets.resources[r].commitment:
            return used <= m.times(m.negative_capacity[t, r], m.online[t, r])
        return used <= m.negative_capacity[t, r]


FAMILY = Family(add_variables, [add_negative_capacities])
