"""Decide where a derate overrules a ramp. The rule is either-or, so one LP cannot state it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.formulation.market import Market
from marketsim.formulation.ramping import Ramp, rated_ramps
from marketsim.pricing.outcome import Outcome, Quantities

_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Ruled:
    outcome: Outcome
    market: Market  # with its rulings
    cheapest: bool  # false if the search was cut short
    disputed: bool = False  # whether any run needed rulings


def unforced_jumps(market: Market, quantities: Quantities) -> Integers:
    """1 or −1 where a resource outruns its ramp and does not stand at its minimum or capacity."""
    rise, fall = rated_ramps(market.layout)
    dispatch, online = quantities.dispatch, quantities.online
    change = _changes(market, dispatch)
    change[..., market.layout.curtailable] -= (
        quantities.curtailed * (change > 0)[..., market.layout.curtailable]
    )
    was_online = np.concatenate(
        [np.broadcast_to(market.state.online, online[:, :1].shape), online[:, :-1]], axis=1
    )
    running = (online > 1 - _MW) & (was_online > 1 - _MW)
    up = (change > rise + _MW) & (dispatch > market.minimum + _MW)
    down = (change < -fall - _MW) & (dispatch < market.capacity - _MW)
    return np.asarray((up.astype(np.int64) - down) * running)


def contested(market: Market, quantities: Quantities) -> Flags:
    """For each window, whether it needs rulings. A committed unit's are not open to them."""
    return np.asarray(_open_jumps(market, quantities).any(axis=(1, 2)))


def rule_on_ramps(clear: Callable[[Market], Outcome], market: Market, most_solves: int) -> Ruled:
    """Branch on one jump at a time, in one window, keeping the cheapest dispatch that has none."""
    widened = clear(market)
    if not contested(market, widened.quantities)[0]:
        return Ruled(widened, market, True)
    guess = replace(market, rulings=_along(market, widened.quantities.dispatch))
    best = clear(guess), guess
    undecided = np.full(widened.quantities.dispatch.shape, Ramp.WIDENED)
    branches = [(widened, undecided)]
    while branches:
        outcome, rulings = branches.pop()
        if _cost(outcome) >= _cost(best[0]) - 1e-6:
            continue
        jumps = _open_jumps(market, outcome.quantities)
        if not jumps.any():
            best = outcome, replace(market, rulings=rulings)
            continue
        if (most_solves := most_solves - 2) < 0:
            return Ruled(*best, False)
        first = tuple(np.argwhere(jumps)[0])
        for ruling in (Ramp.AT_MINIMUM if jumps[first] > 0 else Ramp.AT_CAPACITY, Ramp.HOLDS):
            branch = rulings.copy()
            branch[first] = ruling
            try:
                branches.append((clear(replace(market, rulings=branch)), branch))
            except SolverError:
                continue  # this ruling contradicts the earlier ones
    return Ruled(*best, True)


def _open_jumps(market: Market, quantities: Quantities) -> Integers:
    jumps = unforced_jumps(market, quantities)
    jumps[..., market.layout.committed] = 0
    return jumps


def _along(market: Market, dispatch: Floats) -> Integers:
    """Rulings that are sure to be feasible: those of the dispatch, held back to its ramps."""
    rise, fall = rated_ramps(market.layout)
    minimum, capacity = market.spread(market.minimum), market.spread(market.capacity)
    path, before = dispatch.copy(), market.state.output
    for t in range(dispatch.shape[1]):
        within = np.fmin(np.fmax(dispatch[:, t], before - fall), before + rise)
        before = path[:, t] = np.clip(within, minimum[:, t], capacity[:, t])
    change = _changes(market, path)
    forced = [change > rise + 1e-9, change < -fall - 1e-9]
    rulings = np.select(forced, [Ramp.AT_MINIMUM, Ramp.AT_CAPACITY], Ramp.HOLDS)
    rulings[..., market.layout.committed] = Ramp.WIDENED
    return rulings


def _changes(market: Market, dispatch: Floats) -> Floats:
    return np.diff(
        dispatch, axis=1, prepend=np.broadcast_to(market.state.output, dispatch[:, :1].shape)
    )


def _cost(outcome: Outcome) -> float:
    return float(outcome.quantities.offer_cost.sum() + outcome.quantities.penalty.sum())
