"""Surplus: a bus can dump its own output and negative demand, and no power from elsewhere.

Without that limit, surplus would be a load that the market could place wherever it relieves a line.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import output
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Scope, Ties, Variable
from marketsim.model.sets import Sets, weighted


def add_variables(m: Model) -> None:
    sets = m.sets
    by_row = np.isin(np.arange(len(sets.buses)), list(_producers(sets)))
    surplus = Variable(
        "bus",
        upper=lambda d: np.where(by_row, np.inf, _spare(d)) if sets.lines else np.full(1, np.inf),
        cost=sets.system.surplus_cost,
        ties=Ties.ENERGY,
        size=100.0,
        tie_break_cost=100,
        component="surplus",
    )
    m.variable("surplus", range(len(sets.buses)), surplus)


def add_limits(m: Model) -> None:
    producers = _producers(m.sets)
    m.parameter("spare", producers, lambda d: _spare(d)[..., list(producers)])

    @m.constraint(producers, "bus", Scope.SYSTEM)
    def surplus_limit(t: int, b: int) -> Any:
        """surplus ≤ the bus's own output + negative demand"""
        return (
            m.surplus[t, b] - sum(share * output(m, t, r) for r, share in producers[b])
            <= m.spare[t, b]
        )


def _producers(sets: Sets) -> dict[int, list[tuple[int, float]]]:
    """Return, by bus, the resources that never consume. With no lines, no bus needs a limit."""
    produces = [not r.storage and r.minimum.min() >= 0 for r in sets.resources]
    located = sets.located_at() if sets.lines else []
    found = {b: [(r, share) for r, share in here if produces[r]] for b, here in enumerate(located)}
    return {b: here for b, here in found.items() if here}


def _spare(data: WindowData) -> Floats:
    """Return the MW that each bus may dump beyond the output of its pure producers.

    That is its negative demand, and the output that a resource which can also consume cannot avoid.
    No more of such a resource counts, or it could consume and dump at once.
    """
    sets, spare = data.sets, np.maximum(-data.demand, 0)
    if not (both := sets.consuming):
        return spare
    minimum, capacity = (data.spread(a[..., both]) for a in (data.minimum, data.maximum))
    fall, lowest = sets.fall[both], data.state.output[both]
    forced = np.empty(minimum.shape)
    for t in range(data.intervals.shape[1]):
        lowest = forced[:, t] = np.minimum(np.fmax(lowest - fall, minimum[:, t]), capacity[:, t])
    return spare + weighted(np.maximum(forced, 0), sets.placement[both].T)


FAMILY = Family(add_variables, [add_limits])
