"""What a store's energy is worth to the day-ahead market, for real time to go by.

A store that is full, empty or at full power has no one dual. So the market is solved with a little
more energy in each store, and with a little less.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.clearing.window import Clearing, Window
from marketsim.formulation.storage import worth_of_stored
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Floats

_LITTLE = 1e-5  # MWh in each period


def worth_of_energy(clearing: Clearing, window: Window, ratio: int) -> Floats:
    """$/MWh of more energy at each period's end, and then of less, as 2 × period × resource.

    Each period has `ratio` real-time intervals.
    """
    data, sets = window.data, window.data.sets
    if window.schedule:
        data = replace(data, online_bounds=Bounds(*[window.schedule.online] * 2))
    model = clearing.model_for(data)
    with_reserves = window.outcome.of_dispatch.reserves_cleared.any()
    pricer = model.with_reserves if with_reserves else model.energy_only
    program, found = pricer.program, np.full((2, window.kept, len(sets.resources)), np.nan)
    (cost, bounds), inflow = program.bind(data).one(), np.zeros(program.entries)
    inflow[program.span["state_of_charge"]] = inflow[program.span["renewal"]] = _LITTLE
    for side, (sign, extreme) in enumerate(((1, np.minimum), (-1, np.maximum))):
        try:
            duals = pricer.solver.any_duals(cost, bounds.plus(sign, Bounds(inflow, inflow)))
        except InfeasibleError:
            duals = pricer.solver.any_duals(cost, bounds)
        # Part way through an interval, energy may serve what is left of it, or the ones after.
        later, now = (
            -program.part(duals, "state_of_charge")[1:],
            program.part(duals, "stored").copy(),
        )
        rows = (program.part(duals, name) for name in ("state_of_charge", "renewal"))
        whole = worth_of_stored(sets, *rows) / sets.hours
        later = np.vstack([later, np.maximum(now[-1], 0)])
        now[:-1] += later[:-1]
        # A real-time interval sees only its own share of the reserve that the energy sustains.
        now = extreme(now, later) + extreme(whole - now, 0) * (1 - 1 / ratio)
        planned = np.isin(sets.holders, sets.planned)
        now[-1, planned] = whole[-1, planned]
        for i, limit in enumerate(sets.resources[r].energy_limit for r in sets.holders):
            if limit and sign > 0:  # what is left at the end of its period is lost
                now[np.isin(data.intervals[0] + 1, limit.edges), i] = 0
        found[side][:, sets.holders] = (now[: window.kept] * sets.hours).round(9)
    return np.sort(found, axis=0)
