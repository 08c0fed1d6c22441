"""Lost opportunity: what each resource could have earned at the prices, less what it did."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from marketsim.clearing.commitment.price_proof import most_profit
from marketsim.clearing.dispatch import derates
from marketsim.clearing.dispatch.sustain_modes import modes_for_self_schedule
from marketsim.formulation.commitment import cost_of_starts
from marketsim.formulation.sustain import sustained_offers
from marketsim.lp.blocks import Submatrix, blocks_of, cheapest
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.commitment_bounds import commitment_bounds
from marketsim.model.data import WindowData
from marketsim.model.families import Scope
from marketsim.model.program import Program
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import Duals, Quantities, combine, of_windows
from marketsim.pricing.reserve_prices import prices_paid
from marketsim.tolerances import NO_COST, PROFIT_NOISE

_MOST_BRANCHES = 50  # for one resource in one window
_blocks: WeakKeyDictionary[Program, dict[int, Submatrix]] = WeakKeyDictionary()


def shared_rows(program: Program) -> Flags:
    """Return, for each row, whether it couples resources or lines."""
    coupling = program.rows_where(lambda rows: rows.scope is not Scope.OWN)
    return program.flags(coupling)[program.columns :]


def own_blocks(program: Program) -> dict[int, Submatrix]:
    """Return each resource's own columns and rows, which are the same for every window."""
    if program not in _blocks:
        owner = program.owner[: program.columns]
        _blocks[program] = blocks_of(program.pattern, shared_rows(program), owner)
    return _blocks[program]


def lost_opportunity(
    program: Program, data: WindowData, kept: int, done: Quantities, paid: Duals, own: Duals
) -> Floats:
    """Return each resource's lost opportunity in $/h, as window × period × resource.

    `paid` are the duals of the pricing run, and `own` those of the dispatch. A resource's best
    self-schedule starts the horizon in its actual state. It leaves the lookahead's commitment, and
    any energy that later windows count on, as they are.
    """
    sets, (at_buses, prices) = data.sets, prices_paid(data, paid)
    lmp = sets.at_resources(at_buses)
    of_offers = sets.at_offers(prices)
    unsupported = np.asarray(_unsupported(data, own, lmp, of_offers)[:, :kept].any(axis=1))
    if sets.committed:
        least, most = commitment_bounds(replace(data, online_bounds=None)).online
        # A unit that stands idle, and would lose money in each period online, has nothing to gain.
        idle = ~(done.online[0].any(axis=0) | data.state.online)
        idle &= (most_profit(data, lmp, of_offers)[0][:kept] <= 0).all(axis=0)
        idle[sets.consuming] = False
        unsupported[:, sets.committed] |= (least < most)[:kept].any(axis=0) & ~idle[sets.committed]
    if not unsupported.any():
        return np.broadcast_to(0.0, done.dispatch.shape)
    lost, whole = np.zeros(done.dispatch.shape), program.with_coefficients(data)
    always_on = ~np.isin(np.arange(len(sets.resources)), sets.committed)
    revenue = np.add(*done.paid(sets, at_buses, prices)) - lmp * data.minimum * always_on
    earned = (revenue - done.offer_cost + data.cost_at_minimum * always_on)[:, :kept].sum(axis=1)
    if sets.committed:
        earned[0, sets.committed] -= cost_of_starts(data)[kept:].sum(axis=0)
    if sustained_offers(sets):
        data = replace(data, sustain_modes=modes_for_self_schedule(data, done, of_offers))
    for w in np.flatnonzero(unsupported.any(axis=1)):
        # The dispatch's branches are the market's choice, and no limit of a resource's own.
        one = replace(data.of_windows(np.array([w])), online_bounds=None, branches=None)
        actual = of_windows(done, np.array([w]))
        chosen = np.flatnonzero(unsupported[w]).tolist()
        taker = _PriceTaker(whole, own_blocks(program), kept, lmp[w], of_offers[w], actual)
        lost[w, 0, chosen] = taker.best_profits(one, chosen) - earned[w, chosen]
    return np.where(lost * sets.hours > PROFIT_NOISE, lost, 0)


