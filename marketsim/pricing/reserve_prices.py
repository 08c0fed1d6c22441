"""Reserve prices, and the part of each that is scarcity."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.layout import Floats
from marketsim.formulation.market import Market, may_hold_offline
from marketsim.pricing.outcome import Outcome

_MW = 1e-7
_SAME = 1e-6  # $/MWh


def uncapped_prices(market: Market, shadow_price: Floats) -> Floats:
    """… × product × zone: the sum of the shadow prices that each product counts toward."""
    return np.tensordot(shadow_price, market.layout.counts, axes=1)


def capped(market: Market, prices: Floats) -> Floats:
    caps = [np.inf if p.price_cap is None else p.price_cap for p in market.layout.products]
    return np.asarray(np.minimum(prices, np.array(caps)[:, None]))


def lost_opportunity_costs(market: Market, outcome: Outcome) -> Floats:
    """For each reserve offer: the margin on energy that its resource gives up, if it has no room.

    Upward, that is the LMP less the price of its next MW. Downward, it is the price of its last
    MW less the LMP.
    """
    layout, quantities = market.layout, outcome.priced
    lost = np.zeros(quantities.awards.shape)
    for r, offers in enumerate(layout.offers_of):
        if not offers:
            continue
        blocks, online = layout.blocks_of[r], quantities.online[..., r]
        output, lmp = quantities.dispatch[..., r], outcome.with_reserves.lmp[..., layout.bus_of[r]]
        prices = market.spread(market.block_price[..., blocks])
        ends = layout.block_to[blocks[:-1]] * online[..., None]
        for direction, sign in (("up", 1), ("down", -1)):
            held = [o for o in layout.offers_in(r, direction) if not may_hold_offline(layout, o)]
            everything = layout.offers_in(r, direction)
            if not everything:
                continue
            if direction == "up":
                room = np.minimum(
                    market.capacity[..., r] * online
                    - output
                    - quantities.awards[..., held].sum(-1),
                    market.capacity[..., r] - output - quantities.awards[..., everything].sum(-1),
                )
            else:
                lowest = market.minimum[..., r] * online - market.charge_capacity[..., r]
                room = output - lowest - quantities.awards[..., held].sum(-1)
            block = (output[..., None] + sign * _MW > ends).sum(axis=-1, keepdims=True)
            margin = sign * (lmp - np.take_along_axis(prices, block, axis=-1)[..., 0])
            forgone = np.where((room < _MW) & (online > _MW), np.maximum(margin, 0), 0)
            lost[..., everything] = forgone[..., None]
    return lost


def price_reserves(market: Market, outcome: Outcome, energy_adder: Floats) -> dict[str, Any]:
    """The columns of the `reserve_prices` table, as … × product × zone."""
    layout = market.layout
    uncapped = uncapped_prices(market, outcome.shadow_price)
    price = capped(market, uncapped)
    lost = lost_opportunity_costs(market, outcome)
    adder, marginal = np.zeros(price.shape), np.full(price.shape, -1)
    for p, product in enumerate(layout.products):
        offers = np.flatnonzero(layout.offer_product == p)
        if not len(offers):
            continue
        owners, cost = layout.offer_owner[offers], lost[..., offers]
        own_price = uncapped[..., p, layout.zone_of[owners]]
        sets_price = outcome.priced.awards[..., offers] > _MW
        sets_price &= abs(market.offer_price[..., offers] + cost - own_price) < _SAME
        rank = np.where(sets_price, cost.round(6), np.inf)
        for z in range(len(layout.zones)):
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
                at_bus = np.take_along_axis(energy_adder, layout.bus_of[owners][best], axis=-1)
                adder[..., p, z] = found * np.maximum(0, np.minimum(left, at_bus[..., 0]))
    return {"price": price, "scarcity_adder": adder, "marginal_resource": marginal}
