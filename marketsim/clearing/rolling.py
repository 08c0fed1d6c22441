"""Roll forward: each window starts from the end of the horizon before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from marketsim.clearing.window import Clearing, Window
from marketsim.formulation.data import State, WindowData, may_hold_offline
from marketsim.formulation.sets import Sets, total_by
from marketsim.pricing.outcome import Outcome, combine


def in_sequence(clearing: Clearing, until: int | None = None) -> Iterator[Window]:
    time, state = clearing.sets.system.time, State.initial(clearing.sets)
    for start in time.horizons[time.horizons < (time.count if until is None else until)]:
        window = clearing.clear(_window_from(clearing.sets, start, state))
        clearing.advance(window.kept)
        yield window
        state = _state_after(window)


def window_at(clearing: Clearing, start: int) -> WindowData:
    """The window that begins at `start`, as the ones before it leave it."""
    state = State.initial(clearing.sets)
    for window in in_sequence(clearing, until=start):
        state = _state_after(window)
    return _window_from(clearing.sets, start, state)


def kept_part(window: Window) -> Outcome:
    """The outcome without the lookahead."""
    return combine(lambda values: values[:, : window.kept], window.outcome)


def _window_from(sets: Sets, start: int, state: State) -> WindowData:
    time = sets.system.time
    end = min(time.horizon_of(start).stop + time.lookahead, time.count)
    return WindowData(sets, np.arange(start, end)[None], state)


def _state_after(window: Window) -> State:
    state, sets, quantities = window.data.state, window.data.sets, kept_part(window).quantities
    online = quantities.online[0] > 0.5
    unbroken = np.cumprod(online[::-1] == online[-1], axis=0).sum(axis=0)
    throughout = (unbroken == len(online)) & (online[-1] == state.online)
    stored = np.zeros(len(sets.resources))
    stored[sets.stores] = quantities.stored[0, -1]
    sharing = [
        p.shares_ramp and p.direction == "up" and not may_hold_offline(sets, o)
        for o, p in enumerate(sets.product_of)
    ]
    held = total_by(quantities.awards[0, -1] * sharing, sets.offer_owner, len(stored))
    output = quantities.dispatch[0, -1]
    in_state_for = unbroken * sets.hours + np.where(throughout, state.in_state_for, 0)
    return State(output, output + held, stored, online[-1], in_state_for)
