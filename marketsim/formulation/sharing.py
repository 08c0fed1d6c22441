"""Reserve sharing: one zone exports reserve to another's requirement, and still counts it at home.

As in the result tables, the reserve that a zone exports is called `lent`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import awarded, lost, sent
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Scope, Variable


def add_variables(m: Model) -> None:
    entries = [entry for _, entry in m.sets.sharing]
    items = range(len(entries))

    def limit(data: WindowData) -> Floats:
        return data.series(entry.limit for entry in entries)

    # The tie-break cost puts a zone's own reserve first.
    m.variable("lent", items, Variable("sharing", upper=limit, tie_break_cost=1))
    m.variable("received", items, Variable("sharing", lower=-np.inf))
    m.variable("inflow", items, Variable("sharing", lower=-np.inf))
    m.parameter("free_reserve", items, lambda d: -d.series(entry.free for entry in entries))
    m.parameter("path_capacity", items, lambda d: d.series(entry.capacity for entry in entries))
    m.parameter("swing_limit", items, limit)


def add_sharing(m: Model) -> None:
    sets, curves, items = m.sets, m.sets.losses, range(len(m.sets.sharing))
    held = [np.flatnonzero(row).tolist() for row in sets.offer_counts[len(sets.requirements) :]]
    before = dict(zip(curves.sharing, curves.segments_of[len(curves.lines) :], strict=False))
    after = dict(zip(curves.sharing, curves.segments_of[curves.dispatched :], strict=True))

    def extra_loss(t: int, j: int, sign: int) -> Any:
        return lost(m, t, after[j], sign) - lost(m, t, before[j], sign) if j in before else 0

    @m.constraint(items, "sharing", Scope.MARKET, right="free_reserve", reported=True)
    def lending(t: int, j: int) -> Any:
        """the exporting zone's awards − lent ≥ −free reserve"""
        return awarded(m, t, held[j]) - m.lent[t, j] >= m.free_reserve[t, j]

    @m.constraint(items, "sharing", Scope.SYSTEM, right="inflow", reported=True)
    def path_flow(t: int, j: int) -> Any:
        """Σ flows toward the importing zone = inflow"""
        lines = sets.sharing[j][1].lines.items()
        return sum(way * m.flow[t, sets.line_index[name]] for name, way in lines) == m.inflow[t, j]

    @m.constraint(items, "sharing", Scope.SYSTEM)
    def spare_capacity(t: int, j: int) -> Any:
        """inflow + lent ≤ the lines' capacity"""
        return m.inflow[t, j] + m.lent[t, j] <= m.path_capacity[t, j]

    @m.constraint(items, "sharing", Scope.SYSTEM)
    def delivery(t: int, j: int) -> Any:
        """received = lent − the rise in losses when it is called"""
        return m.received[t, j] == m.lent[t, j] - extra_loss(t, j, 1) - extra_loss(t, j, -1)

    @m.constraint(curves.sharing, "sharing", Scope.SYSTEM)
    def path_segments(t: int, j: int) -> Any:
        """forward segments − reverse segments = inflow"""
        return sent(m, t, before[j]) == m.inflow[t, j]

    @m.constraint(curves.sharing, "sharing", Scope.SYSTEM)
    def call(t: int, j: int) -> Any:
        """the flow once called = inflow + lent − the rise in losses at the exporting end"""
        return sent(m, t, after[j]) == m.inflow[t, j] + m.lent[t, j] - extra_loss(t, j, -1)

    @m.constraint(curves.sharing, "sharing", Scope.SYSTEM)
    def swing(t: int, j: int) -> Any:
        """the change in flow ≤ the limit, which binds first where the call cuts a flow"""
        return sent(m, t, after[j]) - m.inflow[t, j] <= m.swing_limit[t, j]


FAMILY = Family(add_variables, [add_sharing], for_reserves=True)
