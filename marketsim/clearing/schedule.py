"""The mixed-integer solve that fixes which units are online."""

from __future__ import annotations

import math
import time
from contextlib import suppress

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.layout import Flags, Floats
from marketsim.formulation.market import Market
from marketsim.solver.highs import Found, solve_once
from marketsim.solver.program import Program

_SMALL = 60  # on/off variables, up to which the best schedule is sought whatever the gap
_LARGE = 500  # and from which rounding is tried first


def find_schedule(
    program: Program, market: Market, gap: float, time_limit: float | None
) -> tuple[Floats, float]:
    """The schedule, and the share of its cost by which a better one might undercut it."""
    batch = program.bind(market)
    cost, lower, upper = (data.at(slice(1))[0] for data in (batch.cost, batch.lower, batch.upper))
    # The gap is a share of the whole cost, which includes what no variable carries.
    offset = np.delete(
        market.spread(market.cost_at_minimum), market.layout.committed, axis=-1
    ).sum()
    deadline = time.monotonic() + (time_limit or math.inf)

    def solve(
        low: Floats, high: Floats, integer: Flags, start: Found | None = None, **options: float
    ) -> Found | None:
        left = max(deadline - time.monotonic(), 1e-3)
        return solve_once(
            program, (cost, low, high), offset, integer, start, time_limit=left, **options
        )

    online, best, bound = program.indices("online"), None, -math.inf
    # The relaxation is tight, so settling only what it leaves fractional is often good enough.
    if len(online) >= _LARGE and (relaxed := solve(lower, upper, np.zeros_like(program.integer))):
        bound, whole = relaxed.cost, relaxed.values.round()
        decided = online[abs(relaxed.values - whole)[online] < 1e-6]
        low, high = lower.copy(), upper.copy()
        low[decided] = high[decided] = whole[decided]
        with suppress(SolverError):
            best = solve(low, high, program.integer, mip_rel_gap=gap / 10, mip_max_nodes=100)
    elif len(online) <= _SMALL:
        # A case that can be checked by hand should match the hand's answer.
        best = solve(lower, upper, program.integer, mip_rel_gap=0, mip_max_nodes=200)
        bound = best.bound if best else bound
    if best is None or _gap(best.cost, bound) > gap:
        found = solve(lower, upper, program.integer, best, mip_rel_gap=gap)
        best, bound = found or best, max(bound, found.bound if found else bound)
    if best is None:
        raise SolverError(f"no schedule was found in {time_limit:g} s; raise the time limit")
    return program.part(best.values[None], "online").round() + 0.0, _gap(best.cost, bound)


def _gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound <= 1e-6 else min((cost - bound) / max(abs(cost), 1e-9), 1.0)
