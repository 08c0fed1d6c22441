"""Find the limits that a marginal reserve offer shares with other sales, from an LP's duals."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Floats
from marketsim.model.families import Scope
from marketsim.model.program import Program
from marketsim.pricing.outcome import SharedLimit
from marketsim.tolerances import NO_COST


class SharedLimits:
    """The rows that hold an award and some other sale, with what one MW of each sale takes."""

    def __init__(self, program: Program) -> None:
        sets, n, self.program = program.sets, program.columns, program
        self._entries = {
            name: program.part(np.arange(n), name) for name in ("award", "block", "charge", "flow")
        }
        rows = program.flags(
            program.rows_where(lambda c: c.scope is not Scope.MARKET and not c.sets_demand)
        )
        matrix = program.matrix.tocsr()
        awards = np.diff(matrix[:, program.indices("award")].indptr)
        self.rows = np.flatnonzero(rows[n:] & (awards > 0))
        # A MW of output draws on stored energy, so a limit on that is a limit on the output too.
        first_blocks = [sets.blocks_of[r][0] for r in sets.energy_holders]
        first = self._entries["block"][:, first_blocks].ravel()
        draws = np.full(len(first), -sets.hours), (program.indices("stored"), first)
        self.matrix = matrix[self.rows] @ (sparse.eye_array(n) + sparse.csr_array(draws, (n, n)))
        self.matrix = self.matrix.tocsr()
        self._awards = abs(self.matrix[:, program.indices("award")])

    def binding(self, duals: Floats) -> Any:
        """Return, for each period, the binding limits on which an award displaces another sale."""
        program, sets = self.program, self.program.sets
        found = np.full(program.periods, None)
        prices = duals[program.columns + self.rows]
        if not (binding := abs(prices) > NO_COST).any():
            return found
        marginal = {name: abs(duals[own]) <= NO_COST for name, own in self._entries.items()}
        binding &= self._awards @ marginal["award"].ravel() > 0
        for i in np.flatnonzero(binding).tolist():
            t, row = program.row_period[self.rows[i]], slice(*self.matrix.indptr[i : i + 2])
            takes = np.zeros(program.columns)
            takes[self.matrix.indices[row]] = -np.sign(prices[i]) * self.matrix.data[row]
            awards, blocks, flows = (takes[self._entries[n][t]] for n in ("award", "block", "flow"))
            sellers = {*sets.block_owner[marginal["block"][t]].tolist()}
            sellers.update(np.array(sets.storage, int)[marginal["charge"][t]].tolist())
            limit = SharedLimit(
                abs(prices[i]),
                {int(o): awards[o] for o in np.flatnonzero(marginal["award"][t] & (awards > 0))},
                {r: mw for r in sellers if (mw := blocks[sets.blocks_of[r][0]]) > 0},
                {int(k): flows[k] for k in np.flatnonzero(marginal["flow"][t] & (flows != 0))},
            )
            if limit.awards and len(limit.awards) + len(limit.outputs) + len(limit.flows) > 1:
                found[t] = (*(found[t] or ()), limit)
        return found
