"""A factorised basis, which gives duals and values for any costs and bounds without a solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.lp.problem import Floats, Integers, LpStructure
from marketsim.lp.slices import nonzeros
from marketsim.tolerances import TABLEAU_NOISE

_WORTH_PARTING = 600  # rows
_AT_ONCE = 2_000_000  # rows × solves


class Basis:
    """A simplex basis. Only its kernel is factorised: the basic columns, on the rows that bind."""

    def __init__(self, problem: LpStructure, basic: Integers) -> None:
        self.problem, self.basic, n = problem, basic, problem.columns
        self.columns, self.slacks = basic[: (count := basic.searchsorted(n))], basic[count:]
        binds = np.ones(problem.entries - n, bool)
        binds[self.slacks - n] = False
        self.rows = binds.nonzero()[0]
        self.place = binds.cumsum(dtype=np.int32) * binds - 1  # of each row, in the kernel
        self.kernel = self._on_kernel(self.columns)
        self.factors = splu(self.kernel, relax=1, panel_size=1)

    def reduced_costs(self, costs: Floats) -> Floats:
        """Return the reduced costs for each cost vector in `costs`. That of a row is its dual."""
        duals = np.zeros((len(self.place), len(costs)))
        duals[self.rows] = self.factors.solve(costs.take(self.columns, axis=1).T, trans="T")
        priced = self.problem.transposed @ duals
        priced[self.basic] = costs.take(self.basic, axis=1).T
        return np.asarray(costs - priced.T)

    def complete(self, values: Floats) -> Floats:
        """Fill in, in place, each instance's basic entries from its nonbasic ones."""
        n, matrix, entries = self.problem.columns, self.problem.by_row, values.T.copy()
        columns, rows = entries[:n], entries[n:]
        columns[self.columns] = 0
        columns[self.columns] = self.factors.solve((rows - matrix @ columns).take(self.rows, 0))
        entries[self.slacks] = (matrix @ columns).take(self.slacks - n, axis=0)
        values[:] = entries.T
        return values

    def response(self, of: Integers, to: Integers) -> Floats:
        """Return how far each basic entry in `of` moves as each nonbasic one in `to` rises by 1."""
        if len(of) <= len(to) or (of >= self.problem.columns).any():
            pieces = np.array_split(of, self.pieces(of))
            return np.vstack([self.tableau(piece).to(to) for piece in pieces])
        which, rows, factors = nonzeros(self.problem.extended, to)
        which, rows, factors = (
            a[self.place[rows] >= 0] for a in (which, self.place[rows], factors)
        )
        places, turn, same_part = self.columns.searchsorted(of), np.arange(len(to)), True
        if len(self.rows) >= _WORTH_PARTING and len(to) > 4:
            part = np.zeros(len(to), np.int64)
            part[which] = of_row = self._parts[0][rows]
            if np.array_equal(part[which], of_row):
                turn, same_part = _turns(part), self._parts[1][places, None] == part
        solves = turn.max(initial=0) + 1
        if (count := min(solves * len(self.rows) // _AT_ONCE, solves)) > 1:
            return np.hstack([self.response(of, piece) for piece in np.array_split(to, count)])
        pushes = np.zeros((len(self.rows), solves), order="F")
        pushes[rows, turn[which]] = -factors
        return np.asarray(_clean(self.factors.solve(pushes)[places]).take(turn, 1) * same_part)

    def pieces(self, of: Integers) -> int:
        """Return in how many pieces to take these tableau rows, so that each fits in the cache."""
        solves = len(of)
        if solves * len(self.place) >= 2 * _AT_ONCE and (of < self.problem.columns).all():
            solves = np.bincount(self._parts[1][self.columns.searchsorted(of)]).max()
        return max(min(int(solves * len(self.place) // _AT_ONCE), len(of)), 1)

    def tableau(self, of: Integers) -> Tableau:
        """Return the tableau rows of these basic entries. Unconnected parts share their solves."""
        n, size, count = self.problem.columns, len(self.rows), len(of)
        is_column, places = of < n, self.columns.searchsorted(of)
        turn, whose = np.arange(count), None
        if size >= _WORTH_PARTING and count > 4 and is_column.all():
            of_row, part = self._parts[0], self._parts[1][places]
            turn = _turns(part)
            by_part = np.zeros((of_row.max() + 1, turn.max() + 1), np.int64)
            by_part[part, turn] = np.arange(count)
            whose = by_part.take(of_row[self.place], axis=0)
        units = np.zeros((size, turn.max(initial=-1) + 1), order="F")
        duals = np.zeros((len(self.place), units.shape[1]))
        units[places[is_column], turn[is_column]] = 1
        if not is_column.all():
            rows, turns = of[~is_column] - n, turn[~is_column]
            which, columns, factors = nonzeros(self.problem.by_row, rows)
            at = self.columns.searchsorted(columns)
            basic = np.append(self.columns, -1)[at] == columns
            units[at[basic], turns[which[basic]]] = factors[basic]
            duals[rows, turns] = -1
        if count:
            duals[self.rows] = self.factors.solve(units, trans="T")
        return Tableau(self.problem, count, duals, whose)

    @cached_property
    def _parts(self) -> tuple[Integers, Integers]:
        """Label the kernel's rows and columns by connected part: as a rule, one for each period."""
        from scipy.sparse.csgraph import connected_components

        kernel, size = self.kernel, len(self.rows)
        pointers = np.concatenate([np.zeros(size, np.int32), kernel.indptr])
        graph = sparse.csr_array((kernel.data, kernel.indices, pointers), (2 * size, 2 * size))
        labels = connected_components(graph, directed=False)[1]
        return labels[:size], labels[size:]

    def _on_kernel(self, entries: Integers) -> Any:
        """Return these entries' columns of the matrix, on the rows that bind."""
        which, rows, factors = nonzeros(self.problem.extended, entries)
        places = self.place[rows]
        kept = places >= 0
        pointers = which[kept].searchsorted(np.arange(len(entries) + 1)).astype(np.int32)
        return sparse.csc_array((factors[kept], places[kept], pointers), (len(entries),) * 2)


@dataclass(frozen=True, eq=False)
class Tableau:
    """Rows of the simplex tableau, kept as the sums of the problem's rows that give them."""

    problem: LpStructure
    count: int
    duals: Floats  # row × solve
    whose: Integers | None  # likewise: which tableau row it belongs to, if solves are shared

    def to(self, entries: Integers) -> Floats:
        """Return how far each row's basic entry moves as each of these entries rises by one."""
        which, rows, factors = nonzeros(self.problem.extended, entries)
        whose = np.arange(self.count) if self.whose is None else self.whose[rows]
        places, moves = whose * len(entries) + which[:, None], factors[:, None] * self.duals[rows]
        sums = np.bincount(places.ravel(), -moves.ravel(), self.count * len(entries))
        return _clean(sums.reshape(self.count, len(entries)).astype(float, copy=False))

    def whole(self) -> Floats:
        """Return the response to every entry. Each basic entry has −1 at its own place."""
        if self.whose is not None:
            return self.to(np.arange(self.problem.entries))
        return _clean(-(self.problem.transposed @ self.duals).T.copy())


def _turns(part: Integers) -> Integers:
    """Return, for each item, how many earlier items are in the same part."""
    order, turn = np.argsort(part, kind="stable"), np.empty(len(part), np.int64)
    turn[order] = np.arange(len(part)) - np.searchsorted(part[order], part[order])
    return turn


def _clean(moves: Floats) -> Floats:
    moves[abs(moves) < TABLEAU_NOISE] = 0
    return moves
