"""What real time inherits from a day-ahead window, beyond that market's result tables."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.dispatch.awards import reserve_bought
from marketsim.clearing.dispatch.pricer import Pricer
from marketsim.clearing.hydro.stored_energy import (
    energy_duals,
    levels_before,
    values_within_intervals,
)
from marketsim.clearing.window import Clearing, Window
from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.day_ahead import STORAGE
from marketsim.model.sets import total_by
from marketsim.pricing.make_whole import revenue_at
from marketsim.results.tables import Columns


def handed_over(clearing: Clearing, window: Window, ratio: int) -> Columns:
    """Return the columns for the window's kept intervals, each of which has `ratio` in real time.

    `earned` is $/h by resource at the prices of the dispatch run, which make-whole needs.
    """
    data, outcome, sets = window.data, window.outcome, window.data.sets
    bought = reserve_bought(data, outcome.quantities, outcome.with_reserves)
    positions = total_by(bought, sets.award_of, sets.award_of.max(initial=-1) + 1)
    earned = revenue_at(data, outcome.quantities, outcome.of_dispatch)
    columns = {"reserve_positions": {"mw": positions}, "dispatch": {"earned": earned}}
    if sets.energy_holders:
        columns[STORAGE] = _storage(clearing, window, ratio)
    return {
        table: {name: np.concatenate(a[:, : window.kept]) for name, a in arrays.items()}
        for table, arrays in columns.items()
    }


def _storage(clearing: Clearing, window: Window, ratio: int) -> dict[str, Floats]:
    dispatch, model = window.dispatch, clearing.model_for(window.dispatch.data)

    def run(pricer: Pricer, data: WindowData, levels: Floats) -> tuple[Floats, Floats]:
        program = pricer.program
        duals = energy_duals(program, pricer.solver, data, *program.bind(data).one(), levels)
        ends = np.stack([levels_before(data, levels), levels], axis=-1)
        return values_within_intervals(duals, data, levels, ratio), ends

    full = bare = run(
        model.energy_only, dispatch.energy_only_data, dispatch.without_reserves.stored[0]
    )
    if dispatch.with_reserves.reserves_cleared.any():
        full = run(model.with_reserves, dispatch.data, dispatch.quantities.stored[0])
    values, shift = np.stack([full[0], bare[0]], axis=3), (bare[1] - full[1]).round(9)
    sets = window.data.sets
    for i, limit in enumerate(sets.resources[r].energy_limit for r in sets.energy_holders):
        if limit:
            shift[~np.isnan(limit.renewal[window.data.intervals[0]]), i, 0] = 0
    return {"values": values[None], "shift": shift[None]}
