"""Clear a system, or an independent part of one, into result tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.cautions import doubt_about, within_gap
from marketsim.clearing.commit import MipOptions
from marketsim.clearing.forced_outages import ForcedOutages
from marketsim.clearing.rolling import cleared_through, in_sequence, kept_part
from marketsim.clearing.stored_energy import worth_of_energy
from marketsim.clearing.window import Clearing
from marketsim.formulation.data import State, WindowData
from marketsim.formulation.day_ahead import HANDED_ON
from marketsim.formulation.sets import Sets
from marketsim.pricing.make_whole import revenue_at
from marketsim.pricing.outcome import combine
from marketsim.pricing.settlement import settle
from marketsim.results.catalogue import STORE_VALUES
from marketsim.results.tables import Columns, Tables, build_tables, concatenate
from marketsim.scenario.system import System

_MOST_AT_ONCE = 7_000_000  # intervals × variables, which bounds the memory in use


@dataclass(eq=False)
class Piece:
    """Settlement stays in arrays, since the pieces of a run add up to it."""

    tables: Tables
    settlement: Columns
    warnings: list[str] = field(default_factory=list)
    mip_gap: float | None = None
    rent_within_gap: float = 0.0
    handed_on: Columns | None = None  # by a day-ahead market


def windows_at_once(sets: Sets) -> int:
    network = 2 * (len(sets.buses) + len(sets.lines))
    return max(
        1, _MOST_AT_ONCE // (len(sets.blocks) + len(sets.offers) + len(sets.steps) + network)
    )


def spans_of(sets: Sets) -> list[range]:
    """The parts that can be cleared apart. They never depend on the number of workers."""
    count = sets.system.time.count
    parts = 1 if sets.linked else -(-count // min(windows_at_once(sets), 10_000))
    size = -(-count // parts)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def clear_span(
    clearing: Clearing, span: range, outages: ForcedOutages | None = None, hand_on: bool = False
) -> Piece:
    intervals, open_cost, worth = np.arange(span.start, span.stop), [], []
    if clearing.sets.linked:
        outcomes = []
        for window in in_sequence(clearing, outages=outages):
            outcomes.append(kept_part(window))
            worth += [worth_of_energy(clearing, window)] if hand_on and clearing.sets.stores else []
            open_cost += [window.schedule.open_cost] * window.kept if window.schedule else []
        data = WindowData(clearing.sets, intervals[None], State.initial(clearing.sets))
        outcome = combine(lambda *arrays: np.concatenate(arrays, axis=1), *outcomes)
    else:
        window = cleared_through(clearing, intervals[:, None], outages)
        data, outcome = window.data, window.outcome
    columns, warnings, rent = settle(data, outcome), clearing.warnings(), 0.0
    if open_cost:
        rents = columns["totals"]["scarcity_rent"][
            within_gap(data, outcome, np.array(open_cost))[0]
        ]
        if (rent := round(float(rents.sum()), 6)) >= 0.5:
            warnings.append(doubt_about(rent, int((rents != 0).sum())))
    settlement, handed_on = {"settlement": columns.pop("settlement")}, None
    if hand_on:
        earned = revenue_at(data, outcome.quantities, outcome.of_dispatch).reshape(len(span), -1)
        handed_on = {
            table: {c: columns[table][c] for c in names if c in columns[table]}
            for table, names in HANDED_ON.items()
        }
        handed_on["dispatch"]["earned"] = earned
        if worth:
            handed_on["dispatch"] |= zip(STORE_VALUES, np.concatenate(worth, axis=1), strict=True)
    tables = build_tables(data.sets.system, columns, intervals)
    return Piece(tables, settlement, warnings, clearing.cautions.gap, rent, handed_on)


def joined(system: System, pieces: Sequence[Piece]) -> Tables:
    settlement = build_tables(system, summed([p.settlement for p in pieces]), np.zeros(0, int))
    return concatenate(piece.tables for piece in pieces) | settlement


def gap_settings(pieces: Sequence[Piece], options: MipOptions) -> dict[str, object]:
    """What was asked of commitment and what was reached, if there is any."""
    gap = pieces[0].mip_gap
    reached = {"mip_gap_reached": gap, "rent_within_gap": pieces[0].rent_within_gap}
    return {} if gap is None else vars(options) | reached


def summed(parts: Sequence[Columns]) -> Columns:
    return {t: {c: np.sum([p[t][c] for p in parts], axis=0) for c in parts[0][t]} for t in parts[0]}
