"""The price of water that is released far below its plan.

Such water runs only after every other offer. An offer that cannot run, because of a line, a ramp or
its own energy, must not set that price, and only a dispatch shows which offers those are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.formulation.end_state import release_price, targets
from marketsim.lp.problem import NO_COST, Floats
from marketsim.pricing.next_mw import RUNNING
from marketsim.pricing.outcome import Quantities


def lower_release_price(runs: Sequence[tuple[WindowData, Quantities]]) -> Floats | None:
    """Return the highest offer that runs in each window, if an idle offer has priced some water."""
    data = runs[0][0]
    if not (sets := data.sets).watered:
        return None
    at_the_edge, highest = [], []
    for own, done in runs:
        level, _, band = (a[:, -1, np.isin(sets.steered, sets.watered)] for a in targets(own))
        left = done.stored[:, -1, np.isin(sets.holders, sets.watered)]
        at_the_edge.append((left < level - band + 1e-6).any(axis=-1))
        floor = np.maximum(
            own.block_floor * done.online[..., sets.block_owner], own.block_span.lower
        )
        running = (done.dispatch[..., sets.block_owner] > floor + RUNNING) & (own.block_width > 0)
        highest.append(np.where(running, own.block_price, 0).max(axis=(1, 2)))
    now, found = release_price(data), np.max(highest, axis=0)[:, None, None]
    lower = np.any(at_the_edge, axis=0)[:, None, None] & (found < now - NO_COST)
    return np.where(lower, found, now) if lower.any() else None
