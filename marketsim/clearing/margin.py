"""What one window's solution does at the margin: how it moves with load, and at a kink."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import NO_COST, Level
from marketsim.clearing.search import find_optimum
from marketsim.clearing.ties import share, step_along
from marketsim.clearing.windows import Window
from marketsim.formulation.layout import Floats
from marketsim.formulation.model import Ties


class Margin:
    def __init__(self, window: Window) -> None:
        self.window, runs = window, window.runs
        self.reserves_bind = bool(
            window.outcome.shadow_price.any() or (window.market.offer_price < 0).any()
        )
        self.engine = runs.with_reserves if self.reserves_bind else runs.energy_only
        self.program, self.rules = self.engine.program, self.engine.rules
        batch = self.program.bind(window.market)
        self.lower, self.upper, self.cost, self.size, self.taken = (
            data.at(slice(1))
            for data in (batch.lower, batch.upper, batch.cost, batch.size, batch.taken)
        )
        self.hairs = self.engine.hairs(self.lower[0], self.upper[0])
        self.optimum = self._optimum(*self.hairs)
        self.duals = self.optimum.reduced[Level.TOTAL]

    def next_megawatt(self, period: int, bus: int) -> Floats:
        """How each column moves per MW of load. The moves times their costs add up to the LMP."""
        optimum, n = self.optimum, self.program.columns
        lower, upper = self._load_at(period, bus)
        upper[:n] *= ~optimum.nonbasic[:n]  # load that is all shed stays shed, as the dual has it
        plain = optimum.vertex(lower[None], upper[None])[0, :n]
        values = optimum.vertex(self.lower, self.upper)
        step, *after = step_along(optimum, (lower, upper), values, self.lower, self.upper)
        if step[0, 0] < 1e-5:
            return plain
        before = self._shared(values, *optimum.face(self.lower, self.upper))
        shared = ((self._shared(*after) - before) / step)[0].round(7)
        return shared if abs(self.cost[0, :n] @ (shared - plain)) < 1e-3 else plain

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

    def _shared(self, values: Floats, lower: Floats, upper: Floats) -> Floats:
        if len(self.optimum.tied(Level.MOVES_ENERGY)):
            values = share(self.rules, Ties.ENERGY, values, lower, upper, self.size, self.taken)
        columns = values[:, : self.program.columns].copy()
        if self.reserves_bind:
            runs = self.window.runs
            entries, awards = runs.awards.entries, runs.awards.columns
            priced = runs.priced_offers(self.window.outcome.shadow_price)
            face = lower[:, entries], upper[:, entries]
            columns[:, awards] = runs.awards.fill(columns, *face, self.size[:, awards], priced)
        return columns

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
