"""Reserve prices, and the part of each that is scarcity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Duals, Outcome, Quantities, SharedLimit
from marketsim.tolerances import MW_NOISE, SAME_PRICE


def uncapped_prices(data: WindowData, shadow_price: Floats) -> Floats:
    """Sum the shadow prices that each product counts toward, as … × product × zone."""
    return np.tensordot(shadow_price, data.sets.counts, axes=1)


def capped(data: WindowData, prices: Floats) -> Floats:
    """Return the reserve prices, each limited to its product's price cap."""
    caps = [np.inf if p.price_cap is None else p.price_cap for p in data.sets.products]
    return np.asarray(np.minimum(prices, np.array(caps)[:, None]))


def capped_lmp(data: WindowData, lmp: Floats) -> Floats:
    """Return the LMPs, limited to the price cap."""
    cap = data.sets.system.price_cap
    return lmp if cap is None else np.minimum(lmp, cap)


def prices_paid(data: WindowData, duals: Duals) -> tuple[Floats, Floats]:
    """Return the LMP at each bus and each product's price in each zone, after caps."""
    return capped_lmp(data, duals.lmp), capped(data, uncapped_prices(data, duals.shadow_price))


def lost_opportunity_costs(data: WindowData, outcome: Outcome) -> Floats:
    """Return the energy margin that each reserve offer forgoes for lack of headroom or footroom.

    Upward, that is the LMP less the price of its resource's next MW. Downward, it is the price of
    the last MW less the LMP.
    """
    sets, quantities, duals = data.sets, outcome.priced, outcome.with_reserves
    lost, lmps = np.zeros(quantities.awards.shape), sets.at_resources(duals.lmp)
    # Free reserve gives way at no cost, so it uses up no headroom or footroom.
    priced = abs(duals.shadow_price @ sets.offer_counts) + abs(data.offer_price) > SAME_PRICE
    paid = replace(quantities, awards=quantities.awards * priced)
    for r, sign in product(np.unique(sets.offer_owner).tolist(), (1, -1)):
        events = list(sets.by_event(r, "up" if sign > 0 else "down").values())
        if not (offers := [o for event in events for o in event]):
            continue
        blocks = sets.blocks_of[r]
        online, output = quantities.online[..., r], quantities.dispatch[..., r]
        ends = data.block_span.upper[..., blocks[:-1]] * online[..., None]
        block = (output[..., None] + sign * MW_NOISE > ends).sum(axis=-1, keepdims=True)
        price = np.take_along_axis(data.spread(data.block_price[..., blocks]), block, axis=-1)
        saved = _value_of_shares(data, quantities, offers, output)
        margin = sign * (lmps[..., r, None] - price + saved)
        can_move, most = online > MW_NOISE, data.maximum[..., r]
        if sign > 0 and data.maximum is not data.capacity:
            can_move &= (output < most * online - MW_NOISE) | (most == data.capacity[..., r])
        used_up = np.stack(
            [can_move & (_headroom_or_footroom(data, paid, r, e) < MW_NOISE) for e in events],
            axis=-1,
        )
        forgone = np.maximum(margin, 0) * np.repeat(used_up, list(map(len, events)), axis=-1)
        if len(events) > 1:
            # Events share the margin. An offer that is partly taken bears what its price leaves.
            left = duals.shadow_price @ sets.offer_counts[:, offers] - data.offer_price[..., offers]
            limit = np.fmin(data.offer_size[..., offers], _shares(data, offers) * output[..., None])
            partly = quantities.awards[..., offers] < limit - MW_NOISE
            partly &= used_up.sum(-1, keepdims=True) > 1
            forgone = np.where(partly, np.clip(left, 0, forgone), forgone)
        lost[..., offers] = forgone
    return lost


def _shares(data: WindowData, offers: list[int]) -> Floats:
    """Return each offer's `share_of_output`, or NaN if it has none."""
    return np.array([data.sets.offers[o].share_of_output for o in offers], float)


def _value_of_shares(
    data: WindowData, quantities: Quantities, offers: list[int], output: Floats
) -> Floats | float:
    """Return, for each offer, what a MW of output saves by letting a cheaper block hold more."""
    if np.isnan(shares := _shares(data, offers)).all():
        return 0.0
    awards, prices = quantities.awards[..., offers], data.offer_price[..., offers]
    capped = awards > shares * output[..., None] - MW_NOISE
    capped &= awards < data.offer_size[..., offers] - MW_NOISE
    products = data.sets.offer_product[offers]
    same_product = products[:, None] == products
    premium = np.maximum(prices[..., :, None] - prices[..., None, :], 0) * same_product
    return np.asarray((premium * np.where(capped, shares, 0)[..., None, :]).sum(axis=-1))


