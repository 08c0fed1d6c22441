"""Build what real time inherits from the day-ahead market.

That is the schedule and its prices, the positions to settle, and the value of stored energy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from marketsim.clearing.dispatch.awards import reserve_bought
from marketsim.clearing.dispatch.branching import Solution
from marketsim.clearing.dispatch.pricer import Pricer
from marketsim.clearing.hydro.stored_energy import (
    energy_duals,
    levels_before,
    values_within_intervals,
)
from marketsim.clearing.window import Clearing, Window
from marketsim.lp.problem import Floats
from marketsim.model.day_ahead import STORAGE, DayAhead
from marketsim.model.sets import Sets
from marketsim.pricing.make_whole import revenue_at
from marketsim.results.tables import Columns, end_to_end

_FROM_TABLES = {
    "prices": ("demand", "unserved", "surplus", "lmp", "scarcity_adder"),
    "reserve_prices": ("price", "scarcity_adder"),
    "requirements": ("shortage",),
    "dispatch": ("mw", "online", "stored_mwh", "spilled_mw"),
    "flows": ("mw", "congestion_rent", "lost_mw"),
    "totals": ("load_payment", "congestion_rent", "loss_surplus"),
}


def from_window(clearing: Clearing, window: Window, ratio: int) -> Columns:
    """Return the arrays that real time needs from a window and that no result table holds.

    `ratio` is the number of real-time intervals in a day-ahead interval. `earned` is each
    resource's revenue in $/h at the prices of the dispatch run, which make-whole needs.
    """
    data, outcome, sets = window.data, window.outcome, window.data.sets
    bought = reserve_bought(data, outcome.quantities, outcome.with_reserves)
    earned = revenue_at(data, outcome.quantities, outcome.of_dispatch)
    columns = {"reserve_positions": {"mw": sets.by_product(bought)}, "revenue": {"earned": earned}}
    if sets.energy_holders:
        columns[STORAGE] = _storage(clearing, window, ratio)
    return {
        table: {name: np.concatenate(a[:, : window.kept]) for name, a in arrays.items()}
        for table, arrays in columns.items()
    }


def from_span(settled: Columns, windows: Sequence[Columns]) -> Columns:
    """Return all that a span of time hands on, from its result columns and `from_window`."""
    return _chosen(lambda table, column: settled[table].get(column)) | end_to_end(windows)


def inherited(sets: Sets, spans: Sequence[Columns], ratio: int) -> DayAhead:
    """Return the day-ahead market as real time sees it, from `from_span` of each of its spans."""
    return DayAhead(sets, end_to_end(spans), ratio)


def inherited_again(
    clearing: Clearing,
    read: Callable[[str, str], Floats | None],
    positions: Floats,
    windows: Iterable[Window],
    ratio: int,
) -> DayAhead:
    """Rebuild what real time inherited from a saved run, whose day-ahead columns `read` gives.

    The value of stored energy is known only within `windows`, and make-whole is left at zero.
    """
    sets, columns = clearing.sets, _chosen(read)
    columns["reserve_positions"] = {"mw": positions}
    columns["revenue"] = {"earned": np.zeros(columns["dispatch"]["mw"].shape)}
    for window in windows if sets.energy_holders else ():
        kept = window.data.intervals[0, : window.kept]
        for name, own in _storage(clearing, window, ratio).items():
            blank = np.zeros((sets.system.time.count, *own.shape[2:]))
            columns.setdefault(STORAGE, {}).setdefault(name, blank)[kept] = own[0, : window.kept]
    return DayAhead(sets, columns, ratio)


def _chosen(read: Callable[[str, str], Floats | None]) -> Columns:
    """Return the result columns that real time inherits, leaving out any that `read` lacks."""
    return {
        table: {name: values for name in names if (values := read(table, name)) is not None}
        for table, names in _FROM_TABLES.items()
    }


def _storage(clearing: Clearing, window: Window, ratio: int) -> dict[str, Floats]:
    """Return the values of stored energy in both runs, and how far the runs' levels differ."""
    with_reserves, energy_only, _ = window.dispatch
    model = clearing.model_for(with_reserves.data)

    def run(pricer: Pricer, solution: Solution) -> tuple[Floats, Floats]:
        data, levels = solution.data, solution.quantities.stored[0]
        program = pricer.program
        duals = energy_duals(program, pricer.solver, data, *program.bind(data).one(), levels)
        ends = np.stack([levels_before(data, levels), levels], axis=-1)
        return values_within_intervals(duals, data, levels, ratio), ends

    reserve_run = energy_only_run = run(model.energy_only, energy_only)
    if with_reserves.duals.reserves_cleared.any():
        reserve_run = run(model.with_reserves, with_reserves)
    values = np.stack([reserve_run[0], energy_only_run[0]], axis=3)
    shift = (energy_only_run[1] - reserve_run[1]).round(9)
    sets = window.data.sets
    for i, limit in enumerate(sets.resources[r].energy_limit for r in sets.energy_holders):
        if limit:
            shift[~np.isnan(limit.renewal[window.data.intervals[0]]), i, 0] = 0
    return {"values": values[None], "shift": shift[None]}
