"""Ramps between intervals, over which capacity and minimum win.

A derate may force a fall that is faster than the ramp. The limit is then widened to what the
derate could force. Should a solution use that room with no such need, `trajectory` settles
each case: either the ramp holds, or the resource stands at its capacity (or minimum).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.layout import Floats, Layout
from marketsim.formulation.market import Market
from marketsim.formulation.model import Model
from marketsim.formulation.terms import awarded, output


def add_ramps(m: Model) -> None:
    layout = m.layout
    ramped = [r for r in layout.ramped if not layout.resources[r].commitment]
    m.given("initial_output", ramped, lambda d: np.nan_to_num(d.state.output[ramped]))
    m.given("rise_limit", ramped, lambda d: ramp_limits(d, ramped)[0])
    m.given("fall_limit", ramped, lambda d: ramp_limits(d, ramped)[1])
    up, down = (
        {r: layout.offers_in(r, d, shares_ramp=True) for r in ramped} for d in ("up", "down")
    )

    def rise(t: int, r: int) -> Any:
        return output(m, t, r) - (output(m, t - 1, r) if t else m.initial_output[t, r])

    @m.constraint(ramped)
    def ramp_up(t: int, r: int) -> Any:
        """rise in energy + upward awards that share the ramp ≤ ramp rate × interval"""
        return rise(t, r) + awarded(m, t, up[r]) <= m.rise_limit[t, r]

    @m.constraint(ramped)
    def ramp_down(t: int, r: int) -> Any:
        """fall in energy + downward awards that share the ramp ≤ ramp rate × interval"""
        return awarded(m, t, down[r]) - rise(t, r) <= m.fall_limit[t, r]


def rated_ramps(layout: Layout) -> tuple[Floats, Floats]:
    """The MW that each resource can rise and fall in one interval."""
    rates = np.array([(r.ramp_rate, r.ramp_down_rate) for r in layout.resources], dtype=float)
    rise, fall = np.where(np.isnan(rates), np.inf, rates * 60 * layout.hours).T
    return rise, fall


def ramp_limits(market: Market, resources: list[int]) -> tuple[Floats, Floats]:
    """The rated ramps, widened by as much as a minimum or a capacity could force."""
    if not resources:
        return np.zeros((1, 1, 0)), np.zeros((1, 1, 0))
    rise, fall = (rated[resources] for rated in rated_ramps(market.layout))
    minimum, capacity = (
        market.spread(a[..., resources]) for a in (market.minimum, market.capacity)
    )
    may_restart = np.isin(resources, market.layout.committed)
    start = market.state.output[resources]
    unknown = np.isnan(start)
    lowest, highest = np.where(unknown, -np.inf, start), np.where(unknown, np.inf, start)
    rises, falls = np.empty(minimum.shape), np.empty(minimum.shape)
    for t in range(minimum.shape[1]):
        low, high = minimum[:, t], capacity[:, t]
        rises[:, t], falls[:, t] = np.maximum(rise, low - lowest), np.maximum(fall, highest - high)
        lowest = np.where(may_restart, low, np.clip(lowest - fall, low, high))
        highest = np.where(may_restart, high, np.clip(highest + rise, low, high))
    if market.trajectory is not None:
        forced = _forced(market)[..., resources]
        rises, falls = np.where(forced > 0, rises, rise), np.where(forced < 0, falls, fall)
    rises[:, 0, unknown] = falls[:, 0, unknown] = np.inf
    return rises, falls


def feasible_trajectory(market: Market, dispatch: Floats) -> Floats:
    """The dispatch, held back wherever it outruns a ramp that nothing forces it to outrun."""
    rise, fall = rated_ramps(market.layout)
    bound = np.setdiff1d(market.layout.ramped, market.layout.committed).astype(int)
    minimum, capacity = market.spread(market.minimum), market.spread(market.capacity)
    path, before = dispatch.copy(), market.state.output[bound]
    for t in range(dispatch.shape[1]):
        within = np.fmin(np.fmax(dispatch[:, t, bound], before - fall[bound]), before + rise[bound])
        before = path[:, t, bound] = np.clip(within, minimum[:, t, bound], capacity[:, t, bound])
    return path


def _forced(market: Market) -> Floats:
    """1 where a minimum forces the trajectory up too fast, and −1 where a capacity does down."""
    assert market.trajectory is not None
    rise, fall = rated_ramps(market.layout)
    start = np.broadcast_to(market.state.output, market.trajectory[:, :1].shape)
    change = np.diff(market.trajectory, axis=1, prepend=start)
    change[..., market.layout.committed] = 0
    return np.asarray((change > rise + 1e-9) * 1.0 - (change < -fall - 1e-9))


def least_of_blocks(market: Market) -> Floats:
    if market.trajectory is None:
        return np.zeros(len(market.layout.blocks))
    return np.where(_forced(market)[..., market.layout.block_owner] < 0, market.block_width, 0)


def most_of_blocks(market: Market) -> Floats:
    if market.trajectory is None:
        return market.block_width
    return np.where(_forced(market)[..., market.layout.block_owner] > 0, 0, market.block_width)
