"""Clear a system, or an independent part of one, into result tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.cautions import doubt_about, within_gap
from marketsim.clearing.windows import Clearing, kept_part
from marketsim.formulation.layout import Layout
from marketsim.formulation.market import Market, State
from marketsim.pricing.outcome import combine
from marketsim.pricing.settlement import settle
from marketsim.results.tables import Columns, Tables, build_tables

_MOST_AT_ONCE = 7_000_000  # intervals × variables, which bounds the memory in use


@dataclass(eq=False)
class Piece:
    """Settlement stays in arrays, since the pieces of a run add up to it."""

    tables: Tables
    settlement: Columns
    warnings: list[str] = field(default_factory=list)
    mip_gap: float | None = None
    rent_within_gap: float = 0.0


def windows_at_once(layout: Layout) -> int:
    network = 2 * (len(layout.buses) + len(layout.lines))
    return max(
        1, _MOST_AT_ONCE // (len(layout.blocks) + len(layout.offers) + len(layout.steps) + network)
    )


def spans_of(layout: Layout) -> list[range]:
    """The parts that can be cleared apart. They never depend on the number of workers."""
    count = layout.system.time.count
    parts = 1 if layout.linked else -(-count // min(windows_at_once(layout), 10_000))
    size = -(-count // parts)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def clear_span(clearing: Clearing, span: range) -> Piece:
    layout = clearing.layout
    system, intervals = layout.system, np.arange(span.start, span.stop)
    if layout.linked:
        market = Market(layout, intervals[None], State.initial(layout))
        outcomes = [kept_part(window) for window in clearing.in_sequence()]
        outcome = combine(lambda *arrays: np.concatenate(arrays, axis=1), *outcomes)
    else:
        market = Market(layout, intervals[:, None], State.initial(layout))
        outcome = clearing.clear(market).outcome
    columns, warnings, rent = settle(market, outcome), [*clearing.warnings()], 0.0
    if layout.committed:
        open_cost = np.repeat(clearing.open_costs, np.diff(system.time.horizons))
        rents = columns["totals"]["scarcity_rent"][within_gap(market, outcome, open_cost)[0]]
        if (rent := round(float(rents.sum()), 6)) >= 0.5:
            warnings.append(doubt_about(rent, int((rents != 0).sum())))
    settlement = {"settlement": columns.pop("settlement")}
    gap = max(clearing.gaps, default=None)
    return Piece(build_tables(system, columns, intervals), settlement, warnings, gap, rent)


def summed(parts: Sequence[Columns]) -> Columns:
    return {t: {c: np.sum([p[t][c] for p in parts], axis=0) for c in parts[0][t]} for t in parts[0]}
