"""The audit's own small LPs and MIPs, written a series at a time and solved by SciPy."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import milp

from marketsim.scenario.system import Series

Variable = NDArray[np.int64]  # its column in each interval
Values = NDArray[Any] | float  # one number, or one for each interval of the run
Term = tuple[Values, Variable]


class LinearProgram:
    """An LP in which each variable and each row is a series over `span`, a part of the run."""

    def __init__(self, span: range) -> None:
        self.span = span
        self._bounds: list[tuple[Series, Series]] = []
        self._whole: list[bool] = []
        self._sides: list[tuple[Series, Series]] = []
        self._entries: list[tuple[Series, Variable, Variable]] = []

    def within(self, values: Values) -> Series:
        """Return the part of a series that lies in the span, or a number repeated over it."""
        series = np.atleast_1d(np.asarray(values, float))
        part = series[self.span.start : self.span.stop] if len(series) > 1 else series
        return np.broadcast_to(part, len(self.span))

    def variable(
        self, low: Values = -np.inf, high: Values = np.inf, whole: bool = False
    ) -> Variable:
        self._whole.append(whole)
        self._bounds.append((self.within(low), self.within(high)))
        return self._last(len(self._bounds))

    def require(self, terms: Iterable[Term], low: Values = -np.inf, high: Values = np.inf) -> None:
        """Add the row low ≤ Σ factor × variable ≤ high in each interval."""
        self._sides.append((self.within(low), self.within(high)))
        rows = self._last(len(self._sides))
        self._entries += [(self.within(factor), rows, columns) for factor, columns in terms]

    def hold(self, variable: Variable, values: Series, where: NDArray[np.bool_]) -> None:
        """Fix a variable at these values in the intervals that `where` flags."""
        if self.within(where).any():
            sides = (np.where(where, values, beyond) for beyond in (-np.inf, np.inf))
            self.require([(1.0, variable)], *sides)

    def minimise(self, costs: Iterable[Term], edges: Iterable[int] = ()) -> Series | None:
        """Return the value of each column at the optimum, or None if there is no solution.

        Integers hold only between `edges`, which no row may cross. Each such part is solved as a
        MIP of its own, if the LP leaves it fractional.
        """
        low, high = np.concatenate(self._bounds, axis=1)
        objective = np.zeros(len(low))
        for price, columns in costs:
            objective[columns] += self.within(price)
        factors, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        sides = np.concatenate(self._sides, axis=1)
        matrix = sparse.csr_array((factors, (rows, columns)), (sides.shape[1], len(low)))
        matrix.eliminate_zeros()
        solution = milp(objective, constraints=(matrix, *sides), bounds=(low, high)).x
        whole, length = np.repeat(self._whole, len(self.span)), len(self.span)
        for part in pairwise(edges) if solution is not None else ():
            own, limits = (
                (np.arange(0, size, length)[:, None] + np.arange(*part)).ravel()
                for size in (len(low), sides.shape[1])
            )
            if (solution[own][whole[own]] % 1).any():
                solution[own] = milp(
                    objective[own],
                    integrality=whole[own],
                    bounds=(low[own], high[own]),
                    constraints=(matrix[limits][:, own], *sides[:, limits]),
                    options={"mip_rel_gap": 0},
                ).x
        return None if solution is None else np.asarray(solution)

    def total(self, terms: Iterable[Term], solution: Series) -> Series:
        """Return Σ factor × variable in each interval of a solution."""
        parts = (self.within(factor) * solution[columns] for factor, columns in terms)
        return sum(parts, np.zeros(len(self.span)))

    def _last(self, count: int) -> Variable:
        return np.arange((count - 1) * len(self.span), count * len(self.span))


def before(variable: Variable) -> Variable:
    """Return a variable's columns one interval earlier. Give the first interval no weight."""
    return np.roll(variable, 1)
