"""An optimal basis under the rules, and the test of which windows it serves.

While a basis stays feasible its prices stay the same, so most windows need no solver.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from marketsim.clearing.rules import AT_BOUND, NO_COST, Level, Rules, leading_sign
from marketsim.clearing.swaps import Swaps, find_swaps
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.formulation.model import Ties
from marketsim.solver.basis import Basis


class Optimum:
    def __init__(
        self,
        rules: Rules,
        basic: Integers,
        costs: Floats,
        hairs: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        at_upper: Flags | None = None,
    ) -> None:
        """`bounds` only tells which are finite. `at_upper` overrides the reduced costs' signs."""
        self.rules, self.hairs = rules, hairs
        self.basis = Basis(rules.program, basic)
        self.reduced = self.basis.reduced_costs(costs)
        self.nonbasic = np.ones(rules.program.entries, bool)
        self.nonbasic[basic] = False

        sign = leading_sign(self.reduced[: Level.ARBITRARY + 1], NO_COST)
        no_lower, no_upper = np.isinf(bounds[0]), np.isinf(bounds[1])
        self.is_optimal = not ((sign < 0) & no_upper | (sign > 0) & no_lower).any()
        wants_upper = sign < 0 if at_upper is None else at_upper
        self.at_upper = self.nonbasic & ~no_upper & (wants_upper | no_lower)
        self.at_lower = self.nonbasic & ~no_lower & ~self.at_upper
        # What no answer that is as good can move off its bound.
        self.pinned: Flags = np.asarray(
            (abs(self.reduced[: Level.ARBITRARY]) > NO_COST).any(axis=0)
        )

        self.drift = self.vertex(*hairs)
        self.may_rest_low = leading_sign(self.drift - hairs[0], AT_BOUND) >= 0
        self.may_rest_high = leading_sign(hairs[1] - self.drift, AT_BOUND) >= 0

    def vertex(self, lower: Floats, upper: Floats) -> Floats:
        values = np.where(self.at_upper, upper, np.where(self.at_lower, lower, 0))
        return self.basis.complete(values)

    def holds(self, values: Floats, lower: Floats, upper: Floats) -> Flags:
        """For each window, whether the values keep their bounds, also with the hairs."""
        least = np.where(self.may_rest_low | self.nonbasic, -AT_BOUND, AT_BOUND)
        most = np.where(self.may_rest_high | self.nonbasic, -AT_BOUND, AT_BOUND)
        return np.asarray(((values - lower >= least) & (upper - values >= most)).all(axis=1))

    def face(
        self, lower: Floats, upper: Floats, entries: Integers | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The bounds within which every feasible point is as good."""
        pinned = self.pinned[entries]
        return (
            np.where(pinned & self.at_upper[entries], upper, lower),
            np.where(pinned & self.at_lower[entries], lower, upper),
        )

    def tied(self, level: Level) -> Integers:
        """The nonbasic entries that move the variables of `level` at no cost."""
        moves = abs(self.reduced[level]) > NO_COST
        return np.flatnonzero(moves & ~self.pinned & ~self.rules.equation)

    @cached_property
    def marginal(self) -> Integers:
        """The basic columns that supply or take energy."""
        basic, rules = self.basis.basic, self.rules
        supplies: Flags = rules.ties[Ties.ENERGY][basic] | (rules.program.output[basic] != 0)
        return basic[supplies]

    @cached_property
    def _tableau(self) -> Floats | None:
        """In a small program, the response of the marginal columns to every entry."""
        entries = self.rules.program.entries
        small = len(self.marginal) * entries <= 400_000
        return self.basis.response(self.marginal, np.arange(entries)) if small else None

    def response(self, to: Integers) -> Floats:
        return (
            self.basis.response(self.marginal, to)
            if self._tableau is None
            else self._tableau[:, to]
        )

    @cached_property
    def response_to_load(self) -> Floats:
        return self.response(self.rules.program.indices("balance"))

    @cached_property
    def swaps(self) -> Swaps:
        tied = self.tied(Level.MOVES_ENERGY)
        return find_swaps(self.marginal, tied, self.response(tied), self.rules.ties[Ties.ENERGY])

    @cached_property
    def crossed_by_swaps(self) -> Integers:
        """The other basic entries that move as tied offers replace one another."""
        members, nudge = self.swaps.members, np.zeros((1, self.rules.program.entries))
        nudge[0, members] = self.rules.weights[0, members]
        moves = abs(self.basis.complete(nudge)[0]) > 1e-9
        moves[members] = False
        return np.flatnonzero(moves)

    def screen(self) -> tuple[Floats, Floats] | None:
        """Weights on the lower and upper bounds whose sums are ≥ 0 in any window that it serves.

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
        return np.vstack([on_lower - group, -on_lower]), np.vstack([on_upper, group - on_upper])
