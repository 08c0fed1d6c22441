"""Share the ties that plain pro rata cannot, because some other limit is in the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from marketsim.clearing.engine import Engine, Served
from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import AT_BOUND, Level, Rules
from marketsim.formulation.layout import Floats
from marketsim.formulation.model import Ties
from marketsim.solver.batch import Batch
from marketsim.solver.quadratic import nearest

_STEP = 1e-3  # MW added to see who takes the next
_MOST_AT_ONCE = 100_000  # entries × windows, in one least-squares problem


def with_ties_shared(engine: Engine, batch: Batch) -> Iterator[Served]:
    """Every window's one answer. Those with open ties are gathered, and shared many at a time."""
    waiting: list[Served] = []
    for served in engine.solve(batch):
        if not (_has_energy_ties(served) or _has_flow_ties(served)):
            yield served
            continue
        most = max(1, _MOST_AT_ONCE // engine.program.entries)
        for start in range(0, len(served.windows), most):
            part = slice(start, start + most)
            shares = None if served.shares is None else served.shares[part]
            waiting.append(
                Served(served.optimum, served.windows[part], served.values[part], shares)
            )
            if sum(len(s.windows) for s in waiting) >= most:
                yield from _shared_together(engine.rules, batch, waiting)
                waiting = []
    if waiting:
        yield from _shared_together(engine.rules, batch, waiting)


def _has_energy_ties(served: Served) -> bool:
    return served.shares is None and len(served.optimum.tied(Level.MOVES_ENERGY)) > 0


def _has_flow_ties(served: Served) -> bool:
    return len(served.optimum.tied(Level.MOVES_FLOW)) > 0


def _lacks_shares(served: Served) -> bool:
    return served.shares is None and len(served.optimum.swaps.members) > 0


def _shared_together(rules: Rules, batch: Batch, waiting: list[Served]) -> Iterator[Served]:
    counts = [len(served.windows) for served in waiting]
    windows = np.concatenate([served.windows for served in waiting])
    parts = list(
        zip(waiting, np.split(np.arange(len(windows)), np.cumsum(counts)[:-1]), strict=True)
    )
    lower, upper, size, taken = (
        d.at(windows) for d in (batch.lower, batch.upper, batch.size, batch.taken)
    )

    def shared(
        ties: Ties, wanted: Callable[[Served], bool], point: Floats, low: Floats, high: Floats
    ) -> Floats:
        result, i = point.copy(), np.repeat([wanted(served) for served in waiting], counts)
        if i.any():
            result[i] = share(rules, ties, point[i], low[i], high[i], size[i], taken[i])
        return result

    face = np.hstack([served.optimum.face(lower[i], upper[i]) for served, i in parts])
    values = shared(Ties.ENERGY, _has_energy_ties, np.vstack([s.values for s in waiting]), *face)

    # Who takes the next MW of a tie shows in how the shares move with a little more load.
    more_load = rules.load_hair(np.ones(len(rules.program.indices("balance"))))
    after = np.array([values, *face])
    for served, i in parts:
        if _lacks_shares(served):
            after[:, i] = step_along(served.optimum, more_load, served.values, lower[i], upper[i])[
                1:
            ]
    change = shared(Ties.ENERGY, _lacks_shares, *after) - values

    values = shared(Ties.FLOW, _has_flow_ties, values, *face)
    for served, i in parts:
        shares, swaps = served.shares, served.optimum.swaps
        if _lacks_shares(served):
            moves = change[i][:, swaps.members]
            # Where that load leaves a group unmoved, it shares by size among those with room.
            room = (upper[i] - values[i] > AT_BOUND) * size[i]
            still = abs(swaps.each(swaps.totals(moves))) < 1e-7
            moves = np.where(still, room[:, swaps.members] + 1e-12, moves)
            shares = moves / swaps.each(swaps.totals(moves))
        yield Served(served.optimum, served.windows, values[i], shares)


def share(
    rules: Rules,
    ties: Ties,
    values: Floats,
    lower: Floats,
    upper: Floats,
    size: Floats,
    taken: Floats,
) -> Floats:
    """Minimise Σ (taken + x)² / size over the face, which is pro rata where nothing else binds.

    Variables whose turn came earlier stay where they are.
    """
    settled = np.zeros(values.shape[1], bool)
    for earlier in list(Ties)[: list(Ties).index(ties)]:
        settled |= rules.ties[earlier]
    lower, upper = np.where(settled, values, lower), np.where(settled, values, upper)
    weight = np.where(rules.ties[ties], 100 / np.maximum(size, 1e-4), 0)
    return nearest(rules.program.matrix, values, lower, upper, weight, -taken)


def step_along(
    optimum: Optimum, hair: tuple[Floats, Floats], values: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Move the bounds a little along `hair`, and the values with them, staying feasible.

    Return the step for each window, and the values and the face after it.
    """
    drift = optimum.vertex(hair[0][None], hair[1][None])[0]
    closing = np.concatenate([hair[0] - drift, drift - hair[1]])
    room = np.hstack([values - lower, upper - values])[:, closing > AT_BOUND]
    step = np.clip((room / closing[closing > AT_BOUND]).min(axis=1, initial=1) / 2, 0, _STEP)[
        :, None
    ]
    return (
        step,
        values + step * drift,
        *optimum.face(lower + step * hair[0], upper + step * hair[1]),
    )
