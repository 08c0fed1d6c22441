"""Solve one LP for some windows, and read from its bases what the next MW would cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.clearing.dispatch.nonphysical_losses import move_duals_to_limits
from marketsim.clearing.dispatch.quantities import online_share
from marketsim.clearing.dispatch.shared_limits import SharedLimits
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Floats, Integers
from marketsim.lp.solver import Solver
from marketsim.model.data import WindowData
from marketsim.model.families import Scope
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
from marketsim.pricing.components import NextMegawattTracer
from marketsim.pricing.cost_parts import mixed_columns, mixed_costs
from marketsim.pricing.next_mw import main_supplier
from marketsim.pricing.outcome import Duals
from marketsim.tolerances import NO_COST

Advance = Callable[[int], None] | None  # told of windows as they are solved


@dataclass(frozen=True, eq=False)
class Run:
    """The solution of one LP for some windows."""

    values: Floats  # window × column
    duals: Duals
    pinned: Any  # each watched entry is held at its lower bound (−1), its upper (1) or neither


class _DualReader:
    """Picks the duals that pricing needs out of each basis, by what the families declare."""

    def __init__(self, program: Program) -> None:
        self.program, sets, n = program, program.sets, program.columns
        self.reported = program.whole.rows_where(lambda rows: rows.reported)
        by_row, owned = program.matrix.tocsr(), np.flatnonzero(program.owner >= 0)
        coupling = program.flags(program.rows_where(lambda rows: rows.scope is not Scope.OWN))
        of_reserves = program.flags(program.for_reserves)
        of_reserves[n:] |= abs(by_row) @ of_reserves[:n] > 0
        unpaid = program.flags(program.rows_where(lambda rows: rows.scope is Scope.SYSTEM))
        unpaid[n:] &= np.diff(by_row[:, owned].indptr) > 0
        ramps = program.flags(program.rows_where(lambda rows: rows.ramp))
        named = program.flags([*self.reported, "balance", "flow", "line_segments", "contingency"])
        self.entries = np.flatnonzero(named | unpaid | ramps | (coupling & of_reserves))
        self.of_reserves = (coupling & of_reserves)[self.entries]

        def terms(rows: Any) -> Any:
            """Return these rows' coefficients, as kept entry × column."""
            kept = np.flatnonzero(rows[self.entries])
            ones = np.ones(len(kept)), (kept, self.entries[kept] - n)
            return sparse.csr_array(ones, (len(self.entries), by_row.shape[0])) @ by_row

        blocks = program.part(np.arange(n), "block")[:, [sets.blocks_of[r][0] for r in sets.ramped]]
        self.ramp_terms = terms(ramps)[:, blocks.ravel()]
        count = len(sets.resources)
        place = program.period[owned] * count + program.owner[owned]
        owners = sparse.csr_array(
            (np.ones(len(owned)), (owned, place)), (n, program.periods * count)
        )
        self.unpaid_terms = abs(terms(unpaid)) @ owners

    def of(self, duals: Floats, name: str) -> Floats:
        """Return one family's duals, which are zero if the energy-only run leaves it out."""
        program, own = self.program, self.program.whole.indices(name)
        shape = len(duals), program.periods, len(own) // program.periods
        if name not in program.span:
            return np.zeros(shape)
        start = np.searchsorted(self.entries, program.span[name].start)
        return duals[:, start : start + len(own)].reshape(shape).copy()


