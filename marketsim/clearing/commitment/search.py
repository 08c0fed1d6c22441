"""Search for a commitment schedule within the gap, by rounding and by branch and bound."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from marketsim.clearing.commitment.mip import Mip, cheapest_of, gap_of
from marketsim.errors import SolverError
from marketsim.lp.diving import dive
from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds
from marketsim.tolerances import WHOLE

_SMALL = 60  # on/off variables, up to which the best schedule is sought whatever the gap
_UNUSED = 1e-9  # MW; the relaxation has no shortage or surplus if it has less


def within_gap(
    mip: Mip, gap: float, relaxed: Found | None, best: Found | None, bound: float
) -> tuple[Found, float]:
    """Improve a schedule, if there is one, and its lower bound until they are within the gap."""
    online, free = mip.online, mip.free
    if best and gap_of(best.cost, bound) <= gap:
        return best, bound
    if not mip.is_large and (free.lower < free.upper).sum() <= _SMALL:
        # A case that can be checked by hand should match the hand's answer.
        best = mip.solve(free, mip_rel_gap=0, mip_max_nodes=200)
        bound = best.bound if best else bound
    elif relaxed and mip.can_be_rounded:
        best = cheapest_of(best, rounded(mip, relaxed, free, gap))
    if relaxed and (best is None or gap_of(best.cost, bound) > gap):
        # The relaxation is tight, so searching only what it leaves fractional may be enough.
        whole = relaxed.values[online].round()
        decided = abs(relaxed.values[online] - whole) < WHOLE
        with suppress(SolverError):
            narrowed = Bounds(*(np.where(decided, whole, side) for side in free))
            found = mip.solve(narrowed, mip_rel_gap=gap / 10, mip_max_nodes=100)
            best = cheapest_of(best, found)
    if best is None or gap_of(best.cost, bound) > gap:
        found = mip.solve(free, start=best, mip_rel_gap=gap)
        best, bound = found or best, max(bound, found.bound if found else bound)
    if best is None:
        raise SolverError(f"no schedule was found in {mip.time_limit:g} s; raise the time limit")
    return best, bound


def rounded(mip: Mip, relaxed: Found, free: Bounds, gap: float) -> Found | None:
    """Round the relaxation to a schedule by diving, or return None if that fails.

    Day-ahead, rounding may open no shortage or surplus that the relaxation does not have.
    """
    top_steps = [steps[0] for steps in mip.program.sets.steps_of]
    top = mip.program.part(np.arange(mip.program.entries), "shortage")[:, top_steps].ravel()
    top = np.concatenate([top, *map(mip.program.indices, ("unserved", "surplus"))])
    shut = top[(relaxed.values[top] < _UNUSED) & (not mip.real_time)]
    mip.relaxation.limit(shut, Bounds(mip.lower[shut], mip.lower[shut]))
    by_unit = mip.online.reshape(mip.program.periods, -1)
    cost_limit = relaxed.cost + abs(relaxed.cost) * gap
    costs = None if mip.real_time else mip.cost[by_unit]
    found = dive(mip.dispatch, relaxed, by_unit, free, mip.sizes, cost_limit, costs)
    mip.relaxation.limit(shut, Bounds(mip.lower[shut], mip.upper[shut]))
    return found and (mip.made_whole(found) or found)
