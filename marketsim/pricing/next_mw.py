"""Find the marginal unit, and the offer up to which lost load counts as an energy cost."""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.lp.swaps import Response
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.tolerances import MW_NOISE

_SAME_SHARE = 1e-5  # shares of the next MW that differ by less are equal


def main_supplier(program: Program, sensitivity: Response) -> Integers:
    """Return the resource that supplies most of the next MW, as window × balance row.

    It is −1 if none does. Of equal suppliers, the first by name is taken.
    """
    columns, weights, response, first = sensitivity
    buses = len(program.sets.buses)
    supplier = np.full((len(weights), response.shape[1]), -1)
    output, owner, period = program.output[columns], program.owner[columns], program.period[columns]
    supplying = (output != 0) & response.any(axis=1)
    for t in range(response.shape[1] // buses):
        chosen = np.flatnonzero(supplying & (period == t + first // buses))
        if not len(chosen):
            continue
        chosen = chosen[np.argsort(owner[chosen], kind="stable")]
        rows = slice(t * buses, (t + 1) * buses)
        moves = (weights[:, chosen] * output[chosen])[:, :, None] * response[chosen, rows]
        owners = owner[chosen]
        if (repeats := owners[1:] == owners[:-1]).any():
            starts = np.flatnonzero(np.append(True, ~repeats))
            moves, owners = np.add.reduceat(moves, starts, axis=1), owners[starts]
        most = moves.max(axis=1, keepdims=True)
        main = (moves >= most - _SAME_SHARE).argmax(axis=1)
        supplier[:, rows] = np.where(most[:, 0] > _SAME_SHARE, owners[main], -1)
    return supplier


def highest_running_offer(data: WindowData, blocks: Floats, online: Floats) -> Floats:
    """Return the highest price of any offer block that runs, as window × period, or else zero.

    A MW of lost load counts as energy cost up to this price, and as shortage beyond it.
    """
    sets = data.sets
    level = data.block_floor * online[..., sets.block_owner] + blocks
    start = data.along_blocks(np.zeros(len(sets.resources))) * online[..., sets.block_owner]
    highest = np.where(level - start > MW_NOISE, data.block_price, -np.inf).max(axis=-1)
    return np.where(np.isinf(highest), 0, np.minimum(highest, sets.system.value_of_lost_load))
