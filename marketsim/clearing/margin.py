"""What one window's solution does at the margin: how it moves with load, and at a kink."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import NO_COST, Level
from marketsim.clearing.search import find_optimum
from marketsim.clearing.ties import step_along, with_ties_shared
from marketsim.clearing.windows import Window
from marketsim.formulation.layout import Floats


class Margin:
    def __init__(self, window: Window) -> None:
        self.window, runs = window, window.runs
        self.reserves_bind = bool(window.outcome.reserves_cleared.any())
        self.engine = runs.with_reserves if self.reserves_bind else runs.energy_only
        self.program, self.rules = self.engine.program, self.engine.rules
        batch = self.program.bind(window.market)
        self.lower, self.upper, self.cost, self.size = (
            data.at(slice(1)) for data in (batch.lower, batch.upper, batch.cost, batch.size)
        )
        self.hairs = self.engine.hairs(self.lower[0], self.upper[0])
        (self.served,) = with_ties_shared(self.engine, batch)
        self.optimum = self.served.optimum
        self.duals = self.optimum.reduced[Level.TOTAL]

    def next_megawatt(self, period: int, bus: int) -> Floats:
        """How each column moves per MW of load. The moves times their costs add up to the LMP."""
        optimum, n = self.optimum, self.program.columns
        lower, upper = self._load_at(period, bus)
        upper[:n] *= ~optimum.nonbasic[:n]  # load that is all shed stays shed, as the dual has it
        moves = lower.copy()
        entries, weights, response = self.served.next_megawatt()
        moves[entries] = weights[0] * response[:, period * len(self.program.layout.buses) + bus]
        moves = optimum.basis.complete(moves[None])
        if not self.reserves_bind:
            return np.asarray(moves[0, :n].round(7))

        # Tied reserve offers share their part of the move too.
        values, awards = self.served.values, self.window.runs.awards.columns
        step, *after = step_along(optimum, (lower, upper), values, self.lower, self.upper, moves[0])
        if step[0, 0] >= 1e-5:
            before = self._awards(values, *optimum.face(self.lower, self.upper))
            shared = ((self._awards(*after) - before) / step)[0]
            if abs(self.cost[0, awards] @ (shared - moves[0, awards])) < 1e-3:
                moves[0, awards] = shared
        return np.asarray(moves[0, :n].round(7))

    def one_sided_price(self, period: int, bus: int, sign: int) -> float:
        """The price of the next MW (1) or the last (−1) at this bus and in this period alone."""
        lower, upper = self._load_at(period, bus)
        upper[: self.program.columns] *= sign > 0
        optimum = self._optimum(
            *(np.vstack([sign * a, h]) for a, h in zip((lower, upper), self.hairs, strict=True))
        )
        return float(self.program.part(optimum.reduced[Level.TOTAL], "balance")[period, bus])

    def last_shadow_prices(self, period: int) -> Floats:
        """The requirements' duals with each curve a hair narrower, and not wider."""
        if not self.reserves_bind:
            return np.zeros(len(self.program.layout.requirements))
        lower = self.hairs[0] * np.array([[1], [-1], [1]])
        duals = self._optimum(lower, self.hairs[1]).reduced[Level.TOTAL]
        return np.asarray(self.program.part(duals, "requirement")[period])

    def binding_rows(self, column: int) -> list[str]:
        """The constraints whose duals add to what a column must earn."""
        rows = self.program.columns + self.program.extended[:, [column]].indices
        priced = rows[abs(self.duals[rows]) > NO_COST]
        spans = ((name, self.program.span[name]) for name in self.program.constraints)
        return [
            name for name, span in spans if ((priced >= span.start) & (priced < span.stop)).any()
        ]

    def _awards(self, values: Floats, lower: Floats, upper: Floats) -> Floats:
        runs, columns = self.window.runs, values[:, : self.program.columns]
        priced = runs.priced_offers(self.window.outcome.shadow_price)
        face = lower[:, runs.awards.entries], upper[:, runs.awards.entries]
        return runs.awards.fill(columns, *face, self.size[:, runs.awards.columns], priced)

    def _load_at(self, period: int, bus: int) -> tuple[Floats, Floats]:
        load = np.zeros((self.program.periods, len(self.program.layout.buses)))
        load[period, bus] = 1
        return self.rules.load_hair(load)

    def _optimum(self, lower_hairs: Floats, upper_hairs: Floats) -> Optimum:
        lower, upper = self.lower[0], self.upper[0]
        costs = self.rules.costs(self.cost[0], lower)
        return find_optimum(
            self.engine.simplex, self.rules, costs, (lower_hairs, upper_hairs), lower, upper
        )
