"""Energy offers, lost load, and the balance whose dual is the LMP."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation import ramping
from marketsim.formulation.layout import Floats, members
from marketsim.formulation.market import Market
from marketsim.formulation.model import Cost, Model, Ties, Variable
from marketsim.formulation.terms import output


def add_variables(m: Model) -> None:
    layout, system = m.layout, m.layout.system
    buses = range(len(layout.buses))
    m.given("demand", buses, lambda d: d.demand)
    m.given("minimum", range(len(layout.resources)), lambda d: d.minimum)

    def sheddable(market: Market) -> Floats:
        return np.maximum(market.demand, 0)

    # A block is the output above the minimum at one price, so its bounds keep both limits.
    block = Variable(
        lower=ramping.least_of_blocks,
        upper=ramping.most_of_blocks,
        cost=lambda d: d.block_price,
        owner=layout.block_owner,
        ties=Ties.ENERGY,
        size=lambda d: d.block_taken + d.block_width,
        taken=lambda d: d.block_taken,
    )
    unserved = Variable(
        upper=sheddable,
        cost=system.value_of_lost_load,
        cost_class=Cost.LOST_LOAD,
        ties=Ties.ENERGY,
        size=sheddable,
        reluctance=100,
    )
    m.variable("block", range(len(layout.blocks)), block)
    m.variable("unserved", buses, unserved)


def add_balance(m: Model) -> None:
    layout = m.layout
    count = len(layout.buses)
    at, into, out_of = (members(a, count) for a in (layout.bus_of, layout.to_bus, layout.from_bus))

    @m.constraint(range(count))
    def balance(t: int, b: int) -> Any:
        """output + imports + unserved − surplus = demand"""
        supply = sum(output(m, t, r) for r in at[b])
        imports = sum(m.flow[t, k] for k in into[b]) - sum(m.flow[t, k] for k in out_of[b])
        return supply + imports + m.unserved[t, b] - m.surplus[t, b] == m.demand[t, b]
