"""One program solved for a batch of windows: the one dispatch, and what the next MW would cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.engine import Engine, Served
from marketsim.clearing.rules import Level
from marketsim.clearing.ties import with_ties_shared
from marketsim.formulation.layout import Floats, Integers
from marketsim.pricing.next_mw import main_supplier
from marketsim.solver.batch import Batch

Advance = Callable[[int], None] | None


@dataclass(eq=False)
class Solution:
    """Arrays run over windows, and then over columns or over period × item."""

    engine: Engine
    batch: Batch
    watched: Integers  # the entries whose face is kept, for sharing reserve later
    advance: Advance = None
    lost_load: list[tuple[Integers, Integers, Floats]] = field(default_factory=list)

    def __post_init__(self) -> None:
        program, count = self.engine.program, len(self.batch)
        self.program = program
        self._balance = program.indices("balance")
        self._priced = np.concatenate(
            [self._balance, program.indices("requirement"), program.indices("flow")]
        )
        self.values = np.empty((count, program.columns))
        self._duals = np.empty((count, len(self._priced)))
        self.energy_cost, self.reserve_offer_cost = np.empty((2, count, len(self._balance)))
        self.marginal_unit = np.empty((count, len(self._balance)), np.int32)
        self.pinned = np.empty((count, len(self.watched)), np.int8)  # −1 low, 1 high, 0 free

        for served in with_ties_shared(self.engine, self.batch):
            self._record(served)
            if self.advance:
                self.advance(len(served.windows))
        ends = np.cumsum([len(self._balance), len(program.indices("requirement"))])
        self.lmp, self.shadow_price, self.line_price = np.split(self._duals, ends, axis=1)

    def _record(self, served: Served) -> None:
        optimum, windows, program = served.optimum, served.windows, self.program
        reduced = optimum.reduced
        self.values[windows] = served.values[:, : program.columns]
        self._duals[windows] = reduced[Level.TOTAL, self._priced]
        self.energy_cost[windows] = reduced[Level.ENERGY_COST, self._balance]
        self.reserve_offer_cost[windows] = reduced[Level.RESERVE_OFFER_COST, self._balance]
        if len(self.watched):
            side = optimum.at_upper.astype(np.int8) - optimum.at_lower
            self.pinned[windows] = (side * optimum.pinned)[self.watched]

        columns, response = optimum.marginal, optimum.response_to_load
        unserved = program.span["unserved"]
        shed = (columns >= unserved.start) & (columns < unserved.stop)
        if shed.any():
            self.lost_load.append((windows, program.period[columns[shed]], response[shed]))
        self.marginal_unit[windows] = main_supplier(program, *served.next_megawatt())
