"""Find how a window's solution changes with load, and its prices either side of a breakpoint."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.dispatch.idle_risks import idle_risks
from marketsim.clearing.window import Window
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Floats
from marketsim.lp.ties import feasible_step
from marketsim.model.tie_breaking import more_load
from marketsim.tolerances import NO_COST


class Sensitivity:
    """The optimal basis of a window's pricing run, and the derivatives that follow from it."""

    def __init__(self, window: Window) -> None:
        self.window, model = window, window.model
        self.reserves_bind = bool(window.outcome.with_reserves.reserves_cleared.any())
        pricer = model.with_reserves if self.reserves_bind else model.energy_only
        self.program, self.solver = pricer.program, pricer.solver
        self.instance = self.program.bind(window.data)
        self.cost, self.bounds = self.instance.one()
        (self.region,) = self.solver.solve(self.instance)
        prices = self.region.optimum.duals[self.program.indices("risk")]
        for rows in idle_risks(self.program, self.region.values, prices):
            self.solver = model.ignoring_risks(rows).solver
            (self.region,) = self.solver.solve(self.instance)
        self.optimum = self.region.optimum
        self.perturbations = self.solver.problem.perturbations_at(self.bounds)

    def next_megawatt(self, period: int, bus: int) -> Floats:
        """Return each column's change per MW of load. The changes' costs add up to the LMP."""
        n, load = self.program.columns, self._load_at(period, bus)
        load.upper[:n] *= ~self.optimum.nonbasic[:n]  # load that is all shed stays shed
        moves = load.lower.copy()
        asked = period * len(self.program.sets.buses) + bus
        for entries, weights, response, first in self.region.sensitivities():
            if first <= asked < first + response.shape[1]:
                moves[entries] = weights[0] * response[:, asked - first]
        moves = self.optimum.basis.complete(moves[None])[0]

        # Tied reserve offers share their part of the move too.
        values, awards = self.region.values, self.window.model.awards.columns
        step = feasible_step(values, self.bounds, moves, load).item()
        if self.reserves_bind and step >= 1e-5:
            after = self._awards(values + step * moves, self.bounds.plus(step, load))
            shared = (after - self._awards(values, self.bounds)) / step
            if abs(self.cost[awards] @ (shared - moves[awards])) < 1e-3:
                moves[awards] = shared
        return np.asarray(moves[:n].round(10))

    def next_reserve(self, period: int, demands: list[int]) -> Floats:
        """Return each column's change if these requirements and exports each rise by 1 MW."""
        moves = np.zeros((1, self.program.entries))
        entries = np.arange(self.program.entries)
        rows = np.concatenate(
            [self.program.part(entries, n)[period] for n in ("requirement", "lending")]
        )
        moves[0, rows[demands]] = self.optimum.nonbasic[rows[demands]]
        return np.asarray(self.optimum.basis.complete(moves)[0, : self.program.columns].round(10))

    def one_sided_price(self, period: int, bus: int, sign: int) -> float:
        """Return the price of the next MW (sign 1) or the last (−1), if only this load moves."""
        load = self._load_at(period, bus)
        load.upper[: self.program.columns] *= sign > 0
        first = Bounds(
            *np.concatenate([sign * np.array(load)[:, None], self.perturbations], axis=1)
        )
        return float(self.program.part(self._duals_under(first), "balance")[period, bus])

    def last_shadow_prices(self, period: int) -> Floats:
        """Return the price of the last MW of each requirement and each reserve export."""
        if not self.reserves_bind:
            return np.zeros(len(self.program.sets.counts))
        lower, upper = self.perturbations
        narrower = Bounds(np.where([[False], [True], [False]], -abs(lower), lower), upper)
        duals = self._duals_under(narrower)
        return np.concatenate(
            [self.program.part(duals, n)[period] for n in ("requirement", "lending")]
        )

    def _duals_under(self, perturbations: Bounds) -> Floats:
        """Return the duals under these perturbations, or the usual ones if they are infeasible.

        For example, load cannot fall at a bus that has none, so there is no breakpoint there.
        """
        try:
            optimum = self.solver.optimum(self.cost, self.bounds, perturbations)
        except InfeasibleError:
            optimum = self.optimum
        return np.asarray(optimum.duals)

    def binding_rows(self, column: int) -> list[str]:
        """Return the names of the constraints that contain this column and have a nonzero dual."""
        rows = self.program.columns + self.solver.problem.extended[:, [column]].indices
        priced = rows[abs(self.optimum.duals[rows]) > NO_COST]
        return [
            n for n in self.program.constraints if np.isin(priced, self.program.indices(n)).any()
        ]

    def _awards(self, values: Floats, bounds: Bounds) -> Floats:
        """Return the reserve awards of a solution, after tie-breaking between equal offers."""
        awards = self.window.model.awards
        face = self.optimum.face(bounds).take((None, awards.entries))
        size = self.instance.size.at(slice(1))[:, awards.columns]
        rank = awards.rank(self.window.data, self.window.outcome.with_reserves.shadow_price)
        return np.asarray(awards.fill(values[:, : self.program.columns], face, size, rank)[0])

    def _load_at(self, period: int, bus: int) -> Bounds:
        load = np.zeros((self.program.periods, len(self.program.sets.buses)))
        load[period, bus] = 1
        return more_load(self.program, load)