@dataclass(frozen=True, eq=False)
class _PriceTaker:
    """Finds each resource's most profitable self-schedule at one window's prices."""

    program: Program
    blocks: dict[int, Submatrix]
    kept: int
    lmp: Floats
    of_offers: Floats
    done: Quantities

    def best_profits(self, data: WindowData, chosen: list[int]) -> Floats:
        """Return each chosen resource's best profit in $/h, passing a ramp only where forced to."""
        profits, self_schedule = self._best(data, chosen)
        jumps = derates.open_jumps(data, self_schedule)[0][:, chosen]
        for i in np.flatnonzero(jumps.any(axis=0)):
            profits[i] = self._within_ramps(data, chosen[i], profits[i])
        return profits

    def _within_ramps(self, data: WindowData, r: int, bound: float) -> float:
        """Return resource `r`'s best profit with no unforced jump, by branch and bound.

        The highest bound is taken first, so that a search cut short still gives an upper bound.
        """
        waiting = [(bound, data, self._best(data, [r])[1])]
        for _ in range(_MOST_BRANCHES):
            waiting.sort(key=lambda node: node[0])
            bound, data, self_schedule = waiting.pop()
            if not (children := derates.children(data, self_schedule)):
                break
            for side in children:
                with suppress(InfeasibleError):
                    profits, self_schedule = self._best(side, [r])
                    waiting.append((profits[0], side, self_schedule))
            if not waiting:
                break
        return bound

    def _best(self, data: WindowData, chosen: list[int]) -> tuple[Floats, Quantities]:
        """Return the best profits, and the dispatch with these resources self-scheduled."""
        whole, blocks = self.program, [self.blocks[r] for r in chosen]
        cost, bounds = whole.bind(data).one()
        cost -= whole.output * self.lmp[whole.period, whole.owner]
        whole.part(cost, "award")[...] -= self.of_offers
        counts = (whole.period < self.kept) & (whole.owner >= 0)
        counts |= whole.flags(whole.variables_where(lambda v: v.switching))
        _fix_later_periods(whole, data, bounds, self.kept, combine(lambda a: a[0], self.done))
        cost *= counts
        best = cheapest(whole.matrix, cost, bounds, whole.integer, blocks)
        dispatch, minimum = self.done.dispatch.copy(), data.spread(data.minimum)[0]
        for r, own in zip(chosen, (block.columns for block in blocks), strict=True):
            above = np.bincount(whole.period[own], whole.output[own] * best[own], whole.periods)
            dispatch[0, :, r] = minimum[:, r] + above
        profits = [-np.dot(cost[block.columns], best[block.columns]) for block in blocks]
        return np.array(profits), replace(self.done, dispatch=dispatch)


def _unsupported(data: WindowData, own: Duals, lmp: Floats, of_offers: Floats) -> Flags:
    """Return where the dispatch's duals do not prove that a resource earns its best profit.

    The proof takes the resource's commitment as given.
    """
    sets = data.sets
    found = abs(lmp - sets.at_resources(own.lmp)) > NO_COST
    differs = abs(of_offers - own.shadow_price @ sets.offer_counts) > NO_COST
    found |= total_by(differs * 1.0, sets.offer_owner, len(sets.resources)) > 0
    return np.asarray(found | own.held_back | derates.chosen_for(data))


def _fix_later_periods(
    program: Program, data: WindowData, bounds: Bounds, kept: int, done: Quantities
) -> None:
    """Fix the lookahead's commitment and the energy kept for later, in `bounds`, as dispatched."""
    sets, (lower, upper) = program.sets, bounds
    program.part(upper, "curtailed")[...] = done.curtailed
    held = np.isin(sets.energy_holders, sets.with_target) | (kept < program.periods)
    limits = (sets.resources[r].energy_limit for r in sets.energy_holders)
    held &= np.array([not (k and data.intervals[0, kept - 1] + 1 in k.edges) for k in limits], bool)
    for side in (lower, upper):
        program.part(side, "online")[kept:] = done.online[kept:, sets.committed]
        program.part(side, "stored")[kept - 1, held] = done.stored[kept - 1, held]
