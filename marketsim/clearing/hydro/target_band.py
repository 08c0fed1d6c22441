"""The target band: how far a level may stray from the long-term schedule at the same water value.

That value is a slope at one point. With no band, a price a cent either side of it would hoard all
the water until it expires, or spend what a later peak needs.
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
    """Return the band's MWh above and below each interval's target `level`.

    `unused` is the water that the long-term schedule never needs.
    """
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
    """Return the bounds of the periods at whose end a resource's remaining water is lost."""
    return resource.energy_limit.edges if resource.energy_limit else np.array([0, count])


def least_ahead(edges: Integers, margin: Floats, added: Floats) -> Floats:
    """Return, for each interval, the least margin over the rest of its period.

    Each later margin is raised by the sum of `added` up to then.
    """
    found = []
    for start, end in pairwise(edges):
        total = np.cumsum(added[start:end])
        found.append(np.minimum.accumulate((margin[start:end] + total)[::-1])[::-1] - total)
    return np.maximum(np.concatenate(found), 0)
