"""The rules that pick one answer out of an LP's many optimal ones.

Each rule is a perturbation, infinitely smaller than the one before it. None is ever added to the
data that is reported: a basis is tested against each in turn, as words are sorted by letter.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from marketsim.formulation.layout import Flags, Floats
from marketsim.formulation.model import Cost, Ties
from marketsim.solver.program import Program

AT_BOUND = 1e-8  # MW
NO_COST = 1e-7  # $/MWh
_RANK = 0.5 ** np.arange(8)  # each outweighs all that follow


class Level(IntEnum):
    """The rows of `Rules.costs`. The first four are minimised in turn."""

    TOTAL = 0
    SCARCITY = 1  # of two ways that cost the same, the one with the smaller adder
    RELUCTANCE = 2  # then serve load, buy reserve and leave storage idle
    ARBITRARY = 3  # then fixed weights that no two answers share, which leave one basis
    MOVES_ENERGY = 4  # the same weights on some variables only, to find the ties that move them
    MOVES_FLOW = 5
    ENERGY_COST = 6  # the classes of the split
    RESERVE_OFFER_COST = 7


class Rules:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.classes = {c: program.trait(lambda v, c=c: v.cost_class is c, False) for c in Cost}  # type: ignore[misc]
        self.ties = {t: program.trait(lambda v, t=t: v.ties is t, False) for t in Ties}  # type: ignore[misc]
        self.reluctance = program.trait(lambda v: v.reluctance, 0.0)
        self.equation = np.concatenate(
            [np.zeros(program.columns, bool), program.row_lower == program.row_upper]
        )
        self.weights = np.random.RandomState(0).uniform(0.5, 1, (3, program.entries))
        self.weights[0, program.columns :] = 0
        self.weights[0, self.ties[Ties.RESERVE]] *= -1  # where they will end up: fewer bases

    def costs(self, cost: Floats, lower: Floats) -> Floats:
        """Level × entry."""
        classes = self.classes
        arbitrary = self.weights[0]
        return np.array(
            [
                cost,
                np.where(classes[Cost.ENERGY], 0, cost),
                self.reluctance,
                np.where(np.isinf(lower), 0, arbitrary),
                arbitrary * self.ties[Ties.ENERGY],
                arbitrary * self.ties[Ties.FLOW],
                cost * classes[Cost.ENERGY],
                cost * classes[Cost.RESERVE_OFFER],
            ]
        )

    def hairs(self, rigid: Flags) -> tuple[Floats, Floats]:
        """How lower and upper bounds move, as hair × entry.

        First every load rises. Then each curve's first step widens. Last, every limit but the
        `rigid` ones eases by its own amount, which settles any dual that is still open.
        """
        program = self.program
        lower, upper = self.load_hair(np.ones((program.periods, len(program.layout.buses))))
        widen_lower, widen_upper = np.zeros((2, program.entries))
        if "requirement" in program.span:
            widen_lower[program.span["requirement"]] = 1
            first_steps = [steps[0] for steps in program.layout.steps_of]
            program.part(widen_upper, "shortage")[:, first_steps] = 2
        # Limits that only say "at most all of it" ease faster, so that they add to no price.
        widen_upper[program.span["unserved"]] = 1
        ease = np.where(rigid | self.equation, 0, self.weights[1:])
        return np.array([lower, widen_lower, -ease[0]]), np.array([upper, widen_upper, ease[1]])

    def load_hair(self, load: Floats) -> tuple[Floats, Floats]:
        """How the bounds move with `load`, given as period × bus."""
        lower, upper = np.zeros((2, self.program.entries))
        span = self.program.span
        lower[span["balance"]] = upper[span["balance"]] = upper[span["unserved"]] = load.ravel()
        return lower, upper


def leading_sign(levels: Floats, tolerance: float) -> Floats:
    """The sign of the first row that is not zero, in each column."""
    signs = (levels > tolerance).astype(float) - (levels < -tolerance)
    return np.asarray(np.sign(_RANK[: len(levels)] @ signs))
