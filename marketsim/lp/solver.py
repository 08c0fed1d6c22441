"""Solve many instances of a problem, with as few calls to HiGHS as they need."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from marketsim.lp.highs import Simplex, solve_once
from marketsim.lp.instances import Instances
from marketsim.lp.lexicographic import find_optimum
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Bounds, Floats, Integers, LpStructure
from marketsim.lp.regions import InstanceGroup, Region
from marketsim.lp.repricing import CostVectors, distinct
from marketsim.lp.screening import BoundSeries
from marketsim.lp.ties import with_ties_shared
from marketsim.tolerances import NO_COST, NO_RESPONSE

_BAND = 512  # instances that a new basis is first tested on
_PROBE = 0.0123  # past a breakpoint: near, for a warm start, and not round


class Solver:
    """Solves instances of one LP, and starts each solve from the last basis."""

    def __init__(self, problem: LpStructure) -> None:
        self.problem, self.simplex = problem, Simplex(problem)
        self._known: list[Optimum] = []  # tried first

    def solve(self, instances: Instances) -> Iterator[Region]:
        """Yield regions that cover every instance once, each with its ties broken."""
        return with_ties_shared(instances, self._regions(instances))

    def optimum(self, cost: Floats, bounds: Bounds, perturbations: Bounds | None = None) -> Optimum:
        """Return one instance's optimum, under the problem's own perturbations or those given."""
        perturbations = perturbations or self.problem.perturbations_at(bounds)
        costs = self.problem.costs(cost, bounds.lower)
        return find_optimum(self.simplex, costs, perturbations, bounds)

    def any_answer(self, cost: Floats, bounds: Bounds) -> Floats:
        """Return the columns of any optimal solution, which is far quicker than breaking ties."""
        self.simplex.solve(cost, bounds)
        return self.simplex.solution()[0][: self.problem.columns]

    def nearest_answer(
        self, cost: Floats, bounds: Bounds, columns: Integers, target: Floats
    ) -> Floats:
        """Return an optimal solution in which `columns` are nearest to `target`, in sum."""
        self.simplex.solve(cost, bounds)
        (values, reduced), n = self.simplex.solution(), self.problem.columns
        lower, upper = (np.where(abs(reduced) > NO_COST, values, side) for side in bounds)
        gaps = sparse.eye_array(len(columns))
        picked = sparse.eye_array(n, format="csr")[columns]
        matrix = sparse.block_array([[self.problem.matrix, None, None], [picked, gaps, -gaps]])
        none = np.zeros(2 * len(columns))
        face = Bounds(
            np.concatenate([lower[:n], none, lower[n:], target]),
            np.concatenate([upper[:n], none + np.inf, upper[n:], target]),
        )
        distance = np.append(np.zeros(n), none + 1)
        found = solve_once(matrix, distance, face, np.zeros(len(distance), bool))
        assert found is not None
        return found.values[:n]

    def breakpoints(
        self, line: Instances, low: float, high: float, resolution: float
    ) -> list[float]:
        """Return the ends of each critical region on the line through instances 0 and 1."""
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
            self._known.insert(0, optimum)  # the high end is asked for most
            values, moves = optimum.values[0], optimum.vertex(slope)[0]
            room = np.maximum(np.concatenate([values - bounds.lower, bounds.upper - values]), 0)
            opening = np.concatenate([moves - slope.lower, slope.upper - moves])
            opens, closes = opening > NO_RESPONSE, opening < -NO_RESPONSE
            back = (room[opens] / opening[opens]).min(initial=np.inf)
            ahead = (room[closes] / -opening[closes]).min(initial=np.inf)
            found += [probe - back, probe + ahead]
            gaps = (probe + ahead, end), (start, probe - back)
            uncovered += [(a, b) for a, b in gaps if b - a > resolution]
        return found

    def _regions(self, instances: Instances) -> Iterator[Region]:
        """Yield critical regions that cover every instance, with some ties still unshared."""
        limits = BoundSeries(instances) if len(instances) > 1 or self._known else None
        for pending in self._groups(instances):
            cost, bounds = instances.one(pending[0])
            objectives = self.problem.costs(cost, bounds.lower)
            perturbations = self.problem.perturbations_at(bounds)
            costs = CostVectors(instances.cost, pending) if len(pending) > 1 else None
            group = InstanceGroup(
                instances, limits, costs if costs and len(costs.varying) else None
            )
            for optimum in self._known:
                if len(pending) and not group.costs and np.array_equal(optimum.cost, cost):
                    pending = yield from group.explore(optimum, pending, len(pending))
            in_vain = 0
            while len(pending):
                own, others = pending[:1], pending[1:]
                cost, bounds = instances.one(own[0])
                if group.costs:
                    objectives = self.problem.costs(cost, bounds.lower)
                optimum = find_optimum(self.simplex, objectives, perturbations, bounds)
                # Where bases keep serving one instance each, the search for more dies down.
                pending = yield from group.explore(optimum, others, _BAND >> in_vain // 8, own)
                in_vain = min(in_vain + 1, 56) if len(pending) == len(others) else 0

    def _groups(self, instances: Instances) -> list[Integers]:
        """Group the instances that have the same second cost and the same infinite bounds.

        Each group is sorted so that neighbours tend to share a basis.
        """
        if len(instances) == 1:
            return [np.zeros(1, np.int64)]
        weights, cost = self.problem.order[instances.upper.varying], instances.cost
        key = instances.upper.values[:, weights != 0] @ weights[weights != 0]
        infinite = np.hstack([np.isinf(side.values) for side in (instances.lower, instances.upper)])
        counted = self.problem.second_cost + self.problem.resistance
        second = cost.values[:, counted[cost.varying] != 0]
        group = distinct(np.hstack([second, infinite[:, infinite.any(axis=0)]]))[1]
        order = np.lexsort((key, group))
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
