"""Solve many instances of a problem, with as few calls to HiGHS as they need."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from marketsim.lp.highs import Simplex
from marketsim.lp.instances import Instances
from marketsim.lp.lexicographic import find_optimum
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Bounds, Floats, Integers, Problem
from marketsim.lp.regions import Region, explore
from marketsim.lp.ties import with_ties_shared

_FIRST_BAND = 512
_PROBE = 0.0123  # past a breakpoint: near, for a warm start, and not round


class Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.simplex = problem, Simplex(problem)
        self._known: list[tuple[Floats, Optimum]] = []  # with its costs; tried first

    def solve(self, instances: Instances) -> Iterator[Region]:
        """Every instance once, with its one answer."""
        return with_ties_shared(self.problem, instances, self._regions(instances))

    def optimum(self, cost: Floats, bounds: Bounds, perturbations: Bounds | None = None) -> Optimum:
        """Of one instance, under the problem's own perturbations or others."""
        perturbations = perturbations or self.problem.perturbations_at(bounds)
        costs = self.problem.costs(cost, bounds.lower)
        return find_optimum(self.simplex, costs, perturbations, bounds)

    def any_answer(self, cost: Floats, bounds: Bounds) -> Floats:
        """The columns of some optimal answer to one instance: far quicker than the one answer."""
        self.simplex.solve(cost, bounds)
        return self.simplex.solution()[0][: self.problem.columns]

    def any_duals(self, cost: Floats, bounds: Bounds) -> Floats:
        self.simplex.solve(cost, bounds)
        return self.simplex.solution()[1]

    def breakpoints(
        self, line: Instances, low: float, high: float, resolution: float
    ) -> list[float]:
        """The ends of each critical region, along the line through the instances at 0 and at 1."""
        cost, origin = line.one(0)
        slope = Bounds(
            *(np.diff(np.nan_to_num(b, posinf=0, neginf=0), axis=0)[0] for b in line.bounds())
        )
        uncovered, found = [(low, high)], []
        while uncovered:
            start, end = uncovered.pop()
            probe = start + min(_PROBE, (end - start) / 2)
            bounds = origin.plus(probe, slope)
            optimum = self.optimum(cost, bounds)
            self._known.insert(0, (cost, optimum))  # the high end is asked for most
            values, moves = optimum.vertex(bounds)[0], optimum.vertex(slope)[0]
            room = np.maximum(np.concatenate([values - bounds.lower, bounds.upper - values]), 0)
            opening = np.concatenate([moves - slope.lower, slope.upper - moves])
            back = (room[opening > 1e-9] / opening[opening > 1e-9]).min(initial=np.inf)
            ahead = (room[opening < -1e-9] / -opening[opening < -1e-9]).min(initial=np.inf)
            found += [probe - back, probe + ahead]
            gaps = (probe + ahead, end), (start, probe - back)
            uncovered += [(a, b) for a, b in gaps if b - a > resolution]
        return found

    def _regions(self, instances: Instances) -> Iterator[Region]:
        for pending in self._in_order(instances):
            cost, bounds = instances.one(pending[0])
            costs = self.problem.costs(cost, bounds.lower)
            perturbations = self.problem.perturbations_at(bounds)
            for known_cost, optimum in self._known:
                if len(pending) and np.array_equal(known_cost, cost):
                    pending = yield from explore(optimum, instances, pending, len(pending))
            while len(pending):
                own, pending = pending[:1], pending[1:]
                bounds = instances.bounds(own).take(0)
                optimum = find_optimum(self.simplex, costs, perturbations, bounds)
                pending = yield from explore(optimum, instances, pending, _FIRST_BAND, own)

    def _in_order(self, instances: Instances) -> list[Integers]:
        """Groups with the same costs and infinite bounds, sorted so neighbours share a basis."""
        weights = self.problem.order[instances.upper.varying]
        key = instances.upper.values[:, weights != 0] @ weights[weights != 0]
        group = np.zeros(len(instances), int)
        infinite = np.hstack([np.isinf(side.values) for side in (instances.lower, instances.upper)])
        rows = np.hstack([instances.cost.values, infinite[:, infinite.any(axis=0)]])
        if rows.size:
            rows = np.ascontiguousarray(rows)
            group = np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_inverse=True)[1]
        order = np.lexsort((key, group))
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
