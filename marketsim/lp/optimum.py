"""A lexicographically optimal basis, and the test of which instances lie in its critical region.

Reduced costs do not depend on the bounds. So wherever the basis stays feasible it stays optimal,
with the same duals, and that instance needs no solver.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from marketsim.lp.basis import Basis
from marketsim.lp.problem import (
    AT_BOUND,
    NO_COST,
    OBJECTIVES,
    Bounds,
    Flags,
    Floats,
    Integers,
    Problem,
)
from marketsim.lp.swaps import Swaps, find_swaps

_RANK = 0.5 ** np.arange(8)  # each outweighs all that follow


class Optimum:
    def __init__(
        self,
        problem: Problem,
        basic: Integers,
        costs: Floats,
        perturbations: Bounds,
        bounds: Bounds,
        at_upper: Flags | None = None,
    ) -> None:
        """`bounds` only tells which are finite. `at_upper` overrides the reduced costs' signs."""
        self.problem, self.basis = problem, Basis(problem, basic)
        self.reduced = self.basis.reduced_costs(costs)
        self.duals = self.reduced[0]
        self.duals_by_class = self.reduced[OBJECTIVES + len(problem.shared) :]
        self.nonbasic = np.ones(problem.entries, bool)
        self.nonbasic[basic] = False

        sign = _leading_sign(self.reduced[:OBJECTIVES], NO_COST)
        no_lower, no_upper = np.isinf(bounds.lower), np.isinf(bounds.upper)
        self.is_optimal = not ((sign < 0) & no_upper | (sign > 0) & no_lower).any()
        wants_upper = sign < 0 if at_upper is None else at_upper
        self.at_upper = self.nonbasic & ~no_upper & (wants_upper | no_lower)
        self.at_lower = self.nonbasic & ~no_lower & ~self.at_upper
        # What no answer that is as good can move off its bound.
        self.pinned: Flags = np.asarray((abs(self.reduced[: OBJECTIVES - 1]) > NO_COST).any(axis=0))

        drift = self.vertex(perturbations)
        self.may_rest_low = _leading_sign(drift - perturbations.lower, AT_BOUND) >= 0
        self.may_rest_high = _leading_sign(perturbations.upper - drift, AT_BOUND) >= 0

    def vertex(self, bounds: Bounds) -> Floats:
        values = np.where(self.at_upper, bounds.upper, np.where(self.at_lower, bounds.lower, 0))
        return self.basis.complete(np.atleast_2d(values))

    def holds(self, values: Floats, bounds: Bounds) -> Flags:
        """For each instance, whether the values keep their bounds, also once perturbed."""
        least = np.where(self.may_rest_low | self.nonbasic, -AT_BOUND, AT_BOUND)
        most = np.where(self.may_rest_high | self.nonbasic, -AT_BOUND, AT_BOUND)
        within = (values - bounds.lower >= least) & (bounds.upper - values >= most)
        return np.asarray(within.all(axis=1))

    def face(self, bounds: Bounds) -> Bounds:
        """The bounds within which every feasible point is as good."""
        return Bounds(
            np.where(self.pinned & self.at_upper, bounds.upper, bounds.lower),
            np.where(self.pinned & self.at_lower, bounds.lower, bounds.upper),
        )

    def tied(self, group: int) -> Integers:
        """The nonbasic entries that move a shared group's columns at no cost."""
        moves = abs(self.reduced[OBJECTIVES + group]) > NO_COST
        return np.flatnonzero(moves & ~self.pinned & ~self.problem.equation)

    @cached_property
    def marginal(self) -> Integers:
        """The basic columns whose sensitivities are wanted."""
        basic, problem = self.basis.basic, self.problem
        return basic[np.flatnonzero(problem.shared[0][basic] | problem.outputs[basic])]

    @cached_property
    def _tableau(self) -> Floats | None:
        """In a small problem, the response of the marginal columns to every entry."""
        entries = self.problem.entries
        return (
            self.basis.tableau(self.marginal) if len(self.marginal) * entries <= 400_000 else None
        )

    def response(self, to: Integers) -> Floats:
        tableau = self._tableau
        return self.basis.response(self.marginal, to) if tableau is None else tableau[:, to]

    @cached_property
    def response_to_inputs(self) -> Floats:
        return self.response(self.problem.inputs)

    @cached_property
    def swaps(self) -> Swaps:
        tied = self.tied(0)
        return find_swaps(self.marginal, tied, self.response(tied), self.problem.shared[0])

    def moved_by(self, entries: Integers) -> Flags:
        """The other basic entries that move with these."""
        nudge = np.zeros((1, self.problem.entries))
        nudge[0, entries] = self.problem.weights[1, entries]
        moves: Flags = abs(self.basis.complete(nudge)[0]) > 1e-9
        moves[entries] = False
        return moves

    @cached_property
    def crossed_by_swaps(self) -> Integers:
        return np.flatnonzero(self.moved_by(self.swaps.members))

    def screen(self) -> Bounds | None:
        """Weights on the lower and upper bounds whose sums are ≥ 0 throughout the region.

        They say that each marginal column, with those that it may swap with, stays within bounds.
        """
        if self._tableau is None:
            return None
        group = np.zeros(self._tableau.shape)
        group[np.arange(len(group)), self.marginal] = 1
        if self.swaps.simple:
            group[self.swaps.leader, self.swaps.members] = 1
        total = self._tableau + group * self.nonbasic
        on_lower, on_upper = total * self.at_lower, total * self.at_upper
        return Bounds(
            np.vstack([on_lower - group, -on_lower]), np.vstack([on_upper, group - on_upper])
        )


def _leading_sign(levels: Floats, tolerance: float) -> Floats:
    """The sign of the first row that is not zero, in each column."""
    signs = (levels > tolerance).astype(float) - (levels < -tolerance)
    return np.asarray(np.sign(_RANK[: len(levels)] @ signs))
