"""The DC network: flows within their limits, tied to angles on every line with a reactance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.model.builder import Model
from marketsim.model.families import Family, Scope, Ties, Variable
from marketsim.model.sets import Sets

BASE_MVA = 100


def add_variables(m: Model) -> None:
    lines = m.sets.lines
    # Only links and ties leave flows a choice. Of the ways to carry a dispatch, the least is taken.
    flow = Variable(
        "line",
        lower=lambda d: d.line_limits.lower,
        upper=lambda d: d.line_limits.upper,
        ties=None if all(line.reactance for line in lines) else Ties.FLOW,
        size=100.0,
    )
    m.variable("flow", range(len(lines)), flow)
    # In radians × BASE_MVA, which keeps the coefficients near one.
    m.variable("angle", _buses_with_angles(m.sets), Variable("bus", lower=-np.inf))


def add_power_flow(m: Model) -> None:
    sets = m.sets
    wired = [k for k, line in enumerate(sets.lines) if line.reactance is not None]

    @m.constraint(
        wired,
        "line",
        Scope.SYSTEM,
        where=lambda d: d.series((sets.lines[k].in_service for k in wired), "wired"),
    )
    def power_flow(t: int, k: int) -> Any:
        """flow = 100 × (angle difference − phase shift) / reactance, while in service"""
        line = sets.lines[k]
        difference = m.angle.get((t, sets.from_bus[k]), 0) - m.angle.get((t, sets.to_bus[k]), 0)
        shift = BASE_MVA * math.radians(line.phase_shift)
        return line.reactance * m.flow[t, k] - difference == -shift


def _buses_with_angles(sets: Sets) -> list[int]:
    """Return all buses but the first of each island, whose angle is zero."""
    if not sets.lines:
        return []
    from scipy.sparse.csgraph import connected_components

    count = len(sets.buses)
    wired = np.array([line.reactance is not None for line in sets.lines])
    ends = sets.from_bus[wired], sets.to_bus[wired]
    graph = sparse.csr_array((np.ones(wired.sum()), ends), (count, count))
    _, references = np.unique(connected_components(graph, directed=False)[1], return_index=True)
    return sorted({*range(count)} - {*references.tolist()})


FAMILY = Family(add_variables, [add_power_flow])
