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
_PRICED = (
    *("balance", "requirement", "lending", "flow", "line_segments"),
    *("energy_constraint", "award_constraint", "risk", "path_flow"),
)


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
        balance, sets = program.indices("balance"), data.sets
        priced = np.concatenate([program.indices(name) for name in _PRICED])
        values, duals = np.empty((count, program.columns)), np.empty((count, len(priced)))
        energy_cost, offer_cost = np.empty((2, count, len(balance)))
        supplier, asked = np.full(energy_cost.shape, -1, np.int32), len(self.solver.problem.inputs)
        pinned = np.empty((count, len(self.watched)), np.int8)
        lost_load, unserved = [], program.span["unserved"]
        for region in self.solver.solve(instances):
            optimum, windows = region.optimum, region.instances
            values[windows] = region.values[:, : program.columns]
            duals[windows] = optimum.duals.take(priced, axis=-1)
            energy_cost[windows], offer_cost[windows] = optimum.duals_by_class.take(
                balance, axis=-1
            )
            supplier[windows, :asked] = main_supplier(program, region.sensitivity())
            if len(self.watched):
                side = optimum.at_upper.astype(np.int8) - optimum.at_lower
                pinned[windows] = (side * optimum.pinned).take(self.watched, axis=-1)
            marginal = optimum.marginal
            if (shed := (marginal >= unserved.start) & (marginal < unserved.stop)).any():
                periods = program.period[marginal[shed]]
                lost_load.append((windows, periods, optimum.response_to_inputs[shed]))
            if advance:
                advance(len(windows))

        if lost_load:
            shedding = np.unique(np.concatenate([windows for windows, _, _ in lost_load]))
            short, blocks = data.of_windows(shedding), program.part(values[shedding], "block")
            dearest = dearest_running(short, blocks, online_share(program, short, values[shedding]))
            for windows, periods, response in lost_load:
                prices = dearest[np.searchsorted(shedding, windows)][:, periods]
                energy_cost[windows, :asked] += prices @ response
        shape = data.intervals.shape
        ends = np.cumsum([len(program.indices(name)) for name in _PRICED])
        parts = dict(zip(_PRICED, np.split(duals, ends[:-1], axis=1), strict=True))

        def of(*names: str, items: int = 0) -> Floats:
            """Zero for the rows that the energy-only run lacks."""
            found = [
                parts[name].reshape(*shape, parts[name].shape[1] // shape[1]) for name in names
            ]
            lacking = np.zeros((*shape, max(items - sum(part.shape[2] for part in found), 0)))
            return np.concatenate([*found, lacking], axis=2)

        found = Duals(
            lmp=of("balance"),
            energy_cost=energy_cost.reshape(*shape, -1),
            reserve_offer_cost=offer_cost.reshape(*shape, -1),
            marginal_unit=supplier.reshape(*shape, -1).astype(np.int64),
            shadow_price=of("requirement", "lending", items=len(sets.counts)),
            line_price=abs(of("flow"))
            * (data.series((k.in_service for k in sets.lines), "in_service") > 0),
            loss_price=of("line_segments"),
            constraint_price=abs(
                of("energy_constraint", "award_constraint", items=program.variables["violation"][1])
            ),
            risk_price=of("risk", items=len(sets.risks)),
            inflow_price=-of("path_flow", items=len(sets.loans)),
            reserves_cleared=np.full(shape, "requirement" in program.span),
        )
        return Run(values, found, pinned)
