"""Share the ties that plain pro rata cannot, because some other limit is in the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from marketsim.clearing.engine import Engine, Served
from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import AT_BOUND, Level, Rules
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.formulation.model import Ties
from marketsim.solver.batch import Batch
from marketsim.solver.quadratic import nearest

_STEP = 1e-3  # MW added to see who takes the next
_FIRM = 1e5  # the weight that holds an entry at its bound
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
        if _has_energy_ties(served):
            moved = step_along(served.optimum, more_load, served.values, lower[i], upper[i])
            after[:, i] = moved[1:]
    after[0] = shared(Ties.ENERGY, _has_energy_ties, *after)
    stuck = _at_bound(values, *face) & _at_bound(*after)

    values = shared(Ties.FLOW, _has_flow_ties, values, *face)
    for served, i in parts:
        if not _has_energy_ties(served):
            yield Served(served.optimum, served.windows, values[i], served.shares)
            continue
        alike: dict[bytes, list[int]] = {}
        tied = served.optimum.tied(Level.MOVES_ENERGY)
        columns = np.concatenate([served.optimum.marginal, tied])
        for w in i.tolist():
            alike.setdefault(stuck[w].tobytes() + size[w, columns].tobytes(), []).append(w)
        for same in alike.values():
            moves = _tied_moves(served.optimum, stuck[same[0]], size[same[0]])
            yield Served(served.optimum, windows[same], values[same], None, moves)


def _at_bound(values: Floats, lower: Floats, upper: Floats) -> Flags:
    return np.asarray(np.minimum(values - lower, upper - values) < 10 * AT_BOUND)


def _tied_moves(optimum: Optimum, stuck: Flags, size: Floats) -> tuple[Integers, Floats]:
    """How the shared dispatch moves with each load: the basis's response, corrected along the ties.

    The correction keeps Σ x² / size least, and leaves each entry that is `stuck` at its bound.
    """
    rules, basis, marginal = optimum.rules, optimum.basis, optimum.marginal
    ties = optimum.tied(Level.MOVES_ENERGY)
    ties = ties[~stuck[ties]]
    if not len(ties):
        return marginal, optimum.response_to_load
    nudge = np.zeros((1, len(stuck)))
    nudge[0, ties] = rules.weights[1, ties]
    in_the_way = stuck & (abs(basis.complete(nudge)[0]) > 1e-9)
    in_the_way[marginal] = False
    limits = np.flatnonzero(in_the_way)
    loads = rules.program.indices("balance")
    of_limits = basis.response(limits, np.concatenate([ties, loads]))
    along = np.vstack([optimum.response(ties), np.eye(len(ties)), of_limits[:, : len(ties)]])
    plain = np.vstack(
        [optimum.response_to_load, np.zeros((len(ties), len(loads))), of_limits[:, len(ties) :]]
    )
    entries = np.concatenate([marginal, ties, limits])
    weight = rules.ties[Ties.ENERGY][entries] / np.sqrt(np.maximum(size[entries], 1e-4))
    weight = np.where(stuck[entries], _FIRM, weight)[:, None]
    correction = np.linalg.pinv(weight * along, 1e-13) @ (weight * plain)
    kept = slice(len(marginal) + len(ties))
    return entries[kept], (plain[kept] - along[kept] @ correction).round(9)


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
    optimum: Optimum,
    hair: tuple[Floats, Floats],
    values: Floats,
    lower: Floats,
    upper: Floats,
    drift: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Move the bounds a little along `hair`, and the values with them, staying feasible.

    Return the step for each window, and the values and the face after it.
    """
    if drift is None:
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