def _headroom_or_footroom(
    data: WindowData, quantities: Quantities, r: int, offers: list[int]
) -> Floats:
    """Return a resource's headroom or footroom, after its energy and its awards for one event."""
    online, output = quantities.online[..., r], quantities.dispatch[..., r]
    spinning = [o for o in offers if not data.sets.held_offline[o]]
    held, everything = (
        quantities.awards[..., chosen].sum(axis=-1) for chosen in (spinning, offers)
    )
    if not data.sets.upward[offers[0]]:
        footroom = output - data.minimum[..., r] * online + data.charge_capacity[..., r]
        return np.asarray(footroom - held)
    capacity = data.capacity[..., r]
    return np.asarray(np.minimum(capacity * online - held, capacity - everything) - output)


def price_reserves(data: WindowData, outcome: Outcome, energy_adder: Floats) -> dict[str, Any]:
    """Return the columns of the `reserve_prices` table, as … × product × zone.

    `energy_adder` is at each bus.
    """
    sets = data.sets
    uncapped = uncapped_prices(data, outcome.with_reserves.shadow_price)
    price, lost = capped(data, uncapped), lost_opportunity_costs(data, outcome)
    margin = sets.at_offers(uncapped) - data.offer_price
    held = outcome.priced.awards > MW_NOISE
    by_energy = held & (abs(margin - lost) < SAME_PRICE)
    at_bus = sets.at_resources(energy_adder)[..., sets.offer_owner]
    offer, adder = _adders(data, uncapped, np.where(by_energy, lost, np.inf), at_bus)

    # Failing such an offer, one may be marginal through a limit that it shares with other sales.
    limits, is_open = outcome.with_reserves.shared_limits, (offer < 0) & (uncapped > SAME_PRICE)
    periods = np.argwhere(is_open.any(axis=(-2, -1)) & limits.astype(bool))
    # An adder may come through another product's, so it takes a round for each link in the chain.
    for _ in sets.products if len(periods) else ():
        cost, scarce = np.full(lost.shape, np.inf), np.zeros(lost.shape)
        for when in map(tuple, periods):
            for o, rent in _rent_forgone(data, limits[when], energy_adder[when], adder[when]):
                scarce[when][o] += rent
                cost[when][o] = margin[when][o] if held[when][o] else np.inf
        found = _adders(data, uncapped, np.where(cost > SAME_PRICE, cost, np.inf), scarce)
        offer, adder = np.where(is_open, found[0], offer), np.where(is_open, found[1], adder)
    marginal = np.append(sets.offer_owner, -1)[offer]
    return {"price": price, "scarcity_adder": adder, "marginal_resource": marginal}


def _adders(
    data: WindowData, uncapped: Floats, cost: Floats, scarce: Floats
) -> tuple[Integers, Floats]:
    """Return the marginal offer of each product in each zone (or −1), and the adder.

    `cost` is the lost opportunity cost of each offer, or infinite if it does not set its price.
    `scarce` is the adder on what it gives up.
    """
    sets, cut = data.sets, uncapped - capped(data, uncapped)
    adder, marginal = np.zeros(uncapped.shape), np.full(uncapped.shape, -1)
    for p, traits in enumerate(sets.products):
        if not len(offers := np.flatnonzero(sets.offer_product == p)):
            continue
        own_price = uncapped[..., p, sets.zone_of[sets.offer_owner[offers]]]
        rank = cost[..., offers].round(6)
        for z in range(len(sets.zones)):
            ranked = np.where(abs(own_price - uncapped[..., p, z, None]) < SAME_PRICE, rank, np.inf)
            best = offers[ranked.argmin(axis=-1)]
            found = np.isfinite(ranked.min(axis=-1))
            marginal[..., p, z] = np.where(found, best, -1)
            if traits.direction == "up":
                lost, most = (
                    np.take_along_axis(a, best[..., None], -1)[..., 0] for a in (cost, scarce)
                )
                # A cap comes off the scarce part of the price first.
                scarce_part = np.minimum(lost - cut[..., p, z], most)
                adder[..., p, z] = np.where(found, scarce_part, 0).clip(0)
    return marginal, adder


def _rent_forgone(
    data: WindowData, limits: Sequence[SharedLimit], by_bus: Floats, by_product: Floats
) -> Iterator[tuple[int, float]]:
    """Yield each offer in each limit, with the rent on the sale that a MW more of it displaces."""
    sets, at_resources = data.sets, data.sets.at_resources(by_bus)
    for price, awards, outputs, flows in limits:
        rents = [at_resources[r] / takes for r, takes in outputs.items()]
        rents += [(by_bus[sets.to_bus[k]] - by_bus[sets.from_bus[k]]) / a for k, a in flows.items()]
        for o, takes in awards.items():
            others = [
                by_product[sets.offer_product[k], sets.zone_of[sets.offer_owner[k]]] / own
                for k, own in awards.items()
                if sets.offer_product[k] != sets.offer_product[o]
            ]
            if rents or others:
                yield o, takes * min(max(0, *rents, *others), price)
