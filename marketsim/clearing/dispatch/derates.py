"""Branch on derates: either a ramp limit holds, or a capacity or minimum overrules it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.formulation.ramping import Ramp, ramp_limits
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Quantities, at_start
from marketsim.tolerances import SAME_MW

_ROUNDING = 1e-9  # MW; stricter than the solver, so that a ramp which is held is feasible


def unforced_jumps(data: WindowData, quantities: Quantities) -> Integers:
    """Return 1 or −1 where a resource rises or falls faster than its ramp without need.

    There is a need only if the resource ends at its minimum, or at its capacity.
    """
    rise, fall = data.sets.rise, data.sets.fall
    dispatch, online = quantities.dispatch, quantities.online
    change = _changes(data, dispatch)
    bids = data.sets.curtailable
    change[..., bids] -= quantities.curtailed * (change[..., bids] > 0)
    running = np.minimum(online, at_start(data.state.online, online)) > 1 - SAME_MW
    up = (change > rise + SAME_MW) & (dispatch > data.minimum + SAME_MW)
    down = (change < -fall - SAME_MW) & (dispatch < data.maximum - SAME_MW)
    return np.asarray((up.astype(np.int64) - down) * running)


def children(data: WindowData, quantities: Quantities) -> list[WindowData]:
    """Return the two branches on a window's first unforced jump, or none if it has no jump."""
    if not (jumps := open_jumps(data, quantities)).any():
        return []
    first, found = tuple(np.argwhere(jumps)[0]), []
    for side in (Ramp.AT_MINIMUM if jumps[first] > 0 else Ramp.AT_CAPACITY, Ramp.HOLDS):
        taken = np.full(jumps.shape, Ramp.WIDENED if data.branches is None else data.branches)
        taken[first] = side
        found.append(replace(data, branches=taken))
    return found


def open_jumps(data: WindowData, quantities: Quantities) -> Integers:
    """Return the unforced jumps to branch on, which are those of resources without commitment."""
    jumps = unforced_jumps(data, quantities)
    jumps[..., data.sets.committed] = 0
    return jumps


def held_to_ramps(data: WindowData, dispatch: Floats) -> WindowData:
    """Return the window with feasible branches: those of `dispatch`, once clipped to its ramps."""
    rise, fall = data.sets.rise, data.sets.fall
    minimum, capacity = data.spread(data.minimum), data.spread(data.maximum)
    path, before = dispatch.copy(), data.state.output
    for t in range(dispatch.shape[1]):
        within = np.fmin(np.fmax(dispatch[:, t], before - fall), before + rise)
        before = path[:, t] = np.clip(within, minimum[:, t], capacity[:, t])
    change = _changes(data, path)
    forced = [change > rise + _ROUNDING, change < -fall - _ROUNDING]
    branches = np.select(forced, [Ramp.AT_MINIMUM, Ramp.AT_CAPACITY], Ramp.HOLDS)
    branches[..., data.sets.committed] = Ramp.WIDENED
    return replace(data, branches=branches)


def released(data: WindowData, dispatch: Floats) -> list[WindowData]:
    """Return other branches for the ramps that are held, though a derate could overrule them.

    A resource that reaches its new capacity at exactly its ramp is on both branches. The ramp is
    no limit there, and so should have no price.
    """
    if data.branches is None:
        return []
    change, held = _changes(data, dispatch), data.branches == Ramp.HOLDS
    up, down = _may_be_overruled(data)
    up &= held & (change > data.sets.rise - SAME_MW) & (dispatch < data.minimum + SAME_MW)
    down &= held & (change < SAME_MW - data.sets.fall) & (dispatch > data.maximum - SAME_MW)
    choices = (Ramp.WIDENED, Ramp.WIDENED), (Ramp.AT_MINIMUM, Ramp.AT_CAPACITY)
    return [
        replace(data, branches=np.select([up, down], list(choice), data.branches))
        for choice in (choices if (up | down).any() else ())
    ]


def chosen_for(data: WindowData) -> Flags:
    """Return where the market chose a branch for a resource, which might do better on the other."""
    if data.branches is None:
        return np.zeros((1, 1, 1), bool)
    return np.asarray(np.logical_or(*_may_be_overruled(data)) & (data.branches != Ramp.WIDENED))


def _may_be_overruled(data: WindowData) -> tuple[Flags, Flags]:
    """Return where a minimum could force a rise past the ramp, and a capacity a fall."""
    sets = data.sets
    rises, falls = np.zeros((2, len(data.intervals), data.periods, len(sets.resources)))
    widest = ramp_limits(replace(data, branches=None), sets.ramped)
    # The first ramp has no limit if the output before it is unknown.
    rises[..., sets.ramped], falls[..., sets.ramped] = np.nan_to_num(widest, posinf=0)
    return rises > sets.rise + SAME_MW, falls > sets.fall + SAME_MW


def _changes(data: WindowData, dispatch: Floats) -> Floats:
    """Return each resource's change in output from the period before."""
    return dispatch - at_start(data.state.output, dispatch)