@dataclass(frozen=True, eq=False)
class Pricer:
    """Solves one program for any windows, and splits the cost of the next MW at each bus."""

    program: Program
    watched: Integers  # the entries whose optimal face is kept, for sharing reserve later
    idle_risks: tuple[int, ...] = ()

    @cached_property
    def solver(self) -> Solver:
        return Solver(tie_broken_lp(self.program, self.idle_risks))

    @cached_property
    def _reader(self) -> _DualReader:
        return _DualReader(self.program)

    @cached_property
    def _shared(self) -> SharedLimits | None:
        return SharedLimits(self.program) if len(self.program.indices("award")) else None

    @cached_property
    def _mixed(self) -> Integers:
        """Each entry's place among the columns of mixed cost, or −1."""
        places, columns = np.full(self.program.entries, -1), mixed_columns(self.program)
        places[columns] = np.arange(len(columns))
        return places

    def run(self, data: WindowData, instances: Instances, advance: Advance = None) -> Run:
        """Solve the windows, one critical region at a time, and return their values and duals."""
        program, count, reader = self.program, len(instances), self._reader
        balance, shape = program.indices("balance"), (*data.intervals.shape, -1)
        kept = np.append(reader.entries, program.indices(*["segment"] * bool(data.flow_ranges)))
        values, duals = np.empty((count, program.columns)), np.empty((count, len(kept)))
        by_class = np.empty((2, count, len(balance)))
        supplier = np.full(by_class.shape[1:], -1)
        pinned = np.empty((count, len(self.watched)), np.int8)
        limits = np.full(data.intervals.shape, None)
        of_mixed, followed = [], NextMegawattTracer(program, data)
        for region in self.solver.solve(instances):
            optimum, windows = region.optimum, region.instances
            values[windows] = region.values[:, : program.columns]
            duals[windows] = optimum.duals.take(kept, axis=-1)
            by_class[0, windows], by_class[1, windows] = optimum.duals_by_class.take(balance, -1)
            for moves in () if data.headlines_only else region.sensitivities():
                asked = slice(moves.first, moves.first + moves.response.shape[1])
                supplier[windows, asked] = main_supplier(program, moves)
                followed.follow(windows, moves)
            if len(self.watched):
                side = optimum.at_upper.astype(np.int8) - optimum.at_lower
                pinned[windows] = (side * optimum.pinned).take(self.watched, axis=-1)
            if (mixed := (places := self._mixed[optimum.marginal]) >= 0).any():
                of_mixed.append((windows, places[mixed], optimum.response_of(mixed)))
            if self._shared:
                limits[windows] = [*map(self._shared.binding, np.atleast_2d(optimum.duals))]
            if advance:
                advance(len(windows))

        duals, of_segments = np.split(duals, [len(reader.entries)], axis=1)
        lmp, on_flows, on_losses = (
            reader.of(duals, n) for n in ("balance", "flow", "line_segments")
        )
        if data.flow_ranges:
            flows = program.part(values, "flow")
            move_duals_to_limits(data, flows, on_flows, on_losses, of_segments.reshape(shape))
        added = _reclassed(program, data, instances, values, of_mixed).reshape(len(PARTS), *shape)
        energy, offers = by_class.reshape(2, *shape) + added[[ENERGY, RESERVE_OFFERS]]
        supply, elsewhere, components = followed.total(
            instances.cost,
            {"lmp": lmp, "energy": energy, "reserve_offers": offers, "lost_load": added[LOST_LOAD]},
        )
        in_service = data.series((line.in_service for line in data.sets.lines), "in_service") > 0
        found = Duals(
            lmp=lmp,
            energy_cost=energy + added[LOST_LOAD_AS_ENERGY],
            reserve_offer_cost=offers,
            lost_load_part=added[LOST_LOAD] - added[LOST_LOAD_AS_ENERGY],
            marginal_unit=supplier.reshape(shape),
            supply=supply,
            supply_elsewhere=elsewhere,
            components=components,
            of={name: reader.of(duals, name) for name in reader.reported},
            ramp_price=-(duals @ reader.ramp_terms).reshape(*shape[:2], len(data.sets.ramped)),
            line_price=abs(on_flows) * in_service,
            loss_price=on_losses,
            contingency_prices=_by_contingency(program, reader.of(duals, "contingency")),
            shared_limits=limits,
            held_back=((abs(duals) > NO_COST) @ reader.unpaid_terms).reshape(shape) > 0,
            reserves_bind=np.tile(duals[:, reader.of_reserves].any(1, keepdims=True), data.periods),
            reserves_cleared=np.full(shape[:2], "requirement" in program.span),
        )
        return Run(values, found, pinned)


def _by_contingency(program: Program, duals: Floats) -> Any:
    """Return, for each window and period, the contingency rows that bind and their prices."""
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
