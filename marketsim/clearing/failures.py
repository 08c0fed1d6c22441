"""Name the cause when a window cannot be cleared."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.market import Market
from marketsim.scenario.names import listed
from marketsim.solver.highs import InfeasibleError, least_violation
from marketsim.solver.program import Program
from marketsim.text import number

_LINE_WEIGHT = 1e4  # a line is blamed only if no store's final energy could be


def failure_of(program: Program, market: Market) -> SolverError:
    """Let stores and lines pass their limits, by as little as will do, and see which need to."""
    layout, batch = market.layout, program.bind(market)
    weights = np.zeros(program.columns)
    weights[program.span["flow"]] = _LINE_WEIGHT
    for window, intervals in enumerate(market.intervals):
        lower, upper = (b.at(np.array([window]))[0] for b in (batch.lower, batch.upper))
        weights[program.span["stored"]] = lower[program.span["stored"]] > 0
        violation = np.zeros(program.columns)
        with suppress(InfeasibleError):
            violation = least_violation(program.matrix, lower, upper, program.integer, weights)
        labels = layout.system.time.labels[intervals]
        lacking, over = (program.part(violation, name) for name in ("stored", "flow"))
        causes = [
            f"{layout.resources[layout.stores[s]].name} lacks {number(lacking[t, s], 3)} MWh of "
            f"its `final_energy` at the end of interval {labels[t]}, even if load is shed to "
            "charge it; lower `final_energy`"
            for t, s in np.argwhere(lacking > 1e-7)
        ] + [
            f"phase shifts drive line {layout.lines[k].name} {number(over[t, k], 3)} MW past its "
            f"limit in interval {labels[t]}, whatever the dispatch; reduce a `phase_shift`"
            for t, k in np.argwhere(over > 1e-7)
        ]
        if causes:
            more = f" ({len(causes) - 3:,} more like these)" * (len(causes) > 3)
            return SolverError("; and ".join(causes[:3]) + more)
    span = listed(dict.fromkeys(layout.system.time.labels[market.intervals.flat[[0, -1]]]))
    return SolverError(
        f"no dispatch keeps every resource's own limits between intervals {span}; check each "
        "`initial_output` against its start, stop and ramp limits"
    )
