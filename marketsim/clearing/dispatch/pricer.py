"""Solve one LP for some windows, and read from its bases what the next MW would cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.clearing.dispatch.nonphysical_losses import move_to_the_limits
from marketsim.clearing.dispatch.quantities import online_share
from marketsim.clearing.dispatch.shared_limits import SharedLimits
from marketsim.formulation.storage import value_of_stored
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Floats, Integers
from marketsim.lp.solver import Solver
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.storage_values import (
    ENERGY,
    LOST_LOAD,
    LOST_LOAD_AS_ENERGY,
    PARTS,
    RESERVE_OFFERS,
    TOTAL,
)
from marketsim.model.tie_breaking import tie_broken_lp
from marketsim.pricing.components import NextMegawatt
from marketsim.pricing.cost_parts import mixed_columns, mixed_costs
from marketsim.pricing.next_mw import main_supplier
from marketsim.pricing.outcome import Duals
from marketsim.tolerances import NO_COST

Advance = Callable[[int], None] | None  # told of windows as they are solved
_PRICED = (
    *("balance", "requirement", "lending", "flow", "line_segments"),
    *("energy_constraint", "award_constraint", "risk", "path_flow"),
    *("contingency", "state_of_charge", "renewal"),
)
_RAMPS = ("ramp_up", "ramp_down", "online_ramp_up", "online_ramp_down", "wind_down")


@dataclass(frozen=True, eq=False)
class Run:
    values: Floats  # window × column
    duals: Duals
    pinned: Any  # each watched entry is held at its lower bound (−1), its upper (1) or neither


@dataclass(frozen=True, eq=False)
class Pricer:
    program: Program
    watched: Integers  # the entries whose optimal face is kept, for sharing reserve later
    idle_risks: tuple[int, ...] = ()

    @cached_property
    def solver(self) -> Solver:
        return Solver(tie_broken_lp(self.program, self.idle_risks))

    @cached_property
    def _ramps(self) -> tuple[Integers, Any]:
        """Their rows, and the terms in them of each ramped resource's output."""
        program, sets = self.program, self.program.sets
        rows = np.concatenate([program.indices(name) for name in _RAMPS])
        blocks = program.part(np.arange(program.columns), "block")
        columns = blocks[:, [sets.blocks_of[r][0] for r in sets.ramped]].ravel()
        return rows, program.matrix[:, columns][rows - program.columns].T.tocsr()

    @cached_property
    def _shared(self) -> SharedLimits | None:
        return SharedLimits(self.program) if "award" in self.program.span else None

    @cached_property
    def _mixed(self) -> Integers:
        """Each entry's place among the columns of mixed cost, or −1."""
        places, columns = np.full(self.program.entries, -1), mixed_columns(self.program)
        places[columns] = np.arange(len(columns))
        return places

    def run(self, data: WindowData, instances: Instances, advance: Advance = None) -> Run:
        program, count = self.program, len(instances)
        balance, sets = program.indices("balance"), data.sets
        names = (*_PRICED, "segment") if data.flow_ranges else _PRICED
        priced = np.concatenate([*map(program.indices, names), self._ramps[0]])
        values, duals = np.empty((count, program.columns)), np.empty((count, len(priced)))
        energy_cost, offer_cost = np.empty((2, count, len(balance)))
        supplier, asked = np.full(energy_cost.shape, -1, np.int32), len(self.solver.problem.inputs)
        pinned = np.empty((count, len(self.watched)), np.int8)
        limits = np.full(data.intervals.shape, None)
        of_mixed, followed = [], NextMegawatt(program, data)
        for region in self.solver.solve(instances):
            optimum, windows = region.optimum, region.instances
            values[windows] = region.values[:, : program.columns]
            duals[windows] = optimum.duals.take(priced, axis=-1)
            energy_cost[windows], offer_cost[windows] = optimum.duals_by_class.take(
                balance, axis=-1
            )
            sensitivity = region.sensitivity()
            supplier[windows, :asked] = main_supplier(program, sensitivity)
            followed.follow(windows, sensitivity)
            if len(self.watched):
                side = optimum.at_upper.astype(np.int8) - optimum.at_lower
                pinned[windows] = (side * optimum.pinned).take(self.watched, axis=-1)
            if (mixed := (places := self._mixed[optimum.marginal]) >= 0).any():
                of_mixed.append((windows, places[mixed], optimum.response_to_inputs[mixed]))
            if self._shared and len(self._shared.rows):
                limits[windows] = [*map(self._shared.binding, np.atleast_2d(optimum.duals))]
            if advance:
                advance(len(windows))

        added = _reclassed(program, data, instances, values, of_mixed)
        energy_cost, offer_cost = energy_cost + added[ENERGY], offer_cost + added[RESERVE_OFFERS]
        lost, as_energy = added[LOST_LOAD], added[LOST_LOAD_AS_ENERGY]
        ends = np.cumsum([len(program.indices(name)) for name in names])
        *by_name, on_ramps = np.split(duals, ends, axis=1)
        parts, shape = dict(zip(names, by_name, strict=True)), data.intervals.shape
        classes = {"energy": energy_cost, "reserve_offers": offer_cost, "lost_load": lost}
        supply, elsewhere, components = followed.total(
            instances.cost, {"lmp": parts["balance"], **classes}
        )

        def of(*names: str, items: int = 0) -> Floats:
            """Zero for the rows that the energy-only run lacks."""
            found = [
                parts[name].reshape(*shape, parts[name].shape[1] // shape[1]) for name in names
            ]
            lacking = np.zeros((*shape, max(items - sum(part.shape[2] for part in found), 0)))
            return np.concatenate([*found, lacking], axis=2)

        on_flows, on_losses = of("flow"), of("line_segments")
        if data.flow_ranges:
            move_to_the_limits(
                data, program.part(values, "flow"), on_flows, on_losses, of("segment")
            )
        found = Duals(
            lmp=of("balance"),
            energy_cost=(energy_cost + as_energy).reshape(*shape, -1),
            reserve_offer_cost=offer_cost.reshape(*shape, -1),
            lost_load_part=(lost - as_energy).reshape(*shape, -1),
            supply=supply,
            supply_elsewhere=elsewhere,
            components=components,
            ramp_price=-(self._ramps[1] @ on_ramps.T).T.reshape(*shape, len(sets.ramped)),
            marginal_unit=supplier.reshape(*shape, -1).astype(np.int64),
            shadow_price=of("requirement", "lending", items=len(sets.counts)),
            line_price=abs(on_flows)
            * (data.series((k.in_service for k in sets.lines), "in_service") > 0),
            loss_price=on_losses,
            constraint_price=abs(
                of("energy_constraint", "award_constraint", items=program.variables["violation"][1])
            ),
            contingency_prices=_by_pair(program, of("contingency")),
            shared_limits=limits,
            water_value=value_of_stored(sets, of("state_of_charge"), of("renewal")),
            risk_price=of("risk", items=len(sets.risks)),
            inflow_price=-of("path_flow", items=len(sets.sharing)),
            reserves_cleared=np.full(shape, "requirement" in program.span),
        )
        return Run(values, found, pinned)


def _by_pair(program: Program, duals: Floats) -> Any:
    found = np.full(duals.shape[:2], None)
    for window, t, i in np.argwhere(abs(duals) > NO_COST).tolist():
        found[window, t] = (found[window, t] or {}) | {program.pairs[i]: abs(duals[window, t, i])}
    return found


def _reclassed(
    program: Program,
    data: WindowData,
    instances: Instances,
    values: Floats,
    responses: list[tuple[Integers, Integers, Floats]],
) -> Floats:
    """Return what the columns of mixed cost add to each part of each LMP, as part × window × row.

    The LP's classes count stored energy as energy alone, so the rest of its value comes off that.
    """
    added = np.zeros((len(PARTS), len(instances), len(program.indices("balance"))))
    if responses:
        chosen = np.unique(np.concatenate([windows for windows, _, _ in responses]))
        own, blocks = data.of_windows(chosen), program.part(values[chosen], "block")
        online = online_share(program, own, values[chosen])
        parts = mixed_costs(program, own, instances.cost.at(chosen), blocks, online)
        parts[..., ENERGY] -= parts[..., TOTAL] * program.notional[mixed_columns(program)]
        for windows, places, response in responses:
            costs = parts[np.searchsorted(chosen, windows)][:, places].transpose(2, 0, 1)
            added[:, windows, : response.shape[1]] = costs @ response
    return added
