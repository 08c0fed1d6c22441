"""Branch on where a derate overrules a ramp. The rule is either-or, so one LP cannot state it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.formulation.ramping import Ramp, rated_ramps
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.pricing.outcome import Duals, Quantities

_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Branched:
    data: WindowData  # with the branches taken
    quantities: Quantities
    duals: Duals
    cheapest: bool = True  # false if the search was cut short

    @property
    def cost(self) -> float:
        return float(self.quantities.offer_cost.sum() + self.quantities.penalty.sum())


def unforced_jumps(data: WindowData, quantities: Quantities) -> Integers:
    """1 or −1 where a resource outruns its ramp and does not stand at its minimum or capacity."""
    rise, fall = rated_ramps(data.sets)
    dispatch, online = quantities.dispatch, quantities.online
    change = _changes(data, dispatch)
    change[..., data.sets.curtailable] -= (
        quantities.curtailed * (change > 0)[..., data.sets.curtailable]
    )
    was_online = np.concatenate(
        [np.broadcast_to(data.state.online, online[:, :1].shape), online[:, :-1]], axis=1
    )
    running = (online > 1 - _MW) & (was_online > 1 - _MW)
    up = (change > rise + _MW) & (dispatch > data.minimum + _MW)
    down = (change < -fall - _MW) & (dispatch < data.capacity - _MW)
    return np.asarray((up.astype(np.int64) - down) * running)


def needs_branching(data: WindowData, quantities: Quantities) -> Flags:
    """For each window. A committed unit's ramps are not branched on."""
    return np.asarray(_open_jumps(data, quantities).any(axis=(1, 2)))


def branch_on_ramps(
    solve: Callable[[WindowData], Branched], data: WindowData, most_solves: int
) -> Branched:
    """Branch on one jump at a time, in one window, keeping the cheapest dispatch that has none."""
    widened = solve(data)
    if not needs_branching(data, widened.quantities)[0]:
        return widened
    best = solve(replace(data, branches=_along(data, widened.quantities.dispatch)))
    nodes = [(widened, np.full(widened.quantities.dispatch.shape, Ramp.WIDENED))]
    while nodes:
        node, branches = nodes.pop()
        if node.cost >= best.cost - 1e-6:
            continue
        if not (jumps := _open_jumps(data, node.quantities)).any():
            best = node
            continue
        if (most_solves := most_solves - 2) < 0:
            return replace(best, cheapest=False)
        first = tuple(np.argwhere(jumps)[0])
        for side in (Ramp.AT_MINIMUM if jumps[first] > 0 else Ramp.AT_CAPACITY, Ramp.HOLDS):
            taken = branches.copy()
            taken[first] = side
            with suppress(InfeasibleError):  # it contradicts the earlier branches
                nodes.append((solve(replace(data, branches=taken)), taken))
    return best


def _open_jumps(data: WindowData, quantities: Quantities) -> Integers:
    jumps = unforced_jumps(data, quantities)
    jumps[..., data.sets.committed] = 0
    return jumps


def _along(data: WindowData, dispatch: Floats) -> Integers:
    """Branches that are sure to be feasible: those of the dispatch, held back to its ramps."""
    rise, fall = rated_ramps(data.sets)
    minimum, capacity = data.spread(data.minimum), data.spread(data.capacity)
    path, before = dispatch.copy(), data.state.output
    for t in range(dispatch.shape[1]):
        within = np.fmin(np.fmax(dispatch[:, t], before - fall), before + rise)
        before = path[:, t] = np.clip(within, minimum[:, t], capacity[:, t])
    change = _changes(data, path)
    forced = [change > rise + 1e-9, change < -fall - 1e-9]
    branches = np.select(forced, [Ramp.AT_MINIMUM, Ramp.AT_CAPACITY], Ramp.HOLDS)
    branches[..., data.sets.committed] = Ramp.WIDENED
    return branches


def _changes(data: WindowData, dispatch: Floats) -> Floats:
    return np.diff(
        dispatch, axis=1, prepend=np.broadcast_to(data.state.output, dispatch[:, :1].shape)
    )
