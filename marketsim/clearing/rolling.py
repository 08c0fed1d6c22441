"""Clear windows in sequence, each from the state in which the previous horizon ended."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from marketsim.clearing.forced_outages import ForcedOutages
from marketsim.clearing.window import Clearing, Window
from marketsim.lp.problem import Floats, Integers
from marketsim.model.data import State, WindowData
from marketsim.model.sets import Sets, total_by
from marketsim.pricing.outcome import Outcome, combine
from marketsim.scenario.trips import as_foreseen


def in_sequence(
    clearing: Clearing,
    span: range | None = None,
    state: State | None = None,
    outages: ForcedOutages | None = None,
) -> Iterator[Window]:
    """Clear and yield each window of `span` in turn, starting from `state`.

    By default that is the whole scenario, from its initial state.
    """
    span = range(clearing.sets.system.time.count) if span is None else span
    start, state = span.start, state or State.initial(clearing.sets)
    while start < span.stop:
        window = _clear_with_trips(
            clearing, partial(window_from, start=start, state=state), outages
        )
        clearing.advance(window.kept)
        yield window
        start, state = start + window.kept, state_after(window)


def clear_independent(
    clearing: Clearing, intervals: Integers, outages: ForcedOutages | None
) -> Window:
    """Clear independent intervals all at once, each as a window of its own."""
    return _clear_with_trips(
        clearing, lambda s: WindowData(s, intervals, State.initial(s)), outages
    )


def _clear_with_trips(
    clearing: Clearing, data_of: Callable[[Sets], WindowData], outages: ForcedOutages | None
) -> Window:
    """Clear a window, and again after each forced outage, which changes `clearing.sets`."""
    window = clearing.attempt(data_of(clearing.sets))
    while outages and (tripped := outages.apply_first(window)):
        clearing.sets = tripped
        window = clearing.attempt(data_of(tripped))
    return clearing.accept(window)


def window_at(clearing: Clearing, start: int) -> WindowData:
    """Return the data of the window that begins at `start`, by clearing those before it."""
    state = State.initial(clearing.sets)
    for window in in_sequence(clearing, range(start)):
        state = state_after(window)
    return window_from(clearing.sets, start, state)


def kept_part(window: Window) -> Outcome:
    """Return a window's outcome without its lookahead."""
    return combine(lambda values: values[:, : window.kept].copy(), window.outcome)


def window_from(sets: Sets, start: int, state: State) -> WindowData:
    """Return the data of the window that begins at `start`, without the trips it cannot foresee."""
    time = sets.system.time
    span = time.window_from(start)
    surprise = any(start < interval < span.stop for interval in time.breaks)
    foreseen = [as_foreseen(resource, span) for resource in sets.resources] if surprise else None
    return WindowData(sets, np.array(span)[None], state, foreseen=foreseen)


def state_after(window: Window) -> State:
    """Return each resource's state at the end of the window's horizon."""
    state, sets, quantities = window.data.state, window.data.sets, window.outcome.quantities
    online, last = quantities.online[0, : window.kept] > 0.5, window.kept - 1
    unbroken = np.cumprod(online[::-1] == online[-1], axis=0).sum(axis=0)
    throughout = (unbroken == len(online)) & (online[-1] == state.online)
    stored = np.zeros(len(sets.resources))
    stored[sets.energy_holders] = quantities.stored[0, last]
    sharing = [
        p.shares_ramp and p.direction == "up" and not sets.held_offline[o]
        for o, p in enumerate(sets.product_of)
    ]
    held = total_by(quantities.awards[0, last] * sharing, sets.offer_owner, len(stored))
    output = quantities.dispatch[0, last]
    in_state_for = unbroken * sets.hours + np.where(throughout, state.in_state_for, 0)
    return State(output, output + held, stored, online[-1], in_state_for, _ordered_starts(window))


def _ordered_starts(window: Window) -> Floats:
    """Return the period of the next window in which each resource must start, or infinity.

    Real time orders a start now if the next window would be too late to decide it.
    """
    sets = window.data.sets
    due = np.full(len(sets.resources), np.inf)
    if window.schedule and sets.day_ahead:
        starts = np.diff(window.schedule.online, axis=0)[window.kept - 1 :] > 0
        t = np.arange(len(starts))[:, None]
        ordered = starts & sets.units.fast_start & (t < sets.units.start_time)
        due[sets.committed] = np.where(ordered, t, np.inf).min(axis=0, initial=np.inf)
    return due
