"""Have HiGHS find the one basis that is optimal under all the tie-breaking perturbations."""

from __future__ import annotations

import numpy as np

from marketsim.errors import SolverError
from marketsim.lp.highs import Simplex
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import OBJECTIVES, Bounds, Flags, Floats
from marketsim.tolerances import AT_BOUND, LAST_RESORT, NO_COST

# Finite stand-ins for the perturbations. They only guess: the exact test has the last word.
_OF_BOUNDS = np.array([2e-3, 2e-3, 1e-3, 2e-5, 1e-7])
_OF_COSTS = np.array([1, 1e-5, 1e-6, 1e-6])
_MAGNIFIED = 1e3
_WIDEST = 0.01  # a stand-in that moved a bound further would often cross into another region


def find_optimum(simplex: Simplex, costs: Floats, perturbations: Bounds, bounds: Bounds) -> Optimum:
    """Return the lexicographic optimum of one instance, trying the quickest methods first."""
    objectives, (lower, upper) = costs[:OBJECTIVES], bounds

    def current(at_upper: Flags | None = None) -> Optimum:
        return Optimum(simplex.problem, simplex.basic(), costs, perturbations, bounds, at_upper)

    def tested() -> Optimum | None:
        optimum = current()
        sound = optimum.is_optimal and optimum.holds(optimum.values, bounds)[0]
        return optimum if sound else None

    sizes = _OF_BOUNDS[-len(perturbations.lower) :]
    moves = np.array([sizes @ side for side in perturbations])
    simplex.warm_up(costs[0], bounds)
    simplex.solve(_OF_COSTS @ objectives, Bounds(*np.array(bounds) + moves.clip(-_WIDEST, _WIDEST)))
    if found := tested():
        return found
    # Among thousands of weights, some differ by less than HiGHS's tolerance unless magnified.
    eased = _MAGNIFIED * (np.array(bounds) + moves / max(abs(moves).max() / _WIDEST, 1))
    if simplex.refine(_MAGNIFIED * _OF_COSTS @ objectives, Bounds(*eased)) and (found := tested()):
        return found

    # Exactly: solve for the data, and then for each perturbation within the limits that still bind.
    (low, high), candidates = bounds, list[Optimum]()
    for index in range(len(sizes) + 1):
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
        if index < len(sizes):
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
