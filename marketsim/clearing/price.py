"""Solve one LP for some windows, and read from its bases what the next MW would cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.clearing.quantities import online_share
from marketsim.formulation.data import WindowData
from marketsim.formulation.one_answer import problem_of
from marketsim.formulation.program import Program
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Floats, Integers
from marketsim.lp.solver import Solver
from marketsim.pricing.next_mw import dearest_running, main_supplier
from marketsim.pricing.outcome import Duals

Advance = Callable[[int], None] | None  # told of windows as they are solved


@dataclass(frozen=True, eq=False)
class Run:
    values: Floats  # window × column
    duals: Duals
    pinned: Any  # each watched entry is held at its lower bound (−1), its upper (1) or neither


@dataclass(frozen=True, eq=False)
class Pricer:
    program: Program
    watched: Integers  # the entries whose optimal face is kept, for sharing reserve later

    @cached_property
    def solver(self) -> Solver:
        return Solver(problem_of(self.program))

    def run(self, data: WindowData, instances: Instances, advance: Advance = None) -> Run:
        program, count = self.program, len(instances)
        balance, needs, lines = map(program.indices, ("balance", "requirement", "flow"))
        values = np.empty((count, program.columns))
        lmp, energy_cost, offer_cost = np.empty((3, count, len(balance)))
        shadow_price = np.zeros((count, program.periods * len(data.sets.requirements)))
        line_price, supplier = np.empty((count, len(lines))), np.empty(lmp.shape, np.int32)
        pinned = np.empty((count, len(self.watched)), np.int8)
        lost_load, unserved = [], program.span["unserved"]
        for region in self.solver.solve(instances):
            optimum, windows = region.optimum, region.instances
            values[windows] = region.values[:, : program.columns]
            lmp[windows], line_price[windows] = optimum.duals[balance], abs(optimum.duals[lines])
            shadow_price[windows, : len(needs)] = optimum.duals[needs]
            energy_cost[windows], offer_cost[windows] = optimum.duals_by_class[:, balance]
            supplier[windows] = main_supplier(program, region.sensitivity())
            if len(self.watched):
                side = optimum.at_upper.astype(np.int8) - optimum.at_lower
                pinned[windows] = (side * optimum.pinned)[self.watched]
            marginal = optimum.marginal
            if (shed := (marginal >= unserved.start) & (marginal < unserved.stop)).any():
                periods = program.period[marginal[shed]]
                lost_load.append((windows, periods, optimum.response_to_inputs[shed]))
            if advance:
                advance(len(windows))

        if lost_load:
            shedding = np.unique(np.concatenate([windows for windows, _, _ in lost_load]))
            short, blocks = data.of_windows(shedding), program.part(values[shedding], "block")
            dearest = dearest_running(short, blocks, online_share(program, values[shedding]))
            for windows, periods, response in lost_load:
                prices = dearest[np.searchsorted(shedding, windows)][:, periods]
                energy_cost[windows] += prices @ response
        shape = data.intervals.shape
        parts: tuple[Any, ...] = lmp, energy_cost, offer_cost, supplier, shadow_price, line_price
        by_period = [part.reshape(*shape, part.shape[1] // shape[1]) for part in parts]
        by_period.append(np.full(shape, "requirement" in program.span))
        return Run(values, Duals(*by_period), pinned)
