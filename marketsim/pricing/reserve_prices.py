"""Reserve prices, and the part of each that is scarcity."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.lp.problem import Floats
from marketsim.pricing.outcome import Duals, Outcome, Quantities

_MW = 1e-7
_SAME = 1e-6  # $/MWh


def uncapped_prices(data: WindowData, shadow_price: Floats) -> Floats:
    """… × product × zone: the sum of the shadow prices that each product counts toward."""
    return np.tensordot(shadow_price, data.sets.counts, axes=1)


def capped(data: WindowData, prices: Floats) -> Floats:
    caps = [np.inf if p.price_cap is None else p.price_cap for p in data.sets.products]
    return np.asarray(np.minimum(prices, np.array(caps)[:, None]))


def prices_paid(data: WindowData, duals: Duals) -> tuple[Floats, Floats]:
    """After caps: the LMP at each bus, and each product's price in each zone."""
    cap = data.sets.system.price_cap
    lmp = duals.lmp if cap is None else np.minimum(duals.lmp, cap)
    return lmp, capped(data, uncapped_prices(data, duals.shadow_price))


def lost_opportunity_costs(data: WindowData, outcome: Outcome) -> Floats:
    """For each reserve offer: the margin on energy that its resource gives up, if it has no room.

    Upward, that is the LMP less the price of its next MW. Downward, it is the price of its last
    MW less the LMP.
    """
    sets, quantities, duals = data.sets, outcome.priced, outcome.with_reserves
    lost, lmps = np.zeros(quantities.awards.shape), sets.at_resources(duals.lmp)
    for r, sign in product(np.unique(sets.offer_owner).tolist(), (1, -1)):
        events = list(sets.by_event(r, "up" if sign > 0 else "down").values())
        if not (offers := [o for event in events for o in event]):
            continue
        blocks, online, output = (
            sets.blocks_of[r],
            quantities.online[..., r],
            quantities.dispatch[..., r],
        )
        ends = data.block_span.upper[..., blocks[:-1]] * online[..., None]
        block = (output[..., None] + sign * _MW > ends).sum(axis=-1, keepdims=True)
        price = np.take_along_axis(data.spread(data.block_price[..., blocks]), block, axis=-1)
        margin = sign * (
            lmps[..., r, None] - price + _worth_of_shares(data, quantities, offers, output)
        )
        can_move, most = online > _MW, data.maximum[..., r]
        if sign > 0 and data.maximum is not data.capacity:
            can_move = can_move & ((output < most * online - _MW) | (most == data.capacity[..., r]))
        full = np.stack([can_move & (_room(data, quantities, r, e) < _MW) for e in events], axis=-1)
        forgone = np.maximum(margin, 0) * np.repeat(full, list(map(len, events)), axis=-1)
        if len(events) > 1:
            # Events share the margin. An offer that is partly taken bears what its price leaves.
            left = duals.shadow_price @ sets.offer_counts[:, offers] - data.offer_price[..., offers]
            limit = np.fmin(data.offer_size[..., offers], _shares(data, offers) * output[..., None])
            partly = (quantities.awards[..., offers] < limit - _MW) & (
                full.sum(-1, keepdims=True) > 1
            )
            forgone = np.where(partly, np.clip(left, 0, forgone), forgone)
        lost[..., offers] = forgone
    return lost


def _shares(data: WindowData, offers: list[int]) -> Floats:
    return np.array([data.sets.offers[o].share_of_output for o in offers], float)


def _worth_of_shares(
    data: WindowData, quantities: Quantities, offers: list[int], output: Floats
) -> Floats | float:
    """For each offer, what a MW of output saves by letting a cheaper block hold more."""
    if np.isnan(shares := _shares(data, offers)).all():
        return 0.0
    awards, prices = quantities.awards[..., offers], data.offer_price[..., offers]
    capped = (awards > shares * output[..., None] - _MW) & (
        awards < data.offer_size[..., offers] - _MW
    )
    products = data.sets.offer_product[offers]
    dearer_by = np.maximum(prices[..., :, None] - prices[..., None, :], 0) * (
        products[:, None] == products
    )
    return np.asarray((dearer_by * np.where(capped, shares, 0)[..., None, :]).sum(axis=-1))


def _room(data: WindowData, quantities: Quantities, r: int, offers: list[int]) -> Floats:
    """What a resource has left, after its energy and its awards for one event."""
    online, output = quantities.online[..., r], quantities.dispatch[..., r]
    spinning = [o for o in offers if not data.sets.held_offline[o]]
    held, everything = (
        quantities.awards[..., chosen].sum(axis=-1) for chosen in (spinning, offers)
    )
    if not data.sets.upward[offers[0]]:
        return np.asarray(
            output - data.minimum[..., r] * online + data.charge_capacity[..., r] - held
        )
    capacity = data.capacity[..., r]
    return np.asarray(np.minimum(capacity * online - held, capacity - everything) - output)


def price_reserves(data: WindowData, outcome: Outcome, energy_adder: Floats) -> dict[str, Any]:
    """The columns of the `reserve_prices` table, as … × product × zone.

    `energy_adder` is at each resource.
    """
    sets = data.sets
    uncapped = uncapped_prices(data, outcome.with_reserves.shadow_price)
    price = capped(data, uncapped)
    lost = lost_opportunity_costs(data, outcome)
    adder, marginal = np.zeros(price.shape), np.full(price.shape, -1)
    for p, traits in enumerate(sets.products):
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
            if traits.direction == "up":
                # A cap comes off the scarce part of the price first.
                left = (
                    np.take_along_axis(cost, best, axis=-1)[..., 0]
                    + price[..., p, z]
                    - uncapped[..., p, z]
                )
                at_bus = np.take_along_axis(energy_adder, owners[best], axis=-1)
                adder[..., p, z] = found * np.maximum(0, np.minimum(left, at_bus[..., 0]))
    return {"price": price, "scarcity_adder": adder, "marginal_resource": marginal}
