"""Clear and settle one piece of a run: a span of intervals that is saved as a unit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from marketsim.clearing.diagnostics.run_warnings import RunWarnings, within_gap
from marketsim.clearing.forced_outages import ForcedOutages
from marketsim.clearing.hand_over import from_span, from_window
from marketsim.clearing.rolling import clear_independent, in_sequence, kept_part, state_after
from marketsim.clearing.window import Clearing
from marketsim.lp.problem import Floats
from marketsim.model.data import State, WindowData
from marketsim.model.sets import Sets
from marketsim.pricing.outcome import combine
from marketsim.pricing.settlement import settle
from marketsim.results.catalogue import WINDOWS
from marketsim.results.tables import Columns, Tables, build_tables
from marketsim.studies.windows import record_of, window_table

_MOST_AT_ONCE = 7_000_000  # intervals × variables, which bounds the memory in use


@dataclass(eq=False)
class Piece:
    """The results of one span. Settlement stays in arrays, so that pieces can be added up."""

    tables: Tables
    settlement: dict[str, Floats]
    warnings: RunWarnings
    handed_on: Columns  # by a day-ahead market
    ends: list[State]  # if intervals are linked: the states at its start and at its end


def windows_at_once(sets: Sets) -> int:
    """Return how many one-interval windows can be cleared together within the memory bound."""
    network = 2 * (len(sets.buses) + len(sets.lines))
    variables = len(sets.blocks) + len(sets.offers) + len(sets.steps) + network
    return max(1, _MOST_AT_ONCE // variables)


def spans_of(sets: Sets) -> list[range]:
    """Return the intervals of each piece, which never depend on the number of workers."""
    time = sets.system.time
    if sets.linked:
        return [range(*edges) for edges in pairwise(time.stages.tolist())]
    size = -(-time.count // -(-time.count // min(windows_at_once(sets), 10_000)))
    return [range(start, min(start + size, time.count)) for start in range(0, time.count, size)]


def in_turn(clearing: Clearing, outages: ForcedOutages | None = None) -> Iterator[Piece]:
    """Clear and yield each piece of the run, starting from the end state of the one before."""
    ends: list[State] = []
    for span in spans_of(clearing.sets):
        yield (piece := clear_span(clearing, span, ends[-1] if ends else None, outages))
        ends = piece.ends


def clear_span(
    clearing: Clearing,
    span: range,
    state: State | None,
    outages: ForcedOutages | None = None,
    hand_on: int = 0,
) -> Piece:
    """Clear and settle these intervals from `state`, and build their result tables.

    For a day-ahead market, `hand_on` is the number of real-time intervals in each of its own.
    """
    columns, piece = _settled(clearing, span, state, outages, hand_on)
    tables = build_tables(clearing.sets.system, columns, np.arange(span.start, span.stop))
    return replace(piece, tables={**tables, **piece.tables})


def _settled(
    clearing: Clearing,
    span: range,
    state: State | None,
    outages: ForcedOutages | None,
    hand_on: int,
) -> tuple[Columns, Piece]:
    """Clear and settle a span, and return its result columns and the rest of its piece.

    The caller builds the tables, so that the solutions have left memory by then.
    """
    intervals, open_cost, handed, ends = np.arange(span.start, span.stop), [], [], []
    clearing.run_warnings = warnings = RunWarnings()
    if clearing.sets.linked:
        outcomes, records, state = [], [], state or State.initial(clearing.sets)
        for window in in_sequence(clearing, span, state, outages):
            outcomes.append(kept_part(window))
            records.append(record_of(window))
            handed += [from_window(clearing, window, hand_on)] if hand_on else []
            open_cost += [window.schedule.open_cost] * window.kept if window.schedule else []
        data, ends = WindowData(clearing.sets, intervals[None], state), [state, state_after(window)]
        outcome = combine(lambda *arrays: np.concatenate(arrays, axis=1), *outcomes)
    else:
        window = clear_independent(clearing, intervals[:, None], outages)
        data, outcome = window.data, window.outcome
        handed += [from_window(clearing, window, hand_on)] if hand_on else []
    columns = settle(data, outcome)
    if open_cost:
        in_gap = within_gap(data, outcome, np.array(open_cost))[0]
        rents = columns["totals"]["scarcity_rent"][in_gap]
        warnings.rent_within_gap = float(rents.sum())
        warnings.intervals_within_gap = int((rents != 0).sum())
    settlement = columns.pop("settlement")
    handed_on = from_span(columns, handed) if hand_on else {}
    windows = {WINDOWS: window_table(records)} if clearing.sets.linked else {}
    return columns, Piece(windows, settlement, warnings, handed_on, ends)
