"""Energy offers, lost load, and the balance whose dual is the LMP."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation import ramping
from marketsim.formulation.terms import arriving, output
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Cost, Family, Scope, Ties, Variable
from marketsim.model.sets import members


def add_variables(m: Model) -> None:
    sets, system = m.sets, m.sets.system
    buses = range(len(sets.buses))
    m.parameter("demand", buses, lambda d: d.demand)
    m.coefficient("minimum", range(len(sets.resources)), lambda d: d.minimum, sets.steady)

    def sheddable(data: WindowData) -> Floats:
        return np.maximum(data.demand, 0)

    # A block is the output above the minimum at one price, so its bounds keep both limits.
    block = Variable(
        "block",
        lower=ramping.least_of_blocks,
        upper=ramping.most_of_blocks,
        cost=lambda d: d.block_price,
        owner=sets.block_owner,
        ties=Ties.ENERGY,
        size=lambda d: d.block_taken + d.block_width,
        taken=lambda d: d.block_taken,
    )
    unserved = Variable(
        "bus",
        upper=sheddable,
        cost=system.value_of_lost_load,
        cost_class=Cost.LOST_LOAD,
        ties=Ties.ENERGY,
        size=sheddable,
        tie_break_cost=100,
    )
    m.variable("block", range(len(sets.blocks)), block)
    m.variable("unserved", buses, unserved)


def add_balance(m: Model) -> None:
    sets = m.sets
    count = len(sets.buses)
    at, into, out_of = sets.located_at(), members(sets.to_bus, count), members(sets.from_bus, count)

    @m.constraint(range(count), "bus", Scope.MARKET, right="demand")
    def balance(t: int, b: int) -> Any:
        """output + imports after losses + unserved − surplus = demand"""
        supply = sum(share * output(m, t, r) for r, share in at[b])
        imports = sum(arriving(m, t, k, 1) for k in into[b])
        imports += sum(arriving(m, t, k, -1) for k in out_of[b])
        return supply + imports + m.unserved[t, b] - m.surplus[t, b] == m.demand[t, b]


FAMILY = Family(add_variables, [add_balance])
