"""Have HiGHS find the one basis that is optimal under all the tie-breaking perturbations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.errors import SolverError
from marketsim.lp.highs import Simplex
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import OBJECTIVES, Bounds, Flags, Floats
from marketsim.tolerances import AT_BOUND, LAST_RESORT, NO_COST


class _StandIns(NamedTuple):
    """Finite sizes for the perturbations. They only guess: the exact test has the last word."""

    of_bounds: Floats
    of_costs: Floats
    bounds_magnified: float = 1
    costs_magnified: float = 1

    def applied(
        self, objectives: Floats, perturbations: Bounds, bounds: Bounds
    ) -> tuple[Floats, Bounds]:
        """Return one cost vector and one set of bounds that stand for all the perturbations."""
        sizes = self.of_bounds[-len(perturbations.lower) :]
        moves = ((sizes @ levels).clip(-_WIDEST, _WIDEST) for levels in perturbations)
        eased = (self.bounds_magnified * (b + move) for b, move in zip(bounds, moves, strict=True))
        return self.costs_magnified * self.of_costs @ objectives, Bounds(*eased)


_COARSE = _StandIns(np.array([2e-3, 2e-3, 1e-3, 2e-5, 1e-7]), np.array([1, 1e-5, 1e-6, 1e-6]))
# Among thousands of weights, some differ by less than HiGHS's tolerance unless magnified.
_FINE = _StandIns(
    np.array([2e-5, 2e-5, 1e-5, 3e-7, 1e-8]), np.array([1, 1e-5, 1e-6, 3e-8]), 1e3, 3e3
)
_MANY_TIES = 5000  # entries, from which the coarse stand-ins seldom break them all
_WIDEST = 0.02  # a stand-in that moved a bound further would often cross into another region


def find_optimum(simplex: Simplex, costs: Floats, perturbations: Bounds, bounds: Bounds) -> Optimum:
    """Return the lexicographic optimum of one instance, trying the quickest methods first."""
    objectives, (lower, upper) = costs[:OBJECTIVES], bounds

    def current(at_upper: Flags | None = None) -> Optimum:
        return Optimum(simplex.problem, simplex.basic(), costs, perturbations, bounds, at_upper)

    def tested() -> Optimum | None:
        optimum = current()
        sound = optimum.is_optimal and optimum.holds(optimum.values, bounds)[0]
        return optimum if sound else None

    if simplex.cold or simplex.problem.entries < _MANY_TIES:
        simplex.warm_up(costs[0], bounds)
        simplex.solve(*_COARSE.applied(objectives, perturbations, bounds))
        if found := tested():
            return found
    if simplex.refine(*_FINE.applied(objectives, perturbations, bounds)) and (found := tested()):
        return found

    # Exactly: solve for the data, and then for each perturbation within the limits that still bind.
    (low, high), candidates = bounds, list[Optimum]()
    for index in range(len(perturbations.lower) + 1):
        try:
            with simplex.basis_kept_on_failure():  # since it has settled most of the ties
                values = _least_in_turn(simplex, objectives, Bounds(low, high))
        except SolverError:
            if not candidates:
                raise
            break
        if found := tested():
            return found
        rests_low, rests_high = values - low <= AT_BOUND, high - values <= AT_BOUND
        candidates.append(current(rests_high & ~rests_low))
        if index == 0:
            # A reduced cost too small to count would have no limit left to stop it.
            reduced, n = candidates[0].reduced[:OBJECTIVES], simplex.columns
            noise = reduced * (abs(reduced) <= NO_COST)
            objectives = objectives[:, :n] - noise[:, :n] - noise[:, n:] @ simplex.problem.matrix
        if index < len(perturbations.lower):
            low = np.where(rests_low, perturbations.lower[index], -np.inf)
            high = np.where(rests_high, perturbations.upper[index], np.inf)

    # Rounding has blurred a tie in a large problem. Any basis that is optimal for the data will do.
    simplex.solve(costs[0], bounds)
    values = simplex.solution()[0]
    plain = current((upper - values <= AT_BOUND) & (values - lower > AT_BOUND))
    for optimum in (candidates[-1], candidates[0], plain):
        values = optimum.values[0]
        wrong_way = np.where(optimum.at_upper, 1, -1) * optimum.duals
        feasible = np.maximum(lower - values, values - upper).max() < LAST_RESORT
        if feasible and wrong_way[upper > lower].max(initial=0) < LAST_RESORT:
            return optimum
    raise SolverError("the solution is too inexact; look for extremely large or small numbers")


def _least_in_turn(simplex: Simplex, objectives: Floats, bounds: Bounds) -> Floats:
    """Minimise each objective without raising any before it, and return the entries' values."""
    for cost in (objectives[0], *(later for later in objectives[1:] if later.any())):
        simplex.solve(cost, bounds)
        (values, reduced), (lower, upper) = simplex.solution(), bounds
        bounds = Bounds(
            np.where((reduced < -NO_COST) & np.isfinite(upper), upper, lower),
            np.where((reduced > NO_COST) & np.isfinite(lower), lower, upper),
        )
    return values
