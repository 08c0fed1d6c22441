"""Surplus: a bus can dump its own output and negative demand, and no power from elsewhere.

Without that limit, surplus would be a load that the market could place wherever it relieves a line.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.layout import Floats, Layout, total_by
from marketsim.formulation.market import Market
from marketsim.formulation.model import Model, Ties, Variable
from marketsim.formulation.ramping import rated_ramps
from marketsim.formulation.terms import output


def add_variables(m: Model) -> None:
    layout = m.layout
    by_row = np.isin(np.arange(len(layout.buses)), list(_producers(layout)))
    surplus = Variable(
        upper=lambda d: np.where(by_row, np.inf, _spare(d)) if layout.lines else np.full(1, np.inf),
        cost=layout.system.surplus_cost,
        ties=Ties.ENERGY,
        size=100.0,
        reluctance=100,
    )
    m.variable("surplus", range(len(layout.buses)), surplus)


def add_limits(m: Model) -> None:
    producers = _producers(m.layout)
    m.given("spare", producers, lambda d: _spare(d)[..., list(producers)])

    @m.constraint(producers)
    def surplus_limit(t: int, b: int) -> Any:
        """surplus ≤ the bus's own output + negative demand"""
        return m.surplus[t, b] - sum(output(m, t, r) for r in producers[b]) <= m.spare[t, b]


def _producers(layout: Layout) -> dict[int, list[int]]:
    """By bus, the resources that never consume. With no lines, the balance is limit enough."""
    found: dict[int, list[int]] = {}
    for r, resource in enumerate(layout.resources if layout.lines else ()):
        if not resource.storage and resource.minimum.min() >= 0:
            found.setdefault(int(layout.bus_of[r]), []).append(r)
    return found


def _spare(market: Market) -> Floats:
    """Negative demand, and the output that a resource which can also consume cannot avoid.

    No more of such a resource counts, or it could consume and dump at once.
    """
    layout, spare = market.layout, np.maximum(-market.demand, 0)
    both = [r for r, unit in enumerate(layout.resources) if unit.minimum.min() < 0]
    if not both:
        return spare
    minimum, capacity = (market.spread(a[..., both]) for a in (market.minimum, market.capacity))
    fall, lowest = rated_ramps(layout)[1][both], market.state.output[both]
    forced = np.empty(minimum.shape)
    for t in range(market.intervals.shape[1]):
        lowest = forced[:, t] = np.minimum(np.fmax(lowest - fall, minimum[:, t]), capacity[:, t])
    return spare + total_by(np.maximum(forced, 0), layout.bus_of[both], len(layout.buses))
