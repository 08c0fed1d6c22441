"""Have HiGHS find the one basis that the rules allow."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import AT_BOUND, NO_COST, Level, Rules
from marketsim.errors import SolverError
from marketsim.formulation.layout import Floats
from marketsim.solver.highs import Simplex

# Finite stand-ins for the perturbations. They only guess: the exact test has the last word.
_HAIRS = np.array([1e-3, 2e-5, 1e-7])
_COSTS = np.array([1, 1e-5, 1e-6, 1e-6])


def find_optimum(
    simplex: Simplex,
    rules: Rules,
    costs: Floats,
    hairs: tuple[Floats, Floats],
    lower: Floats,
    upper: Floats,
) -> Optimum:
    """The optimum for one window."""
    levels = costs[: Level.ARBITRARY + 1]

    def tested() -> Optimum | None:
        optimum = Optimum(rules, simplex.basic(), costs, hairs, (lower, upper))
        values = optimum.vertex(lower[None], upper[None])
        sound = optimum.is_optimal and optimum.holds(values, lower[None], upper[None])[0]
        return optimum if sound else None

    sizes = np.concatenate([np.full(len(hairs[0]) - len(_HAIRS), 2e-3), _HAIRS])
    simplex.solve(_COSTS @ levels, lower + sizes @ hairs[0], upper + sizes @ hairs[1])
    if found := tested():
        return found

    # Exactly: solve for the data, and then for each hair within the limits that still bind.
    low, high = lower, upper
    for index in range(len(sizes) + 1):
        values = _least_in_turn(simplex, levels, low, high)
        if found := tested():
            return found
        rests_low, rests_high = values - low <= AT_BOUND, high - values <= AT_BOUND
        if index == 0:
            at_upper = rests_high & ~rests_low
            fallback = Optimum(rules, simplex.basic(), costs, hairs, (lower, upper), at_upper)
        if index < len(sizes):
            low = np.where(rests_low, hairs[0][index], -np.inf)
            high = np.where(rests_high, hairs[1][index], np.inf)

    # Rounding has blurred a tie in a large network. Any basis that is optimal for the data will do.
    last = Optimum(rules, simplex.basic(), costs, hairs, (lower, upper), rests_high & ~rests_low)
    for optimum in (last, fallback):
        values = optimum.vertex(lower[None], upper[None])[0]
        wrong_way = np.where(optimum.at_upper, 1, -1) * optimum.reduced[Level.TOTAL]
        feasible = np.maximum(lower - values, values - upper).max() < 1e-5
        if feasible and wrong_way[upper > lower].max(initial=0) < 1e-5:
            return optimum
    raise SolverError("the solution is too inexact to price; look for extreme reactances or prices")


def _least_in_turn(simplex: Simplex, levels: Floats, lower: Floats, upper: Floats) -> Floats:
    """Minimise each cost without raising any before it."""
    for cost in (levels[0], *(level for level in levels[1:] if level.any())):
        simplex.solve(cost, lower, upper)
        values, reduced = simplex.solution()
        lower, upper = (
            np.where((reduced < -NO_COST) & np.isfinite(upper), upper, lower),
            np.where((reduced > NO_COST) & np.isfinite(lower), lower, upper),
        )
    return values
