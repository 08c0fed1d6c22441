"""The mixed-integer solve that fixes which units are online."""

from __future__ import annotations

import math
import time
from contextlib import suppress

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.layout import Flags, Floats
from marketsim.formulation.market import Market
from marketsim.formulation.ramping import rated_ramps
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
    _stay_online_if_free(program, market, lower, upper)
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


def _stay_online_if_free(program: Program, market: Market, lower: Floats, upper: Floats) -> None:
    """A unit that loses nothing by being online is, lest a tie take it away and raise the price."""
    layout, (rise, fall) = market.layout, rated_ramps(market.layout)
    for i, r in enumerate(layout.committed):
        unit = layout.resources[r].commitment
        assert unit is not None
        # A start or stop limit above the ramp is a reason to go offline: to jump.
        may_jump = (unit.start_limit or 0) > rise[r] or (unit.stop_limit or 0) > fall[r]
        derated = r in layout.ramped and np.ptp(market.capacity[..., r]) > 0
        if unit.no_load_cost > 0 or market.minimum[..., r].any() or may_jump or derated:
            continue
        if market.state.online[r] or not unit.start_costs[-1].cost:
            program.part(lower, "online")[:, i] = program.part(upper, "online")[:, i]
        program.part(upper, "stop")[:, i] = 0


def _gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound <= 1e-6 else min((cost - bound) / max(abs(cost), 1e-9), 1.0)
