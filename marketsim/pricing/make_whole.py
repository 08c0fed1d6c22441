"""Make-whole payments: the uplift owed for following a dispatch that the prices do not support."""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Duals, Outcome, Quantities
from marketsim.pricing.reserve_prices import prices_paid
from marketsim.pricing.two_markets import Positions


def make_whole(data: WindowData, outcome: Outcome) -> Floats:
    """Return the $/h that each resource is owed.

    Losses are netted over each market day, or a longer horizon, and the payment is spread evenly
    over it.

    A committed unit is owed its whole loss, except the cost of buying back what it could not
    deliver. Any other resource is owed the part that the pricing method causes, since a loss at the
    dispatch's own prices comes from its own limits.
    """
    sets, quantities, system = data.sets, outcome.quantities, data.sets.system
    if not sets.committed:
        return np.broadcast_to(0.0, quantities.dispatch.shape)
    starts = np.isin(data.intervals[0], system.time.netting_periods)
    starts[0] = True

    def loss(duals: Duals, earned_ahead: Floats | float) -> Floats:
        revenue = revenue_at(data, quantities, duals) + earned_ahead
        net = np.add.reduceat(quantities.offer_cost - revenue, np.flatnonzero(starts), axis=1)
        return np.asarray(np.maximum(net, 0))

    if ahead := sets.day_ahead:
        sold = np.add(*Positions(data).sold_for("lmp", "price"))
        bought_back = _bought_back(data, *prices_paid(data, outcome.with_reserves))
        own_fault = _undeliverable(data, quantities) * np.maximum(bought_back - sold, 0)
        paid = loss(outcome.with_reserves, sold + own_fault)
        its_own = loss(outcome.of_dispatch, ahead.at("revenue", "earned", data.intervals))
    else:
        paid, its_own = loss(outcome.with_reserves, 0.0), loss(outcome.of_dispatch, 0.0)
    its_own[..., sets.committed] = 0
    lengths = np.diff(np.flatnonzero(starts), append=len(starts))
    return np.asarray((np.maximum(paid - its_own, 0) / lengths[:, None]).repeat(lengths, axis=1))


def revenue_at(data: WindowData, quantities: Quantities, duals: Duals) -> Floats:
    """Return each resource's revenue in $/h from this market alone, at one run's prices."""
    sets, (lmp, prices) = data.sets, prices_paid(data, duals)
    revenue: Floats = np.add(*quantities.paid(sets, lmp, prices))
    return revenue - _bought_back(data, lmp, prices) if sets.day_ahead else revenue


def _bought_back(data: WindowData, lmp: Floats, prices: Floats) -> Floats:
    """Return the $/h that each resource pays to buy back its day-ahead position."""
    return np.asarray(np.add(*Positions(data).value_at(lmp, prices)))


def _undeliverable(data: WindowData, quantities: Quantities) -> Floats:
    """Return the share of each unit's day-ahead position that its own outage or derate removes."""
    sets, positions = data.sets, Positions(data)
    sold, own = positions.capacity_sold()[..., sets.committed], sets.committed
    failed = positions.at("dispatch", "online")[..., own] > quantities.online[..., own] + 0.5
    lacking = np.maximum(sold - np.maximum(data.capacity[..., own], 0) * ~failed, 0)
    shares = np.zeros(quantities.dispatch.shape)
    shares[..., own] = lacking / np.maximum(sold, 1e-9)
    return shares
