"""Losses, as segments of flow that each lose a share of what they carry.

At a positive price the segments that lose least fill first, and only one way. Otherwise the LP may
burn power, and the market is cleared again with `flow_ranges` that leave it no such choice.
"""

from __future__ import annotations

from typing import Any

from marketsim.formulation.terms import sent
from marketsim.model.builder import Model
from marketsim.model.families import Family, Scope, Variable


def add_variables(m: Model) -> None:
    curves = m.sets.losses
    segment = Variable(
        "segment",
        lower=lambda d: curves.bounds(d.flow_ranges).lower,
        upper=lambda d: curves.bounds(d.flow_ranges).upper,
        tie_break_cost=10 * curves.rate,  # keeps losses physical at a price of zero
    )
    m.variable("segment", range(len(curves.rate)), segment)


def add_segments(m: Model) -> None:
    curves = m.sets.losses

    @m.constraint(curves.lines, "line", Scope.SYSTEM, right="flow")
    def line_segments(t: int, k: int) -> Any:
        """forward segments − reverse segments = flow"""
        return sent(m, t, curves.of_line[k]) == m.flow[t, k]


FAMILY = Family(add_variables, [add_segments])
