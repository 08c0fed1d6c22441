"""What all instances of an LP share: the matrix, and the rules that pick one optimal answer.

The form is: minimise cost·z subject to [A, −I] z = 0 and lower ≤ z ≤ upper. The entries of z are
the columns followed by the row activities, so a row's dual is its entry's reduced cost.

The method is lexicographic. Each rule is a perturbation of the costs or the bounds, infinitely
smaller than the one before, and is never added to the data that is reported.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

NO_INDICES = np.zeros(0, np.int64)
OBJECTIVES = 4  # the cost, the second cost, the tie-break cost, and arbitrary weights


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def plus(self, step: Floats | float, direction: Bounds) -> Bounds:
        return Bounds(self.lower + step * direction.lower, self.upper + step * direction.upper)

    def take(self, index: Any) -> Bounds:
        return Bounds(self.lower[index], self.upper[index])


@dataclass(frozen=True, eq=False)
class LpStructure:
    """The matrix and the tie-breaking rules of an LP. Its arrays run along z."""

    matrix: Any  # A
    equation: Flags
    integer: Flags  # relaxed here
    switchable: Flags  # columns that are not perturbed where their bounds fix them
    perturbations: Bounds  # level × entry: how the bounds move, in order
    second_cost: Floats  # of answers that cost the same, the cost times these weights is least
    resistance: Floats  # counting, with it, the cost's absolute value times these
    tie_break_cost: Floats  # and then this
    shared: Sequence[Flags]  # and then each group in turn minimises Σ (taken + x)² / size
    left_to_fill: Flags  # tied columns that the caller will raise as far as they go
    cost_classes: Sequence[Flags]  # the duals are also given for each class's costs alone
    inputs: Integers  # sensitivities are to these rows' right-hand sides,
    outputs: Flags  # of these columns and of the first shared group
    order: Floats  # instances whose upper bounds weigh the same tend to share a basis
    inputs_at_once: int  # the most whose sensitivities are held in one dense array
    interior_point_first: bool = False
    added_rows: Sequence[int] = ()  # a number for each of the last rows, whatever others are there

    @cached_property
    def columns(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def entries(self) -> int:
        return int(sum(self.matrix.shape))

    @property
    def has_many_inputs(self) -> bool:
        return len(self.inputs) > self.inputs_at_once

    @cached_property
    def extended(self) -> Any:
        return sparse.hstack([self.matrix, -sparse.eye_array(self.matrix.shape[0])], format="csc")

    @cached_property
    def by_row(self) -> Any:
        return self.matrix.tocsr()

    @cached_property
    def transposed(self) -> Any:
        return self.extended.T.tocsr()

    @cached_property
    def weights(self) -> Floats:
        """Return fixed random weights for the costs and each bound, which break the last ties."""
        weights = np.random.RandomState(0).uniform(0.5, 1, (3, self.entries - len(self.added_rows)))
        # A row that does not bind must change no answer by being there.
        added = [random.Random(row) for row in self.added_rows]
        weights = np.hstack([weights, [[own.uniform(0.5, 1) for own in added] for _ in range(3)]])
        weights[0, self.columns :] = 0
        weights[0, self.left_to_fill] *= -1  # where they will end up, which takes fewer bases
        return weights

    def costs(self, cost: Floats, lower: Floats) -> Floats:
        """Stack the objectives in order, a probe for each group's ties, and each class's costs."""
        arbitrary = self.weights[0]
        last = np.where(np.isinf(lower), 0, arbitrary)
        probes = (arbitrary * group for group in self.shared)
        classes = (cost * members for members in self.cost_classes)
        second = cost * self.second_cost + abs(cost) * self.resistance
        return np.array([cost, second, self.tie_break_cost, last, *probes, *classes])

    def perturbations_at(self, bounds: Bounds) -> Bounds:
        """Return the given perturbations and a last one, which fixes any dual still open."""
        rigid = self.equation | (self.switchable & (bounds.lower == bounds.upper))
        ease = np.where(rigid, 0, self.weights[1:])
        lower, upper = self.perturbations
        return Bounds(np.vstack([lower, -ease[0]]), np.vstack([upper, ease[1]]))
