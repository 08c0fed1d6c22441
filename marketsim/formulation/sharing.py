"""Reserve that one zone lends to another's requirement. It still counts at home."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import awarded, lost, sent
from marketsim.model.builder import Model, Variable


def add_variables(m: Model) -> None:
    loans = [loan for _, loan in m.sets.sharing]
    items = range(len(loans))
    # The tie-break cost puts a zone's own reserve first.
    m.variable(
        "lent",
        items,
        Variable(upper=lambda d: d.series(loan.limit for loan in loans), tie_break_cost=1),
    )
    m.variable("received", items, Variable(lower=-np.inf))
    m.variable("inflow", items, Variable(lower=-np.inf))
    m.parameter("free_reserve", items, lambda d: -d.series(loan.free for loan in loans))
    m.parameter("path_capacity", items, lambda d: d.series(loan.capacity for loan in loans))
    m.parameter("swing_limit", items, lambda d: d.series(loan.limit for loan in loans))
    m.for_reserves |= {"lent", "received", "inflow", "lending", "path_flow", "spare_capacity"}
    m.for_reserves |= {"delivery", "path_segments", "call", "swing"}


def add_sharing(m: Model) -> None:
    sets, curves, items = m.sets, m.sets.losses, range(len(m.sets.sharing))
    held = [np.flatnonzero(row).tolist() for row in sets.offer_counts[len(sets.requirements) :]]
    before = dict(zip(curves.sharing, curves.segments_of[len(curves.lines) :], strict=False))
    after = dict(zip(curves.sharing, curves.segments_of[curves.dispatched :], strict=True))

    def extra_loss(t: int, j: int, sign: int) -> Any:
        return lost(m, t, after[j], sign) - lost(m, t, before[j], sign) if j in before else 0

    @m.constraint(items, right="free_reserve")
    def lending(t: int, j: int) -> Any:
        """the lending zone's awards − lent ≥ −free reserve"""
        return awarded(m, t, held[j]) - m.lent[t, j] >= m.free_reserve[t, j]

    @m.constraint(items, right="inflow")
    def path_flow(t: int, j: int) -> Any:
        """Σ flows toward the borrower = inflow"""
        lines = sets.sharing[j][1].lines.items()
        return sum(way * m.flow[t, sets.line_index[name]] for name, way in lines) == m.inflow[t, j]

    @m.constraint(items)
    def spare_capacity(t: int, j: int) -> Any:
        """inflow + lent ≤ the lines' capacity"""
        return m.inflow[t, j] + m.lent[t, j] <= m.path_capacity[t, j]

    @m.constraint(items)
    def delivery(t: int, j: int) -> Any:
        """received = lent − the rise in losses when it is called"""
        return m.received[t, j] == m.lent[t, j] - extra_loss(t, j, 1) - extra_loss(t, j, -1)

    @m.constraint(curves.sharing)
    def path_segments(t: int, j: int) -> Any:
        return sent(m, t, before[j]) == m.inflow[t, j]

    @m.constraint(curves.sharing)
    def call(t: int, j: int) -> Any:
        """the flow once called = inflow + lent − the rise in losses at the lender's end"""
        return sent(m, t, after[j]) == m.inflow[t, j] + m.lent[t, j] - extra_loss(t, j, -1)

    @m.constraint(curves.sharing)
    def swing(t: int, j: int) -> Any:
        """the change in flow ≤ the limit, which binds first where the call cuts a flow"""
        return sent(m, t, after[j]) - m.inflow[t, j] <= m.swing_limit[t, j]
