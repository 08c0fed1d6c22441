"""Make-whole: what a resource is owed for following a dispatch that the prices do not support."""

from __future__ import annotations

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.formulation.sets import total_by
from marketsim.lp.problem import Floats
from marketsim.pricing.outcome import Duals, Outcome
from marketsim.pricing.reserve_prices import capped, uncapped_prices


def make_whole(data: WindowData, outcome: Outcome) -> Floats:
    """Window × resource, in $. Losses are netted over each market day, or a longer horizon.

    A committed unit is owed its whole loss. Any other is owed the part that the pricing method
    causes: a loss at the dispatch's own prices comes from its own limits.
    """
    sets, quantities, system = data.sets, outcome.quantities, data.sets.system
    if not sets.committed:
        return np.zeros((len(data.intervals), len(sets.resources)))
    cap = np.inf if system.price_cap is None else system.price_cap
    starts = np.isin(data.intervals[0], system.time.netting_periods)
    starts[0] = True

    def loss(duals: Duals) -> Floats:
        prices = capped(data, uncapped_prices(data, duals.shadow_price))
        paid = prices[..., sets.offer_product, sets.zone_of[sets.offer_owner]]
        revenue = total_by(paid * quantities.awards, sets.offer_owner, len(sets.resources))
        revenue += sets.at_resources(np.minimum(duals.lmp, cap)) * quantities.dispatch
        net = np.add.reduceat(quantities.offer_cost - revenue, np.flatnonzero(starts), axis=1)
        return np.maximum(net, 0) * sets.hours

    its_own = loss(outcome.of_dispatch)
    its_own[..., sets.committed] = 0
    owed = loss(outcome.with_reserves) - its_own
    return np.asarray(np.maximum(owed, 0).sum(axis=1))
