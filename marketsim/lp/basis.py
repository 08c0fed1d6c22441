"""A factorised basis, which gives duals and values for any costs and bounds without a solver."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.lp.problem import Floats, Integers, Problem

_NOISE = 1e-10
_WORTH_PARTING = 600  # rows


class Basis:
    """Only the kernel is factorised: the basic columns, on the rows that bind."""

    def __init__(self, problem: Problem, basic: Integers) -> None:
        self.problem, self.basic, n = problem, basic, problem.columns
        self.columns, self.slacks = basic[: (count := basic.searchsorted(n))], basic[count:]
        binds = np.ones(problem.entries - n, bool)
        binds[self.slacks - n] = False
        self.rows = np.flatnonzero(binds)
        self.place = np.where(binds, np.cumsum(binds) - 1, -1)  # of each row, in the kernel
        self.kernel = self._on_kernel(self.columns)
        self.factors = splu(self.kernel, relax=1, panel_size=1)

    def reduced_costs(self, costs: Floats) -> Floats:
        """Solve Bᵀy = c for each row of costs, which only columns have. A row gets its dual."""
        transposed, duals = self.problem.transposed, np.zeros((len(self.place), len(costs)))
        duals[self.rows] = self.factors.solve(costs[:, self.columns].T, trans="T")
        reduced = costs - (transposed @ duals).T
        reduced[:, self.basic] = 0
        return np.asarray(reduced)

    def complete(self, values: Floats) -> Floats:
        """Fill in, in place, the basic entries that follow from the others in each row."""
        n, matrix = self.problem.columns, self.problem.by_row
        columns = values[:, :n].T.copy()
        columns[self.columns] = 0
        lacking = values[:, n + self.rows].T - (matrix @ columns)[self.rows]
        columns[self.columns] = found = self.factors.solve(lacking)
        values[:, self.columns] = found.T
        values[:, self.slacks] = (matrix @ columns)[self.slacks - n].T
        return values

    def tableau(self, of: Integers) -> Floats:
        """The response of these basic columns to every entry."""
        units = np.zeros((len(of), self.problem.entries))
        units[np.arange(len(of)), of] = 1
        moves = self.reduced_costs(units)
        moves[abs(moves) < _NOISE] = 0
        return moves

    def response(self, of: Integers, to: Integers) -> Floats:
        """How far each basic entry in `of` moves as each nonbasic entry in `to` rises by one."""
        if not (len(of) and len(to)):
            return np.zeros((len(of), len(to)))
        n, pushes = self.problem.columns, self._on_kernel(to)
        moves, is_column = np.zeros((len(of), len(to))), of < n
        moves[is_column] = self._of_columns(np.searchsorted(self.columns, of[is_column]), pushes)
        if not is_column.all():
            rows = self.problem.extended_by_row[of[~is_column] - n]
            duals = self.factors.solve(rows[:, self.columns].T.toarray(), trans="T")
            moves[~is_column] = rows[:, to].toarray() - (pushes.T @ duals).T
        moves[abs(moves) < _NOISE] = 0
        return moves

    def _of_columns(self, chosen: Integers, pushes: Any) -> Floats:
        """One solve gives a column of the answer, or a row for each separate part of the kernel."""
        size, count = len(self.rows), pushes.shape[1]
        if not len(chosen):
            return np.zeros((0, count))
        of_row, of_column = self._parts
        part = of_column[chosen]
        order = np.argsort(part, kind="stable")
        turn = np.empty(len(chosen), np.int64)
        turn[order] = np.arange(len(chosen)) - np.searchsorted(part[order], part[order])
        if turn.max() >= count:
            return np.asarray(-self.factors.solve(pushes.toarray(order="F"))[chosen])
        units = np.zeros((size, turn.max() + 1), order="F")
        units[chosen, turn] = 1
        duals = self.factors.solve(units, trans="T")
        if not of_row.any():
            return np.asarray(-(pushes.T @ duals).T[turn])
        whose = np.zeros((of_row.max() + 1, units.shape[1]), np.int64)
        whose[part, turn] = np.arange(len(chosen))
        rows, turns = np.nonzero(duals)
        spread = sparse.csr_array(
            (duals[rows, turns], (whose[of_row[rows], turns], rows)), (len(chosen), size)
        )
        return np.asarray(-(spread @ pushes).toarray())

    @cached_property
    def _parts(self) -> tuple[Integers, Integers]:
        """For each row and column, its connected part: as a rule, one period of a window."""
        kernel, size = self.kernel, len(self.rows)
        if size < _WORTH_PARTING:
            return np.zeros(size, np.int64), np.zeros(size, np.int64)
        from scipy.sparse.csgraph import connected_components

        pointers = np.concatenate([np.zeros(size, np.int32), kernel.indptr])
        graph = sparse.csr_array((kernel.data, kernel.indices, pointers), (2 * size, 2 * size))
        labels = connected_components(graph, directed=False)[1]
        return labels[:size], labels[size:]

    def _on_kernel(self, entries: Integers) -> Any:
        """These entries' columns. It is several times faster than SciPy's own indexing."""
        matrix = self.problem.extended
        starts = matrix.indptr[entries]
        counts = matrix.indptr[entries + 1] - starts
        pointers = np.append(0, counts.cumsum())
        taken = np.repeat(starts - pointers[:-1], counts) + np.arange(pointers[-1])
        rows = self.place[matrix.indices[taken]]
        kept = rows >= 0
        pointers = np.concatenate([[0], np.cumsum(kept)])[pointers].astype(np.int32)
        parts = matrix.data[taken[kept]], rows[kept].astype(np.int32), pointers
        return sparse.csc_array(parts, (len(self.rows), len(entries)))
