"""Clear a system, or an independent part of one, into result tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.windows import Clearing, kept_part
from marketsim.formulation.layout import Layout
from marketsim.formulation.market import Market, State
from marketsim.pricing.outcome import Outcome, combine
from marketsim.pricing.settlement import settle
from marketsim.results.tables import Columns, Tables, build_tables
from marketsim.scenario.names import counted, listed

_MOST_AT_ONCE = 7_000_000  # intervals × variables, which bounds the memory in use


@dataclass(eq=False)
class Piece:
    """Settlement stays in arrays, since the pieces of a run add up to it."""

    tables: Tables
    settlement: Columns
    warnings: list[str] = field(default_factory=list)
    mip_gap: float | None = None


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
        parts, warnings = _clear_linked(clearing)
    else:
        market = Market(layout, intervals[:, None], State.initial(layout))
        parts, warnings = [settle(market, clearing.clear(market).outcome)], []
    settlement = summed([{"settlement": part.pop("settlement")} for part in parts])
    columns = parts[0]
    if len(parts) > 1:
        columns = {t: {c: np.vstack([p[t][c] for p in parts]) for c in columns[t]} for t in columns}
    warnings += clearing.warnings()
    gap = max(clearing.gaps, default=None)
    return Piece(build_tables(system, columns, intervals), settlement, warnings, gap)


def summed(parts: Sequence[Columns]) -> Columns:
    return {t: {c: np.sum([p[t][c] for p in parts], axis=0) for c in parts[0][t]} for t in parts[0]}


def _clear_linked(clearing: Clearing) -> tuple[list[Columns], list[str]]:
    layout = clearing.layout
    by_length: dict[int, list[Outcome]] = {}
    for window in clearing.in_sequence():
        by_length.setdefault(window.kept, []).append(kept_part(window))
    # Windows of one length are priced together, which matters when there are thousands.
    parts, start, both_ways = [], 0, np.zeros(len(layout.stores), int)
    for length, outcomes in by_length.items():
        outcome = combine(lambda *arrays: np.concatenate(arrays), *outcomes)
        intervals = start + np.arange(length * len(outcomes)).reshape(-1, length)
        start += intervals.size
        parts.append(settle(Market(layout, intervals, State.initial(layout)), outcome))
        charge = outcome.quantities.charge
        discharge = outcome.quantities.dispatch[..., layout.stores] + charge
        both_ways += (np.minimum(charge, discharge) > 1e-6).sum(axis=(0, 1))
    stores = [
        f"{layout.resources[r].name} ({counted(int(count), 'interval')})"
        for r, count in zip(layout.stores, both_ways, strict=True)
        if count
    ]
    warning = (
        "storage charges and discharges at once, since wasting energy pays at a negative price or "
        f"lets it hold more reserve: {listed(stores)}; `dispatch` shows the net"
    )
    return parts, [warning] if stores else []
