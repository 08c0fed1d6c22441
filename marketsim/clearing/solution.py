"""One program solved for a batch of windows: the one dispatch, and what the next MW would cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.engine import Engine, Served
from marketsim.clearing.rules import AT_BOUND, Level
from marketsim.clearing.ties import share, step_along
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.formulation.model import Ties
from marketsim.pricing.next_mw import main_supplier
from marketsim.solver.batch import Batch

Advance = Callable[[int], None] | None

_MOST_AT_ONCE = 100_000  # entries × windows, in one least-squares problem


@dataclass(eq=False)
class Solution:
    """Arrays run over windows, and then over columns or over period × item."""

    engine: Engine
    batch: Batch
    watched: Integers  # the entries whose face is kept, for sharing reserve later
    advance: Advance = None
    lost_load: list[tuple[Integers, Integers, Floats]] = field(default_factory=list)
    _tied: list[Served] = field(default_factory=list)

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

        for served in self.engine.solve(self.batch):
            if self.advance:
                self.advance(len(served.windows))
            if self._has_open_ties(served):
                self._tied.append(served)
                if sum(s.values.size for s in self._tied) > _MOST_AT_ONCE:
                    self._share_ties()
            else:
                self._record(served)
        self._share_ties()
        ends = np.cumsum([len(self._balance), len(program.indices("requirement"))])
        self.lmp, self.shadow_price, self.line_price = np.split(self._duals, ends, axis=1)

    def _has_open_ties(self, served: Served) -> bool:
        optimum = served.optimum
        energy = served.shares is None and len(optimum.tied(Level.MOVES_ENERGY)) > 0
        return energy or len(optimum.tied(Level.MOVES_FLOW)) > 0

    def _share_ties(self) -> None:
        waiting, self._tied = self._tied, []
        if not waiting:
            return
        rules, batch = self.engine.rules, self.batch
        windows = np.concatenate([s.windows for s in waiting])
        cuts = np.cumsum([len(s.windows) for s in waiting])[:-1]
        lower, upper, size, taken = (
            d.at(windows) for d in (batch.lower, batch.upper, batch.size, batch.taken)
        )
        parts = list(zip(waiting, np.split(np.arange(len(windows)), cuts), strict=True))
        vertices = np.vstack([s.values for s in waiting])
        low, high = np.hstack([s.optimum.face(lower[i], upper[i]) for s, i in parts])

        def shared(
            ties: Ties, rows: Flags, point: Floats, floor: Floats, ceiling: Floats
        ) -> Floats:
            result, chosen = point.copy(), np.flatnonzero(rows)
            most = max(1, _MOST_AT_ONCE // point.shape[1])
            for start in range(0, len(chosen), most):
                i = chosen[start : start + most]
                result[i] = share(rules, ties, point[i], floor[i], ceiling[i], size[i], taken[i])
            return result

        def rows_where(flags: list[bool]) -> Flags:
            return np.repeat(flags, [len(s.windows) for s in waiting])

        unshared = [
            s.shares is None and len(s.optimum.tied(Level.MOVES_ENERGY)) > 0 for s in waiting
        ]
        values = shared(Ties.ENERGY, rows_where(unshared), vertices, low, high)
        # Who takes the next MW of a tie shows in how the shares move with a little more load.
        swapping = [s.shares is None and len(s.optimum.swaps.members) > 0 for s in waiting]
        after = [values.copy(), low.copy(), high.copy()]
        for (served, i), needed in zip(parts, swapping, strict=True):
            if needed:
                hair = served.optimum.hairs[0][-3], served.optimum.hairs[1][-3]
                _, *moved = step_along(served.optimum, hair, vertices[i], lower[i], upper[i])
                for whole, part in zip(after, moved, strict=True):
                    whole[i] = part
        change = shared(Ties.ENERGY, rows_where(swapping), *after) - values
        routed = [len(s.optimum.tied(Level.MOVES_FLOW)) > 0 for s in waiting]
        values = shared(Ties.FLOW, rows_where(routed), values, low, high)

        for (served, i), needed in zip(parts, swapping, strict=True):
            shares, swaps = served.shares, served.optimum.swaps
            if needed:
                moves = change[i][:, swaps.members]
                # Where that load leaves a group unmoved, it shares by size among those with room.
                room = (upper[i] - values[i] > AT_BOUND) * size[i]
                still = abs(swaps.each(swaps.totals(moves))) < 1e-7
                moves = np.where(still, room[:, swaps.members] + 1e-12, moves)
                shares = moves / swaps.each(swaps.totals(moves))
            self._record(Served(served.optimum, served.windows, values[i], shares))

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

        columns, response = optimum.marginal, optimum.response(self._balance)
        unserved = program.span["unserved"]
        shed = (columns >= unserved.start) & (columns < unserved.stop)
        if shed.any():
            self.lost_load.append((windows, program.period[columns[shed]], response[shed]))
        weights = np.ones((1, len(columns)))
        if served.shares is not None:
            swaps = optimum.swaps
            grouped = np.isin(columns, swaps.members)
            pooled = response.copy()
            if not swaps.simple:
                leaders = swaps.leader[np.argsort(swaps.members)][
                    np.isin(np.sort(swaps.members), columns)
                ]
                pooled = np.zeros(response.shape)
                np.add.at(pooled, leaders, response[grouped])
            columns = np.concatenate([columns[~grouped], swaps.members])
            response = np.vstack([response[~grouped], pooled[swaps.leader]])
            weights = np.hstack([np.ones((len(windows), (~grouped).sum())), served.shares])
        self.marginal_unit[windows] = main_supplier(program, columns, weights, response)
