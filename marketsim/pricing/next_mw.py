"""Follow the next MW of load: who supplies it, and how much of its cost is energy."""

from __future__ import annotations

import numpy as np

from marketsim.formulation.layout import Floats, Integers
from marketsim.formulation.market import Market
from marketsim.solver.program import Program

RUNNING = 1e-7  # MW


def main_supplier(
    program: Program, columns: Integers, weights: Floats, response: Floats
) -> Integers:
    """The resource that supplies most of the next MW, as window × balance row; −1 if none does.

    Each column moves by its weight (window × column) × its response (column × balance row).
    Of equal suppliers, the first by name is taken.
    """
    buses = len(program.layout.buses)
    supplier = np.full((len(weights), program.periods * buses), -1)
    output, owner, period = program.output[columns], program.owner[columns], program.period[columns]
    supplying = (output != 0) & response.any(axis=1)
    for t in range(program.periods):
        chosen = np.flatnonzero(supplying & (period == t))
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
        first = (moves >= most - 1e-5).argmax(axis=1)
        supplier[:, rows] = np.where(most[:, 0] > 1e-5, owners[first], -1)
    return supplier


def dearest_running(market: Market, blocks: Floats, online: Floats) -> Floats:
    """The price of the dearest offer block that runs, as window × period; zero if none does.

    A MW of lost load counts as energy cost up to this price, and as shortage beyond it.
    """
    layout = market.layout
    level = market.block_floor * online[..., layout.block_owner] + blocks
    start = market.along_blocks(np.zeros(len(layout.resources))) * online[..., layout.block_owner]
    dearest = np.where(level - start > RUNNING, market.block_price, -np.inf).max(axis=-1)
    return np.where(np.isinf(dearest), 0, np.minimum(dearest, layout.system.value_of_lost_load))
