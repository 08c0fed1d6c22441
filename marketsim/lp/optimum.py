"""A lexicographically optimal basis, and the test of which instances lie in its critical region.

Reduced costs do not depend on the bounds. So wherever the basis stays feasible it stays optimal,
with the same duals, and that instance needs no solver. Under other costs it may be optimal too,
with some columns at their other bounds: see `repricing.py`.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.lp.basis import Basis, Tableau
from marketsim.lp.problem import OBJECTIVES, Bounds, Flags, Floats, Integers, LpStructure
from marketsim.lp.swaps import NO_SWAPS, Swaps, find_swaps
from marketsim.tolerances import AT_BOUND, NO_COST, NO_RESPONSE

_SMALL = 400_000  # numbers in a tableau that is worth having whole
_FEW = 40  # tableau rows, which are found sooner than sorted out
_RANK = 0.5 ** np.arange(8)  # each outweighs all that follow


class Optimum:
    """An optimal basis with its duals. Its arrays run along the entries.

    Once it is repriced, the duals and the flags of which bound binds have a row for each instance.
    """

    flips: Any  # then 1 where a column has gone to its upper bound, and −1 to its lower

    def __init__(
        self,
        problem: LpStructure,
        basic: Integers,
        costs: Floats,
        perturbations: Bounds,
        bounds: Bounds,
        at_upper: Flags | None = None,
    ) -> None:
        """Factorise a basis. `at_upper`, if given, overrides the signs of the reduced costs."""
        self.problem, self.basis = problem, Basis(problem, basic)
        self.reduced = self.basis.reduced_costs(costs)
        self.cost, self.duals = costs[0], self.reduced[0]
        self.duals_by_class = self.reduced[OBJECTIVES + len(problem.shared) :]
        self.nonbasic = np.ones(problem.entries, bool)
        self.nonbasic[basic] = False

        sign = _leading_sign(self.reduced[:OBJECTIVES], NO_COST)
        no_lower, no_upper = np.isinf(bounds.lower), np.isinf(bounds.upper)
        self.is_optimal = not ((sign < 0) & no_upper | (sign > 0) & no_lower).any()
        self.boxed = ~(no_lower | no_upper)
        wants_upper = sign < 0 if at_upper is None else at_upper
        self.at_upper = self.nonbasic & ~no_upper & (wants_upper | no_lower)
        self.at_lower = self.nonbasic & ~no_lower & ~self.at_upper
        # The entries that stay on their bounds in every solution that is as good.
        self.pinned: Flags = np.asarray((abs(self.reduced[: OBJECTIVES - 1]) > NO_COST).any(axis=0))

        self._perturbations, self._tied = perturbations, dict[int, Integers]()
        both = self.vertex(Bounds(*map(np.vstack, zip(perturbations, bounds, strict=True))))
        self.drift, self.values = both[:-1], both[-1:]  # along each perturbation; at `bounds`

    def vertex(self, bounds: Bounds) -> Floats:
        """Return the basic solution for each instance's bounds, whether or not it is feasible."""
        values = np.where(self.at_upper, bounds.upper, np.where(self.at_lower, bounds.lower, 0))
        return self.basis.complete(np.atleast_2d(values))

    def holds(self, values: Floats, bounds: Bounds) -> Flags:
        """Return, for each instance, whether the values keep their bounds, also once perturbed."""
        room = np.array([values - bounds.lower, bounds.upper - values])
        within = room.min(axis=(0, 2)) >= -AT_BOUND
        resting = (room < AT_BOUND) & ~self.nonbasic & within[:, None]
        side, instance, entry = np.unravel_index(resting.ravel().nonzero()[0], room.shape)
        if len(entry):
            drift = self._drift_of(instance, entry)
            lower, upper = (levels[:, entry] for levels in self._perturbations)
            opening = np.where(side, upper - drift, drift - lower)
            within[instance[_leading_sign(opening, AT_BOUND) < 0]] = False
        return np.asarray(within)

    def _drift_of(self, instance: Integers, entry: Integers) -> Floats:
        """Return how these instances' entries move along each perturbation."""
        drift = self.drift[:, entry]
        if self.at_upper.ndim > 1:
            for level, (lower, upper) in enumerate(zip(*self._perturbations, strict=True)):
                if (moves := self.flips * (upper - lower)).any():
                    drift[level] += self.basis.complete(moves)[instance, entry]
        return drift

    def repriced(self, duals: Floats, by_class: Floats, flipped: Flags) -> Optimum:
        """Return a copy with these duals, and with the flipped columns at their other bounds."""
        other = copy(self)
        other.duals, other.duals_by_class = duals, by_class
        other.at_upper, other.at_lower = self.at_upper ^ flipped, self.at_lower ^ flipped
        other.flips = other.at_upper.view(np.int8) - self.at_upper
        return other

    def take(self, chosen: Flags | slice | Integers) -> Optimum:
        """Return the optimum for some of the instances for which it was repriced."""
        if self.at_upper.ndim == 1:
            return self
        other = copy(self)
        other.duals, other.duals_by_class = self.duals[chosen], self.duals_by_class[:, chosen]
        other.at_upper, other.at_lower = self.at_upper[chosen], self.at_lower[chosen]
        other.flips = self.flips[chosen]
        return other

    def face(self, bounds: Bounds) -> Bounds:
        """Return the bounds within which every feasible point is optimal."""
        return Bounds(
            np.where(self.pinned & self.at_upper, bounds.upper, bounds.lower),
            np.where(self.pinned & self.at_lower, bounds.lower, bounds.upper),
        )

    def tied(self, group: int) -> Integers:
        """Return the nonbasic entries that move a shared group's columns at no cost."""
        if group not in self._tied:
            moves = abs(self.reduced[OBJECTIVES + group]) > NO_COST
            self._tied[group] = (moves & ~(self.pinned | self.problem.equation)).nonzero()[0]
        return self._tied[group]

    @cached_property
    def marginal(self) -> Integers:
        """Return the basic columns whose sensitivities are wanted."""
        basic, problem = self.basis.basic, self.problem
        return basic[problem.shared[0][basic] | problem.outputs[basic]]

    @cached_property
    def _rows(self) -> Tableau:
        return self.basis.tableau(self.marginal)

    @cached_property
    def tableau(self) -> Floats | None:
        """Return the marginal columns' response to every nonbasic entry, or None if it is large."""
        small = len(self.marginal) * self.problem.entries <= _SMALL
        return self._rows.whole() * self.nonbasic if small else None

    def response(self, to: Integers) -> Floats:
        """Return how far each marginal column moves as each entry in `to` rises by one."""
        tableau = vars(self).get("tableau")
        if tableau is not None:
            return np.asarray(tableau.take(to, axis=1))
        if len(self.marginal) > _FEW and "_rows" not in vars(self):
            # Often few of the columns respond, and one solve shows which.
            moved = self.moved_by(to)[self.marginal]
            if 2 * moved.sum() < len(moved):
                moves = np.zeros((len(moved), len(to)))
                moves[moved] = self.basis.response(self.marginal[moved], to) * self.nonbasic[to]
                return moves
        if len(self.marginal) > max(8 * len(to), 200) or self.basis.pieces(self.marginal) > 1:
            return self.basis.response(self.marginal, to)
        return self._rows.to(to) * self.nonbasic[to]

    @cached_property
    def response_to_inputs(self) -> Floats:
        return self.response(self.problem.inputs)

    def response_of(self, chosen: Flags) -> Floats:
        """Return how far some of the marginal columns move as each input rises by one."""
        if "response_to_inputs" not in vars(self):
            inputs = self.problem.inputs
            return self.basis.response(self.marginal[chosen], inputs) * self.nonbasic[inputs]
        return self.response_to_inputs[chosen]

    @cached_property
    def swaps(self) -> Swaps:
        tied = self.tied(0)
        if self.problem.has_many_inputs or len(tied) * len(self.marginal) > _SMALL:
            return NO_SWAPS
        return find_swaps(self.marginal, tied, self.response(tied), self.problem.shared[0])

    def moved_by(self, entries: Integers) -> Flags:
        """Return which other basic entries move when these entries do."""
        nudge = np.zeros((1, self.problem.entries))
        nudge[0, entries] = self.problem.weights[1, entries]
        moves: Flags = abs(self.basis.complete(nudge)[0]) > NO_RESPONSE
        moves[entries] = False
        return moves

    @cached_property
    def crossed_by_swaps(self) -> Integers:
        return np.flatnonzero(self.moved_by(self.swaps.members))


def _leading_sign(levels: Floats, tolerance: float) -> Floats:
    """Return, for each column, a number with the sign of its first row that is not zero."""
    signs = (levels > tolerance).view(np.int8) - (levels < -tolerance)
    return np.asarray(_RANK[: len(levels)] @ signs)
