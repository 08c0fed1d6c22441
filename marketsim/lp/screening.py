"""A quick test that rules out most of the instances outside a basis's critical region.

Each marginal column, with those that it may swap with, must stay within its bounds. That is a
weighted sum of the bounds, most of which are the same in every instance.
"""

from __future__ import annotations

import numpy as np

from marketsim.lp.instances import Instances
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.lp.repricing import Repricing, distinct
from marketsim.tolerances import SCREEN_MARGIN

_FINITE = 1e15


class BoundSeries:
    """Each instance's lower and then upper bounds in one vector, with infinities made finite.

    Bounds that vary in proportion, as the loads of one area do, are multiples of one series.
    """

    def __init__(self, instances: Instances) -> None:
        lower, upper = instances.lower, instances.upper
        self.constant = np.concatenate([lower.constant, upper.constant]).clip(-_FINITE, _FINITE)
        self.varying = np.concatenate([lower.varying, len(lower.constant) + upper.varying])
        sides = [
            side.values.clip(-_FINITE, _FINITE) if np.isinf(side.values).any() else side.values
            for side in (lower, upper)
        ]
        probes = np.random.RandomState(0).uniform(0, 1, (3, len(instances)))
        marks = np.hstack([probes @ side for side in sides])
        size = np.where(marks[0] == 0, 1, marks[0])
        first, series = distinct((marks / size).T.round(13))
        first, count = first[: len(self.varying)], len(lower.varying)
        order = np.argsort(first)
        parts = first[first < count], first[first >= count] - count
        self.series = np.hstack(
            [s.take(np.sort(p), axis=1) for s, p in zip(sides, parts, strict=True)]
        )
        self.place = np.zeros(len(self.constant), np.int64)
        self.scale = np.zeros(len(self.constant))
        self.place[self.varying] = np.argsort(order)[series]
        self.scale[self.varying] = size / size[first[series]]

    def weighed(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return each weighted sum of the bounds, as a constant and a weight on each series."""
        varying, count = self.varying, self.series.shape[1]
        places = self.place[varying] + count * np.arange(len(weights))[:, None]
        scaled = weights.take(varying, axis=1) * self.scale[varying]
        folded = np.bincount(places.ravel(), scaled.ravel(), len(weights) * count)
        return weights @ self.constant, folded.reshape(len(weights), count).astype(float)


class Screen:
    def __init__(self, optimum: Optimum, limits: BoundSeries, repricing: Repricing | None) -> None:
        self.limits, self.repricing, tableau = limits, repricing, optimum.tableau
        if tableau is None:
            tableau = np.zeros((0, optimum.problem.entries))
        count, entries = tableau.shape
        group = np.zeros(tableau.shape)
        if count:
            group[np.arange(count), optimum.marginal] = 1
            if optimum.swaps.simple:
                group[optimum.swaps.leader, optimum.swaps.members] = 1
        total = tableau + group * optimum.nonbasic
        weights = np.empty((2, count, 2, entries))
        weights[0, :, 0], weights[0, :, 1] = total * optimum.at_lower, total * optimum.at_upper
        weights[1] = -weights[0]
        weights[0, :, 0] -= group
        weights[1, :, 1] += group
        self._fixed, self._weights = limits.weighed(weights.reshape(2 * count, 2 * entries))
        if repricing:
            # An entry that flips moves by the width between its bounds.
            self._doubtful = doubtful = repricing.doubtful
            moves = total.take(doubtful, axis=1) * np.where(optimum.at_upper[doubtful], -1, 1)
            self._moves = np.concatenate([moves, -moves])
            self._by_width = self._moves * (
                limits.constant[entries + doubtful] - limits.constant[doubtful]
            )

    def passes(self, chosen: Integers) -> Flags:
        """Return false for each chosen instance that is sure to be outside the critical region."""
        limits, series = self.limits, self.limits.series.take(chosen, axis=0)
        room = self._weights @ series.T + self._fixed[:, None]
        if not self.repricing:
            return np.asarray((room >= -SCREEN_MARGIN).all(axis=0))
        kinds, kind = self.repricing.costs.among(chosen)
        optimal, flipped = self.repricing.test(kinds)
        room += (self._by_width @ flipped).take(kind, axis=1)
        for sign, bound in ((-1, self._doubtful), (1, self._doubtful + len(limits.scale) // 2)):
            varies = limits.scale[bound].nonzero()[0]
            if len(own := varies[(flipped[varies] & optimal).any(axis=1)]):
                widths = flipped[own].take(kind, 1) * series.take(limits.place[bound[own]], 1).T
                room += (sign * limits.scale[bound[own]] * self._moves[:, own]) @ widths
        return np.asarray((room >= -SCREEN_MARGIN).all(axis=0) & optimal[kind])
