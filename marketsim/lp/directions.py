"""Break ties by least squares along the few directions in which an optimal solution can move.

Each direction is a nonbasic entry, and the basic ones follow. Their limits are added only once
they are crossed, so the problem stays small and dense, and DAQP's active-set method solves it.
"""

from __future__ import annotations

import daqp
import numpy as np

from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import NO_INDICES, Bounds, Flags, Floats, Integers
from marketsim.tolerances import AT_BOUND, FIXED_RANGE, MOVABLE, SOLVER_ACCURACY

_SLACK = 1e-11  # keeps equations that repeat one another from seeming to conflict
_FAR = 1e30  # DAQP's infinity
_MOST_DIRECTIONS = 400
_MOST_ROUNDS = 12
_SETTINGS = {"primal_tol": 1e-10, "eps_prox": -1e-4, "eta_prox": 1e-10, "iter_limit": 5000}


class Directions:
    """The moves of the nonbasic entries `free`, judged by their effect on one shared group."""

    def __init__(self, optimum: Optimum, free: Integers, group: int) -> None:
        self.optimum, self.free, self.weighted = optimum, free, optimum.problem.shared[group]
        self.used = self.weighted[free] | np.isin(free, optimum.tied(group), kind="table")
        if self.used.sum() > _MOST_DIRECTIONS:  # `nearest` will give up
            followers, moves = NO_INDICES, np.zeros((0, 0))
        elif group:
            followers = (self.weighted & ~optimum.nonbasic).nonzero()[0]
            moves = optimum.basis.response(followers, free[self.used])
        else:
            followers = optimum.marginal[self.weighted[optimum.marginal]]
            moves = optimum.response(free[self.used])[self.weighted[optimum.marginal]]
        moved = moves.any(axis=1)
        self.followers, self.response = followers[moved], moves[moved]  # follower × used direction
        self.watched = np.full(len(self.followers), not group)  # those whose limits are in

    def nearest(
        self, start: Floats, bounds: Bounds, weight: Floats, target: Floats
    ) -> tuple[Floats, Flags] | None:
        """Return the point of `least_squares.nearest`, and which limits have a nonzero dual.

        Return None if this method cannot find it, so that the caller may use the general one.
        """
        down, up = np.minimum(bounds.lower - start, 0), np.maximum(bounds.upper - start, 0)
        moves, priced = np.zeros(start.shape), np.zeros(start.shape, bool)
        pending, aim = np.arange(len(start)), target - start
        for _ in range(_MOST_ROUNDS):
            if not self.used.any():
                return start, priced
            if self.used.sum() > _MOST_DIRECTIONS:
                return None
            entries = np.concatenate([self.free[self.used], self.followers])
            data = (a.take(entries, axis=1)[pending] for a in (down, up, weight, aim))
            found = [_least(self.response, self.watched, *own) for own in zip(*data, strict=True)]
            if any(answer is None for answer in found):
                return None
            tried = np.zeros((len(pending), start.shape[1]))
            tried[:, entries], priced[pending[:, None], entries] = zip(*found, strict=True)
            moves[pending] = self.optimum.basis.complete(tried)
            crossed = (tried < down[pending] - AT_BOUND) | (tried > up[pending] + AT_BOUND)
            if not len(pending := pending[crossed.any(axis=1)]):
                return start + moves, priced
            beyond = np.asarray(crossed.any(axis=0))
            if beyond[self.free].any() or beyond[self.followers[self.watched]].any():
                return None
            self._watch(beyond)
        return None

    def loose(self) -> Flags:
        """Return the entries that can move while every entry of the group stands still."""
        problem, blank = self.optimum.problem, ~self.weighted[self.free]
        moves = np.zeros((1, problem.entries))
        moves[0, self.free[blank]] = problem.weights[1, self.free[blank]]
        if (ties := self.response[self.weighted[self.followers]][:, blank[self.used]]).any():
            own = self.free[blank & self.used]
            moves[0, own] -= np.linalg.lstsq(ties, ties @ moves[0, own])[0]
        return np.asarray(abs(self.optimum.basis.complete(moves)[0]) > MOVABLE)

    def _watch(self, basic: Flags) -> None:
        """Add the limits of these basic entries to the problem."""
        self.watched |= basic[self.followers]
        basic[self.followers] = False
        if len(new := basic.nonzero()[0]):
            moves = self.optimum.basis.response(new, self.free)
            before, self.used = self.used, self.used | moves.any(axis=0)
            response = np.zeros((len(self.followers), self.used.sum()))
            response[:, before[self.used]] = self.response
            self.response = np.vstack([response, moves[:, self.used]])
            self.followers = np.concatenate([self.followers, new])
            self.watched = np.append(self.watched, np.ones(len(new), bool))


def _least(
    response: Floats, watched: Flags, down: Floats, up: Floats, weight: Floats, aim: Floats
) -> tuple[Floats, Flags] | None:
    """Return one instance's best moves, and the limits with a nonzero dual; None on failure.

    In each array the directions come before the basic entries that follow them.
    """
    n, moves, room = response.shape[1], np.zeros(len(down)), up - down > FIXED_RANGE
    priced, own = ~room, room[:n].nonzero()[0]
    if not len(own):
        return moves, priced
    rows, weight = response.take(own, axis=1), weight * room
    curvature, pull = rows.T @ (weight[n:, None] * rows), weight * aim
    curvature.flat[:: len(own) + 1] += weight[own]
    limited = np.concatenate([own, n + watched.nonzero()[0]])
    limits = np.minimum(up[limited] + _SLACK, _FAR), np.maximum(down[limited] - _SLACK, -_FAR)
    slope = -pull[own] - pull[n:] @ rows
    x, _, status, more = daqp.solve(curvature, slope, rows[watched], *limits, **_SETTINGS)
    if status < 1:
        return None
    moves[own], priced[limited] = x, priced[limited] | (abs(more["lam"]) > SOLVER_ACCURACY)
    return moves, priced
