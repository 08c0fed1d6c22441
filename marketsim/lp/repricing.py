"""Test a basis under many cost vectors at once.

Reduced costs are linear in the costs. Where one changes sign, the basis is still optimal with that
column at its other bound, if it has one. So instances with other costs can share the basis, each
with duals of its own, as long as the same entries are tied.
"""

from __future__ import annotations

import numpy as np

from marketsim.lp.instances import ByInstance
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.tolerances import NO_COST


class CostVectors:
    """The distinct cost vectors of some instances."""

    def __init__(self, cost: ByInstance, chosen: Integers) -> None:
        values = cost.values if len(chosen) == len(cost.values) else cost.values[chosen]
        spread = np.ptp(values, axis=0)
        self.varying, self.spread = cost.varying[spread > 0], spread[spread > 0]
        first, kinds = distinct(values)
        self.values = values[first].T[spread > 0].copy()  # varying column × kind
        self.kind = np.zeros(len(cost.values), np.int64)  # of each instance
        self.kind[np.sort(chosen) if values is cost.values else chosen] = kinds

    def among(self, instances: Integers) -> tuple[Integers | slice, Integers]:
        """Return the cost vectors that cover these instances, and each instance's place in them."""
        if self.values.shape[1] <= len(instances):
            return slice(None), self.kind[instances]
        return np.unique(self.kind[instances], return_inverse=True)


def distinct(rows: Floats) -> tuple[Integers, Integers]:
    """Return the first index of each distinct row, and which of those each row equals."""
    if not rows.size:
        return np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    rows = np.ascontiguousarray(rows)
    keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return first, kinds


class Repricing:
    """The reduced costs of one optimum, as a function of the costs that vary."""

    def __init__(self, optimum: Optimum, costs: CostVectors) -> None:
        self.optimum, self.costs, varying = optimum, costs, costs.varying
        self._for_all: tuple[Flags, Flags] | None = None
        self._own = optimum.cost[varying]
        self._basic = (~optimum.nonbasic[varying]).nonzero()[0]
        basic, tableau = varying[self._basic], optimum.tableau
        places = optimum.marginal.searchsorted(basic)
        if tableau is None or (np.append(optimum.marginal, -1)[places] != basic).any():
            self._passed_on = optimum.basis.tableau(basic).whole() * optimum.nonbasic
        else:
            self._passed_on = tableau[places]
        reach = costs.spread[self._basic] @ abs(self._passed_on)
        reach[varying] += costs.spread
        near = (reach > 0) & (abs(optimum.duals) <= reach + NO_COST)
        near &= optimum.nonbasic & ~optimum.problem.equation
        self._priced = near[varying].nonzero()[0]
        near[varying] = False
        # The entries whose reduced costs could change sign, those with costs that vary first.
        self.doubtful = np.concatenate([varying[self._priced], near.nonzero()[0]])

    def test(self, kinds: Integers | slice) -> tuple[Flags, Flags]:
        """Return whether the basis can be optimal for each cost vector, and which entries flip.

        The flips are doubtful entry × cost vector.
        """
        if isinstance(kinds, slice) and self._for_all:
            return self._for_all
        optimum, doubtful, values = self.optimum, self.doubtful, self.costs.values[:, kinds]
        own, basic, priced = optimum.duals[doubtful], self._basic, self._priced
        before = own - self._own[basic] @ (passed_on := self._passed_on.take(doubtful, axis=1))
        before[: len(priced)] -= self._own[priced]
        reduced = np.dot(passed_on.T, values[basic])
        reduced[: len(priced)] += values[priced]
        reduced += before[:, None]
        above, below = reduced > NO_COST, reduced < -NO_COST
        flipped = above & (own < 0)[:, None] | below & (own > 0)[:, None]
        broken = (above | below) != (abs(own) > NO_COST)[:, None]
        found = ~(broken.any(axis=0) | flipped[~optimum.boxed[doubtful]].any(axis=0)), flipped
        self._for_all = found if isinstance(kinds, slice) else self._for_all
        return found

    def apply(self, instances: Integers) -> Optimum:
        """Return the optimum repriced for instances that have passed `test`."""
        optimum, varying = self.optimum, self.costs.varying
        change = self.costs.values.take(self.costs.kind[instances], axis=1).T - self._own
        classes = np.array([members[varying] for members in optimum.problem.cost_classes], float)
        changes = np.concatenate([change[None], classes.reshape(-1, 1, len(varying)) * change])
        moves = changes[..., self._basic] @ self._passed_on
        moves[..., varying] += changes * optimum.nonbasic[varying]
        duals = optimum.duals + moves[0]
        flipped = np.zeros(duals.shape, bool)
        now, before = duals.take(self.doubtful, axis=1), optimum.duals[self.doubtful]
        flipped[:, self.doubtful] = (now * before < 0) & (abs(before) > NO_COST)
        return optimum.repriced(duals, optimum.duals_by_class[:, None] + moves[1:], flipped)
