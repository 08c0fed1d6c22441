"""Ramps between intervals, over which capacity and minimum win.

A derate may force a fall that is faster than the ramp. The limit is then widened to what the
derate could force. Should a solution use that room with no such need, the market is cleared again
on each branch: either the ramp holds, or the resource stands at its capacity (or minimum).
"""

from __future__ import annotations

from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from marketsim.formulation.terms import awarded, curtailed, output
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Reach, Scope, reach_of


class Ramp(IntEnum):
    """The branch taken on one resource's ramp into one period."""

    WIDENED = 0
    HOLDS = 1
    AT_CAPACITY = 2
    AT_MINIMUM = 3


def add_ramps(m: Model) -> None:
    sets = m.sets
    ramped = [r for r in sets.ramped if not sets.resources[r].commitment]
    m.parameter("initial_output", ramped, lambda d: np.nan_to_num(d.state.output[ramped]))
    limits = partial(ramp_limits, resources=ramped)
    m.parameter("rise_limit", ramped, lambda d: d.derived(limits)[0])
    m.parameter("fall_limit", ramped, lambda d: d.derived(limits)[1])
    up, down = ({r: sets.offers_in(r, d, shares_ramp=True) for r in ramped} for d in ("up", "down"))

    def rise(t: int, r: int) -> Any:
        return output(m, t, r) - (output(m, t - 1, r) if t else m.initial_output[t, r])

    @m.constraint(ramped, "resource", Scope.OWN, ramp=True)
    def ramp_up(t: int, r: int) -> Any:
        """rise in energy + upward awards that share the ramp ≤ ramp rate × interval"""
        return rise(t, r) + awarded(m, t, up[r]) - curtailed(m, t, r) <= m.rise_limit[t, r]

    @m.constraint(ramped, "resource", Scope.OWN, ramp=True)
    def ramp_down(t: int, r: int) -> Any:
        """fall in energy + downward awards that share the ramp ≤ ramp rate × interval"""
        return awarded(m, t, down[r]) - rise(t, r) <= m.fall_limit[t, r]


def ramp_limits(data: WindowData, resources: list[int]) -> tuple[Floats, Floats]:
    """Return the limits on rise and on fall, widened by what a minimum or a derate could force."""
    if not resources:
        return np.zeros((1, 1, 0)), np.zeros((1, 1, 0))
    rise, fall = data.sets.rise[resources], data.sets.fall[resources]
    minimum, capacity = (data.spread(a[..., resources]) for a in (data.minimum, data.maximum))
    units = [data.sets.resources[r].commitment for r in resources]
    may_restart = np.array([unit is not None for unit in units])
    on_start = np.array([unit.start_limit if unit else None for unit in units], dtype=float)
    start = data.state.output[resources]
    unknown = np.isnan(start)
    lowest, highest = np.where(unknown, -np.inf, start), np.where(unknown, np.inf, start)
    rises, falls = np.full(minimum.shape, rise), np.full(minimum.shape, fall)
    steady = (minimum == minimum[:, :1]).all() and (capacity == capacity[:, :1]).all()
    for t in range(1 if steady else data.periods):
        low, high = minimum[:, t], capacity[:, t]
        rises[:, t], falls[:, t] = np.maximum(rise, low - lowest), np.maximum(fall, highest - high)
        lowest = np.where(may_restart, low, np.clip(lowest - fall, low, high))
        highest = np.where(may_restart, np.maximum(highest, 0), highest) + rise
        highest = np.clip(np.fmax(highest, on_start), low, high)
    if data.branches is not None:
        taken = data.branches[..., resources]
        rises = np.where(np.isin(taken, (Ramp.WIDENED, Ramp.AT_MINIMUM)), rises, rise)
        falls = np.where(np.isin(taken, (Ramp.WIDENED, Ramp.AT_CAPACITY)), falls, fall)
    rises[:, 0, unknown] = falls[:, 0, unknown] = np.inf
    return rises, falls


def least_of_blocks(data: WindowData) -> Floats:
    """Return each block's lower bound: zero, unless a branch holds its resource at capacity."""
    if data.branches is None:
        return np.zeros(len(data.sets.blocks))
    full = data.branches[..., data.sets.block_owner] == Ramp.AT_CAPACITY
    return np.where(full, data.block_width, 0)


def most_of_blocks(data: WindowData) -> Floats:
    """Return each block's upper bound: its width, unless a branch holds it at the minimum."""
    if data.branches is None:
        return data.block_width
    empty = data.branches[..., data.sets.block_owner] == Ramp.AT_MINIMUM
    return np.where(empty, 0, data.block_width)


FAMILY = Family(rows=[add_ramps], reach=reach_of(Reach.PREVIOUS, "ramped"))
