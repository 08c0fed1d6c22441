"""How far water may stray from its plan and keep the plan's worth.

That worth is a slope at one point. With no bound, a cent either way would hoard all the water until
it expires, or spend what a later peak needs.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.system import Resource

_SHARE = 0.25  # of a horizon's mean use, and of the water that is left


def target_band(
    resource: Resource, time: TimeAxis, level: Floats, unused: Floats
) -> tuple[Floats, Floats]:
    """MWh above and below each interval's `level`. The plan makes no use of what is `unused`."""
    edges, before = period_edges(resource, time.count), np.roll(level, 1)
    if limit := resource.energy_limit:
        before[edges[:-1]], space = limit.mwh, np.full(time.count, np.inf)
    else:
        assert resource.storage is not None and resource.storage.inflow is not None
        before[0], space = resource.storage.initial_energy, resource.storage.energy_capacity - level
        before += resource.storage.inflow * time.hours
    used, space[edges[1:] - 1] = before - level, 0
    usual = max(_SHARE * np.maximum(used, 0).mean() * time.horizon, 1)
    idle = np.maximum(resource.maximum * time.hours - used, 0)
    below = unused + np.minimum(usual, _SHARE * np.maximum(level - unused, 0))
    below[edges[1:] - 1] = np.inf
    return np.minimum(least_ahead(edges, space, idle), usual).round(9), below


def period_edges(resource: Resource, count: int) -> Integers:
    """Water that is left at one of these is lost."""
    return resource.energy_limit.edges if resource.energy_limit else np.array([0, count])


def least_ahead(edges: Integers, margin: Floats, added: Floats) -> Floats:
    """Over the rest of each period, the least of the margin plus what is added by then."""
    found = []
    for start, end in pairwise(edges):
        total = np.cumsum(added[start:end])
        found.append(np.minimum.accumulate((margin[start:end] + total)[::-1])[::-1] - total)
    return np.maximum(np.concatenate(found), 0)
