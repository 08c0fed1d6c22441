"""Prove a schedule the cheapest from the prices of its own dispatch, with no search.

By Lagrangian duality, another schedule can save no more than the units would gain from it at those
prices. The gain is overstated here, since ramps, response times and minimum times are left out.
"""

from __future__ import annotations

import numpy as np

from marketsim.clearing.commitment.mip import LEAST_SAVING
from marketsim.clearing.dispatch.dispatcher import Dispatch
from marketsim.formulation.commitment import cost_of_running
from marketsim.lp.problem import Bounds, Floats
from marketsim.model.commitment_bounds import commitment_bounds
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.reserve_prices import uncapped_prices


def no_start_pays(data: WindowData, dispatch: Dispatch) -> bool:
    """Return whether the dispatch's duals prove that no other schedule of the window costs less."""
    sets, solution = data.sets, dispatch.with_reserves
    least, most = commitment_bounds(data).online
    free = np.flatnonzero((least < most).any(axis=0))
    units, duals = np.array(sets.committed)[free], solution.duals
    # These units would gain in ways that the prices do not show.
    unpriced = [*sets.energy_holders, *sets.consuming, *np.nonzero(duals.held_back)[2]]
    if dispatch.branched or np.isin(units, unpriced).any():
        return False
    prices = uncapped_prices(data, duals.shadow_price)
    revenue = np.add(*solution.quantities.paid(sets, duals.lmp, prices))
    earned = (revenue - solution.quantities.offer_cost)[0][:, units].sum(axis=0)
    online, offline = most_profit(data, sets.at_resources(duals.lmp), sets.at_offers(prices))
    start = [min(step.cost for step in sets.units.each[i].start_costs) / sets.hours for i in free]
    best = _best_schedule(
        online[:, units],
        offline[:, units],
        Bounds(least[:, free], most[:, free]),
        data.state.online[units],
        np.array(start),
    )
    return bool((best - earned).sum() < LEAST_SAVING)


def most_profit(data: WindowData, lmp: Floats, of_offers: Floats) -> tuple[Floats, Floats]:
    """Return limits on each committed unit's profit in $/h, online and offline, by resource."""
    sets, count = data.sets, len(data.sets.resources)
    margin = np.maximum(of_offers - data.offer_price, 0)
    up, down = (
        total_by(margin * way, sets.offer_owner, count) for way in (sets.upward, ~sets.upward)
    )
    # Each MW either runs and can fall, or stands idle and can rise.
    running = (lmp + down)[..., sets.block_owner] - data.block_price
    by_block = data.block_width * np.maximum(running, up[..., sets.block_owner])
    online = total_by(by_block, sets.block_owner, count) + lmp * data.minimum
    online += up * (data.capacity - data.maximum)
    online[..., sets.committed] -= cost_of_running(data)
    offline = total_by(margin * sets.held_offline * data.offer_size, sets.offer_owner, count)
    return online[0], offline[0]


def _best_schedule(
    online: Floats, offline: Floats, bounds: Bounds, was_online: Floats, start_cost: Floats
) -> Floats:
    """Return each unit's most profit over its schedules, given each period's profit either way."""
    on, off = np.where(was_online, 0, -np.inf), np.where(was_online, -np.inf, 0)
    online = np.where(bounds.upper > 0, online, -np.inf)
    offline = np.where(bounds.lower > 0, -np.inf, offline)
    for if_online, if_offline in zip(online, offline, strict=True):
        on, off = np.maximum(on, off - start_cost) + if_online, np.maximum(on, off) + if_offline
    return np.asarray(np.maximum(on, off))
