"""Reserve prices, and the part of each that is scarcity."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData, may_hold_offline
from marketsim.lp.problem import Floats
from marketsim.pricing.outcome import Outcome

_MW = 1e-7
_SAME = 1e-6  # $/MWh


def uncapped_prices(data: WindowData, shadow_price: Floats) -> Floats:
    """… × product × zone: the sum of the shadow prices that each product counts toward."""
    return np.tensordot(shadow_price, data.sets.counts, axes=1)


def capped(data: WindowData, prices: Floats) -> Floats:
    caps = [np.inf if p.price_cap is None else p.price_cap for p in data.sets.products]
    return np.asarray(np.minimum(prices, np.array(caps)[:, None]))


def lost_opportunity_costs(data: WindowData, outcome: Outcome) -> Floats:
    """For each reserve offer: the margin on energy that its resource gives up, if it has no room.

    Upward, that is the LMP less the price of its next MW. Downward, it is the price of its last
    MW less the LMP.
    """
    sets, quantities = data.sets, outcome.priced
    lost = np.zeros(quantities.awards.shape)
    for r, offers in enumerate(sets.offers_of):
        if not offers:
            continue
        blocks, online = sets.blocks_of[r], quantities.online[..., r]
        output, lmp = quantities.dispatch[..., r], outcome.with_reserves.lmp[..., sets.bus_of[r]]
        prices = data.spread(data.block_price[..., blocks])
        ends = sets.block_to[blocks[:-1]] * online[..., None]
        for direction, sign in (("up", 1), ("down", -1)):
            held = [o for o in sets.offers_in(r, direction) if not may_hold_offline(sets, o)]
            everything = sets.offers_in(r, direction)
            if not everything:
                continue
            if direction == "up":
                room = np.minimum(
                    data.capacity[..., r] * online - output - quantities.awards[..., held].sum(-1),
                    data.capacity[..., r] - output - quantities.awards[..., everything].sum(-1),
                )
            else:
                lowest = data.minimum[..., r] * online - data.charge_capacity[..., r]
                room = output - lowest - quantities.awards[..., held].sum(-1)
            block = (output[..., None] + sign * _MW > ends).sum(axis=-1, keepdims=True)
            margin = sign * (lmp - np.take_along_axis(prices, block, axis=-1)[..., 0])
            forgone = np.where((room < _MW) & (online > _MW), np.maximum(margin, 0), 0)
            lost[..., everything] = forgone[..., None]
    return lost


def price_reserves(data: WindowData, outcome: Outcome, energy_adder: Floats) -> dict[str, Any]:
    """The columns of the `reserve_prices` table, as … × product × zone."""
    sets = data.sets
    uncapped = uncapped_prices(data, outcome.with_reserves.shadow_price)
    price = capped(data, uncapped)
    lost = lost_opportunity_costs(data, outcome)
    adder, marginal = np.zeros(price.shape), np.full(price.shape, -1)
    for p, product in enumerate(sets.products):
        offers = np.flatnonzero(sets.offer_product == p)
        if not len(offers):
            continue
        owners, cost = sets.offer_owner[offers], lost[..., offers]
        own_price = uncapped[..., p, sets.zone_of[owners]]
        sets_price = outcome.priced.awards[..., offers] > _MW
        sets_price &= abs(data.offer_price[..., offers] + cost - own_price) < _SAME
        rank = np.where(sets_price, cost.round(6), np.inf)
        for z in range(len(sets.zones)):
            ranked = np.where(abs(own_price - uncapped[..., p, z, None]) < _SAME, rank, np.inf)
            best = ranked.argmin(axis=-1)[..., None]
            least = np.take_along_axis(ranked, best, axis=-1)[..., 0]
            found = np.isfinite(least)
            marginal[..., p, z] = np.where(found, owners[best[..., 0]], -1)
            if product.direction == "up":
                # A cap comes off the scarce part of the price first.
                left = (
                    np.take_along_axis(cost, best, axis=-1)[..., 0]
                    + price[..., p, z]
                    - uncapped[..., p, z]
                )
                at_bus = np.take_along_axis(energy_adder, sets.bus_of[owners][best], axis=-1)
                adder[..., p, z] = found * np.maximum(0, np.minimum(left, at_bus[..., 0]))
    return {"price": price, "scarcity_adder": adder, "marginal_resource": marginal}
