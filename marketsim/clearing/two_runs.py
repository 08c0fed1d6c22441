"""Clear windows without reserves and with them, since the scarcity split needs both.

The energy-only run goes first. Where its dispatch leaves more free reserve than every curve
wants, every shadow price is zero and the other run would be the same, so it is skipped.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from marketsim.clearing.derates import Ruled, contested, rule_on_ramps
from marketsim.clearing.engine import Engine
from marketsim.clearing.reserve_awards import ReserveAwards
from marketsim.clearing.rules import NO_COST
from marketsim.clearing.solution import Advance, Solution
from marketsim.formulation.build import build_model
from marketsim.formulation.layout import Flags, Floats, Integers, total_by
from marketsim.formulation.market import Market
from marketsim.pricing.next_mw import dearest_running
from marketsim.pricing.outcome import NextMegawatt, Outcome, Quantities, combine
from marketsim.solver.batch import Batch
from marketsim.solver.compiler import compile_model
from marketsim.solver.program import Program

T = TypeVar("T")
_ALL = slice(None)
_RULING_EFFORT = 40_000  # entries × solves, spent on the ramps of one window


class TwoRuns:
    """The compiled model for windows of one length."""

    def __init__(self, market: Market) -> None:
        self.program = compile_model(build_model(market))
        self.awards = ReserveAwards(self.program)
        self.energy_only = Engine(self.program.without_reserves())

    @cached_property
    def with_reserves(self) -> Engine:
        return Engine(self.program)

    def clear(self, market: Market, advance: Advance = None) -> Ruled:
        """The market that is returned has the rulings on its ramps, if it is one window."""
        outcome, plain = self._clear(market, advance)
        if not market.layout.ramped:
            return Ruled(outcome, market, True)
        disputed = contested(market, outcome.quantities)
        disputed |= contested(market, _quantities(market, plain.program, plain.batch, plain.values))
        most_solves, cheapest = min(_RULING_EFFORT // self.program.entries, 200), True
        ruled = market
        for window in np.flatnonzero(disputed)[:, None]:
            # Each run has rulings of its own, as it would if it were cleared alone.
            one = market.of_windows(window)
            full = rule_on_ramps(lambda m: self._clear(m)[0], one, most_solves)
            settled, ruled = full.outcome, full.market
            if settled.shadow_price.any():
                bare = rule_on_ramps(lambda m: self._clear(m, reserves=False)[0], one, most_solves)
                settled = replace(settled, energy_only=bare.outcome.energy_only)
                cheapest &= bare.cheapest
            outcome, cheapest = _replaced(outcome, window, settled), cheapest and full.cheapest
        return Ruled(
            outcome, ruled if len(disputed) == 1 else market, cheapest, bool(disputed.any())
        )

    def _clear(
        self, market: Market, advance: Advance = None, reserves: bool = True
    ) -> tuple[Outcome, Solution]:
        program, layout = self.program, market.layout
        reduced = self.energy_only.program
        batch = program.bind(market)
        kept = np.concatenate([program.indices(name) for name in reduced.span])
        first = Solution(self.energy_only, batch.only(kept), np.zeros(0, np.int64), advance)
        values = np.zeros((len(batch), program.columns))
        values[:, kept[: reduced.columns]] = first.values
        energy_only = with_reserves = self._next_megawatt(market, first)
        shadow_price = np.zeros((*market.intervals.shape, len(layout.requirements)))
        line_price = first.line_price.copy()
        cleared = np.zeros(market.intervals.shape, bool)

        if reserves and len(windows := self._award_free_reserve(market, batch, values)):
            tight = market.of_windows(windows)
            second = Solution(self.with_reserves, batch.of_windows(windows), self.awards.entries)
            with_reserves = _replaced(energy_only, windows, self._next_megawatt(tight, second))
            shadow_price[windows] = second.shadow_price.reshape(shadow_price[windows].shape)
            line_price[windows], cleared[windows] = second.line_price, True
            second.values[:, self.awards.columns] = self._share_awards(
                second, shadow_price[windows]
            )
            values[windows] = second.values
            # Where every shadow price is zero after all, it is the same market.
            same = windows[~shadow_price[windows].any(axis=(1, 2))]
            energy_only = _replaced(energy_only, same, combine(lambda a: a[same], with_reserves))
        quantities = _quantities(market, program, batch, values)
        line_price = abs(line_price).reshape(quantities.flows.shape)
        prices = with_reserves, energy_only, shadow_price, line_price
        outcome = Outcome(quantities, quantities, *prices, with_reserves.lmp, shadow_price, cleared)
        return outcome, first

    def _award_free_reserve(self, market: Market, batch: Batch, values: Floats) -> Integers:
        """Award the $0 offers, in `values`. Return the windows in which that is not plenty."""
        program, awards = self.program, self.awards
        n = len(awards.columns)
        price = batch.cost.only(awards.columns).at(_ALL)
        if n:
            lower, upper = (
                bound.only(awards.entries).at(_ALL) for bound in (batch.lower, batch.upper)
            )
            size = upper[:, :n].copy()
            upper[:, :n] *= price <= 0
            lower[:, np.isin(awards.entries, program.indices("requirement"))] = -np.inf
            values[:, awards.columns] = awards.fill(values, lower, upper, size, price > 0)
        cleared = program.part(values, "award") @ market.layout.offer_counts.T
        scarce = (cleared <= market.curve_end + 1e-6).any(axis=(1, 2))
        return np.flatnonzero(scarce | (price < 0).any(axis=1))

    def priced_offers(self, shadow_price: Floats) -> Flags:
        prices = shadow_price @ self.program.layout.offer_counts
        return np.asarray(prices > NO_COST).reshape(len(prices), len(self.awards.columns))

    def _share_awards(self, solution: Solution, shadow_price: Floats) -> Floats:
        batch, awards = solution.batch, self.awards
        lower, upper = (bound.only(awards.entries).at(_ALL) for bound in (batch.lower, batch.upper))
        low, high = (
            np.where(solution.pinned > 0, upper, lower),
            np.where(solution.pinned < 0, lower, upper),
        )
        priced = self.priced_offers(shadow_price)
        return awards.fill(solution.values, low, high, upper[:, : len(awards.columns)], priced)

    def _next_megawatt(self, market: Market, solution: Solution) -> NextMegawatt:
        program, energy_cost = solution.program, solution.energy_cost
        if solution.lost_load:
            shedding = np.unique(np.concatenate([windows for windows, _, _ in solution.lost_load]))
            values, short = solution.values[shedding], market.of_windows(shedding)
            online = _online(short, program.part(values, "online"))
            dearest = dearest_running(short, program.part(values, "block"), online)
            for windows, periods, response in solution.lost_load:
                energy_cost[windows] += (
                    dearest[np.searchsorted(shedding, windows)][:, periods] @ response
                )
        shape = (*market.intervals.shape, -1)
        parts: tuple[Any, ...] = (
            solution.lmp,
            energy_cost,
            solution.reserve_offer_cost,
            solution.marginal_unit,
        )
        return NextMegawatt(*(part.reshape(shape) for part in parts))


def _quantities(market: Market, program: Program, batch: Batch, values: Floats) -> Quantities:
    layout = market.layout
    count, n = len(layout.resources), program.columns
    dispatch = _dispatch(market, program, values)

    spent = values * batch.cost.constant[:n]
    spent[:, batch.cost.varying] = values[:, batch.cost.varying] * batch.cost.values
    # Penalties have no owner, and fall in a last item of their own.
    payer = program.period[:n] * (count + 1) + program.owner[:n] % (count + 1)
    costs = total_by(spent, payer, program.periods * (count + 1)).reshape(*dispatch.shape[:2], -1)
    always_on = ~np.isin(np.arange(count), layout.committed)
    names = ("charge", "stored", "unserved", "surplus", "curtailed", "shortage")
    return Quantities(
        dispatch=dispatch,
        awards=program.part(values, "award").copy(),
        online=_online(market, program.part(values, "online")),
        flows=program.part(values, "flow").copy(),
        offer_cost=costs[..., :count] + market.cost_at_minimum * always_on,
        penalty=costs[..., count:],
        **{name: program.part(values, name).copy() for name in names},
    )


def _dispatch(market: Market, program: Program, values: Floats) -> Floats:
    layout = market.layout
    blocks = total_by(program.part(values, "block"), layout.block_owner, len(layout.resources))
    dispatch = market.minimum * _online(market, program.part(values, "online")) + blocks
    dispatch[..., layout.stores] -= program.part(values, "charge")
    return dispatch


def _online(market: Market, committed: Floats) -> Floats:
    shape = (*market.intervals.shape, len(market.layout.resources))
    if not market.layout.committed:
        return np.broadcast_to(1.0, shape)
    online = np.ones(shape)
    online[..., market.layout.committed] = committed
    return online


def _replaced(whole: T, windows: Integers, part: T) -> T:
    def merge(old: Floats, new: Floats) -> Floats:
        merged = old.copy()
        merged[windows] = new
        return merged

    return combine(merge, whole, part)
