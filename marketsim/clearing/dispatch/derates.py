"""Either a ramp holds, or a derate overrules it and the resource stands at its limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.formulation.ramping import Ramp, ramp_limits
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Quantities
from marketsim.tolerances import SAME_MW


def unforced_jumps(data: WindowData, quantities: Quantities) -> Integers:
    """1 or −1 where a resource outruns its ramp and does not stand at its minimum or capacity."""
    rise, fall = data.sets.rise, data.sets.fall
    dispatch, online = quantities.dispatch, quantities.online
    change = _changes(data, dispatch)
    change[..., data.sets.curtailable] -= (
        quantities.curtailed * (change > 0)[..., data.sets.curtailable]
    )
    was_online = np.concatenate(
        [np.broadcast_to(data.state.online, online[:, :1].shape), online[:, :-1]], axis=1
    )
    running = (online > 1 - SAME_MW) & (was_online > 1 - SAME_MW)
    up = (change > rise + SAME_MW) & (dispatch > data.minimum + SAME_MW)
    down = (change < -fall - SAME_MW) & (dispatch < data.maximum - SAME_MW)
    return np.asarray((up.astype(np.int64) - down) * running)


def sides(data: WindowData, quantities: Quantities) -> list[WindowData]:
    """The two branches on a window's first jump, if it has one."""
    if not (jumps := open_jumps(data, quantities)).any():
        return []
    first, found = tuple(np.argwhere(jumps)[0]), []
    for side in (Ramp.AT_MINIMUM if jumps[first] > 0 else Ramp.AT_CAPACITY, Ramp.HOLDS):
        taken = (
            np.full(jumps.shape, Ramp.WIDENED) if data.branches is None else data.branches.copy()
        )
        taken[first] = side
        found.append(replace(data, branches=taken))
    return found


def open_jumps(data: WindowData, quantities: Quantities) -> Integers:
    """A committed unit's ramps are not branched on."""
    jumps = unforced_jumps(data, quantities)
    jumps[..., data.sets.committed] = 0
    return jumps


def held_to_ramps(data: WindowData, dispatch: Floats) -> WindowData:
    """Branches that are sure to be feasible: those of the dispatch, held back to its ramps."""
    rise, fall = data.sets.rise, data.sets.fall
    minimum, capacity = data.spread(data.minimum), data.spread(data.maximum)
    path, before = dispatch.copy(), data.state.output
    for t in range(dispatch.shape[1]):
        within = np.fmin(np.fmax(dispatch[:, t], before - fall), before + rise)
        before = path[:, t] = np.clip(within, minimum[:, t], capacity[:, t])
    change = _changes(data, path)
    forced = [change > rise + 1e-9, change < -fall - 1e-9]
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
    return np.diff(
        dispatch, axis=1, prepend=np.broadcast_to(data.state.output, dispatch[:, :1].shape)
    )
