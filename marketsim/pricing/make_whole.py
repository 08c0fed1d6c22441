"""Make-whole: what a resource is owed for following a dispatch that the prices do not support."""

from __future__ import annotations

import numpy as np

from marketsim.formulation.layout import Floats, total_by
from marketsim.formulation.market import Market
from marketsim.pricing.outcome import Outcome
from marketsim.pricing.reserve_prices import capped, uncapped_prices


def make_whole(market: Market, outcome: Outcome) -> Floats:
    """Window × resource, in $. Losses are netted over each market day, or a longer horizon.

    A committed unit is owed its whole loss. Any other is owed the part that the pricing method
    causes: a loss at the dispatch's own prices comes from its own limits.
    """
    layout, quantities, system = market.layout, outcome.quantities, market.layout.system
    if not layout.committed:
        return np.zeros((len(market.intervals), len(layout.resources)))
    cap = np.inf if system.price_cap is None else system.price_cap
    starts = np.isin(market.intervals[0], system.time.netting_periods)
    starts[0] = True

    def loss(lmp: Floats, shadow_price: Floats) -> Floats:
        prices = capped(market, uncapped_prices(market, shadow_price))
        paid = prices[..., layout.offer_product, layout.zone_of[layout.offer_owner]]
        revenue = total_by(paid * quantities.awards, layout.offer_owner, len(layout.resources))
        revenue += np.minimum(lmp, cap)[..., layout.bus_of] * quantities.dispatch
        net = np.add.reduceat(quantities.offer_cost - revenue, np.flatnonzero(starts), axis=1)
        return np.maximum(net, 0) * layout.hours

    its_own = loss(outcome.dispatch_lmp, outcome.dispatch_shadow_price)
    its_own[..., layout.committed] = 0
    owed = loss(outcome.with_reserves.lmp, outcome.shadow_price) - its_own
    return np.asarray(np.maximum(owed, 0).sum(axis=1))
