"""Find the limits that a marginal reserve offer shares with other sales, from an LP's duals."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.lp.slices import nonzeros
from marketsim.model.families import Scope
from marketsim.model.program import Program
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import SharedLimit
from marketsim.tolerances import NO_COST

_AWARD, _OUTPUT, _FLOW = range(3)  # the kinds of sale, in the order of `SharedLimit`


class SharedLimits:
    """The rows that hold an award and some other sale, with what one MW of each sale takes."""

    def __init__(self, program: Program) -> None:
        sets, n, self.program = program.sets, program.columns, program
        self._entries = {
            name: program.part(np.arange(n), name) for name in ("award", "block", "charge", "flow")
        }
        # An output stands in a row by its resource's first block.
        self._first = self._entries["block"][:, [blocks[0] for blocks in sets.blocks_of]]
        rows = program.flags(
            program.rows_where(lambda c: c.scope is not Scope.MARKET and not c.sets_demand)
        )
        matrix = program.matrix.tocsr()
        awards = np.diff(matrix[:, program.indices("award")].indptr)
        self.rows = np.flatnonzero(rows[n:] & (awards > 0))
        # A MW of output draws on stored energy, so a limit on that is a limit on the output too.
        first = self._first[:, sets.energy_holders].ravel()
        draws = np.full(len(first), -sets.hours), (program.indices("stored"), first)
        self.matrix = matrix[self.rows] @ (sparse.eye_array(n) + sparse.csr_array(draws, (n, n)))
        self.matrix = self.matrix.tocsr()
        self.matrix.sort_indices()

    def binding(self, duals: Floats) -> Any:
        """Return, for each period, the binding limits on which an award displaces another sale."""
        program = self.program
        found = np.full(program.periods, None)
        prices = duals[program.columns + self.rows]
        if not len(binding := np.flatnonzero(abs(prices) > NO_COST)):
            return found
        kind, item = self._marginal_sales(abs(duals) <= NO_COST)
        row, column, factor = nonzeros(self.matrix, binding)
        takes, period = -np.sign(prices[binding])[row] * factor, program.row_period[self.rows]
        counts = (kind[column] >= 0) & (program.period[column] == period[binding][row])
        counts &= np.where(kind[column] == _FLOW, takes != 0, takes > 0)
        sales = np.bincount(row, counts, len(binding))
        awards = np.bincount(row, counts & (kind[column] == _AWARD), len(binding))
        edges = row.searchsorted(np.arange(len(binding) + 1))
        for i in np.flatnonzero((awards > 0) & (sales > 1)).tolist():
            own = edges[i] + np.flatnonzero(counts[edges[i] : edges[i + 1]])
            terms: list[dict[int, float]] = [{}, {}, {}]
            for j, mw in zip(column[own].tolist(), takes[own].tolist(), strict=True):
                terms[kind[j]][int(item[j])] = mw
            t = period[binding[i]]
            found[t] = (*(found[t] or ()), SharedLimit(abs(prices[binding[i]]), *terms))
        return found

    def _marginal_sales(self, free: Flags) -> tuple[Integers, Integers]:
        """Return each column's kind of sale, or −1 if it is not marginal, and its item."""
        sets, entries = self.program.sets, self._entries
        sellers = total_by(free[entries["block"]] * 1.0, sets.block_owner, len(sets.resources)) > 0
        sellers[:, sets.storage] |= free[entries["charge"]]
        kind, item = np.full((2, self.program.columns), -1)
        for code, columns, marginal in (
            (_AWARD, entries["award"], free[entries["award"]]),
            (_OUTPUT, self._first, sellers),
            (_FLOW, entries["flow"], free[entries["flow"]]),
        ):
            kind[columns], item[columns] = np.where(marginal, code, -1), np.arange(columns.shape[1])
        return kind, item
