"""Price the water that is released below the target band of its long-term schedule.

Such water runs only after every other offer. An offer that cannot run, because of a line, a ramp or
its own energy, must not set that price, and only a dispatch shows which offers those are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.dispatch.branching import Solution
from marketsim.formulation.end_state import release_price, targets
from marketsim.lp.problem import Floats
from marketsim.tolerances import MW_NOISE, NO_COST, SAME_MW


def lower_release_price(runs: Sequence[Solution]) -> Floats | None:
    """Return each window's corrected release price, or None if no window needs a correction.

    Where water falls to the bottom of its band, the price drops to the highest offer that runs.
    """
    data = runs[0].data
    if not (sets := data.sets).hydro:
        return None
    at_the_edge, highest = [], []
    for own, done in ((run.data, run.quantities) for run in runs):
        level, _, band = (a[:, -1, np.isin(sets.with_target, sets.hydro)] for a in targets(own))
        left = done.stored[:, -1, np.isin(sets.energy_holders, sets.hydro)]
        at_the_edge.append((left < level - band + SAME_MW).any(axis=-1))
        floor = np.maximum(
            own.block_floor * done.online[..., sets.block_owner], own.block_span.lower
        )
        running = (done.dispatch[..., sets.block_owner] > floor + MW_NOISE) & (own.block_width > 0)
        highest.append(np.where(running, own.block_price, 0).max(axis=(1, 2)))
    now, found = release_price(data), np.max(highest, axis=0)[:, None, None]
    lower = np.any(at_the_edge, axis=0)[:, None, None] & (found < now - NO_COST)
    return np.where(lower, found, now) if lower.any() else None
