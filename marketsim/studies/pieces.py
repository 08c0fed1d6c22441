"""Clear and settle one piece of a market's span."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from marketsim.clearing.diagnostics.run_warnings import RunWarnings, within_gap
from marketsim.clearing.forced_outages import ForcedOutages
from marketsim.clearing.hand_over import from_span, from_window
from marketsim.clearing.rolling import cleared_through, in_sequence, kept_part, state_after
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
    """Settlement stays in arrays, since the pieces of a run add up to it."""

    tables: Tables
    settlement: dict[str, Floats]
    cautions: RunWarnings
    handed_on: Columns  # by a day-ahead market
    ends: list[State]  # of linked intervals: what it starts from, and what it leaves


def windows_at_once(sets: Sets) -> int:
    network = 2 * (len(sets.buses) + len(sets.lines))
    return max(
        1, _MOST_AT_ONCE // (len(sets.blocks) + len(sets.offers) + len(sets.steps) + network)
    )


def spans_of(sets: Sets) -> list[range]:
    """Those of the pieces. They never depend on the number of workers."""
    time = sets.system.time
    if sets.linked:
        return [range(*edges) for edges in pairwise(time.stages.tolist())]
    size = -(-time.count // -(-time.count // min(windows_at_once(sets), 10_000)))
    return [range(start, min(start + size, time.count)) for start in range(0, time.count, size)]


def in_turn(clearing: Clearing, outages: ForcedOutages | None = None) -> Iterator[Piece]:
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
    """A day-ahead market is told in `hand_on` how many real-time intervals each of its own has."""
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
    """Apart from the building of tables, so that the solutions have left memory by then."""
    intervals, open_cost, handed, ends = np.arange(span.start, span.stop), [], [], []
    clearing.cautions = cautions = RunWarnings()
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
        window = cleared_through(clearing, intervals[:, None], outages)
        data, outcome = window.data, window.outcome
        handed += [from_window(clearing, window, hand_on)] if hand_on else []
    columns = settle(data, outcome)
    if open_cost:
        doubtful = within_gap(data, outcome, np.array(open_cost))[0]
        rents = columns["totals"]["scarcity_rent"][doubtful]
        cautions.doubtful_rent, cautions.doubtful_intervals = (
            float(rents.sum()),
            int((rents != 0).sum()),
        )
    settlement = columns.pop("settlement")
    handed_on = from_span(columns, handed) if hand_on else {}
    windows = {WINDOWS: window_table(records)} if clearing.sets.linked else {}
    return columns, Piece(windows, settlement, cautions, handed_on, ends)
