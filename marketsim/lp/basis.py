"""A factorised basis, which gives duals and values for any costs and bounds without a solver."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.lp.problem import Floats, Integers, Problem

_NOISE = 1e-10


class Basis:
    def __init__(self, problem: Problem, basic: Integers) -> None:
        self.problem, self.basic = problem, basic
        self.factors = splu(_columns(problem.extended, basic), relax=1, panel_size=1)

    def reduced_costs(self, costs: Floats) -> Floats:
        """Solve Bᵀy = c for each row of costs. At a constraint's entry the result is its dual."""
        duals = self.factors.solve(costs[:, self.basic].T, trans="T")
        reduced = costs - (self.problem.transposed @ duals).T
        reduced[:, self.basic] = 0
        return np.asarray(reduced)

    def complete(self, values: Floats) -> Floats:
        """Fill in, in place, the basic entries that follow from the others in each row."""
        values[:, self.basic] = 0
        values[:, self.basic] = self.factors.solve(-(self.problem.extended @ values.T)).T
        return values

    def response(self, of: Integers, to: Integers) -> Floats:
        """How far each basic entry in `of` moves as each nonbasic entry in `to` rises by one."""
        size = self.problem.entries
        moves = np.zeros((len(of), len(to)))
        piece = max(1, 2_000_000 // size)
        # One solve gives a row of the answer or a column, so take whichever there are fewer of.
        for start in range(0, min(len(of), len(to)), piece):
            part = slice(start, start + piece)
            chosen = of[part] if len(of) <= len(to) else to[part]
            units = np.zeros((len(chosen), size))
            units[np.arange(len(chosen)), chosen] = 1
            if len(of) <= len(to):
                moves[part] = self.reduced_costs(units)[:, to]
            else:
                moves[:, part] = self.complete(units)[:, of].T
        moves[abs(moves) < _NOISE] = 0
        return moves


def _columns(matrix: Any, chosen: Integers) -> Any:
    # Several times faster than SciPy's own indexing, on a path taken for every basis.
    starts = matrix.indptr[chosen]
    counts = matrix.indptr[chosen + 1] - starts
    pointers = np.concatenate([[0], np.cumsum(counts)]).astype(matrix.indptr.dtype)
    taken = np.repeat(starts - pointers[:-1], counts) + np.arange(pointers[-1])
    shape = matrix.shape[0], len(chosen)
    return sparse.csc_array((matrix.data[taken], matrix.indices[taken], pointers), shape)
