"""Search around shortages, where a saving far below the gap can set a price on all the load."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.commitment.mip import LEAST_SAVING, Mip
from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Flags, Floats

# With a good schedule in hand, plain branching proves it, or betters it, several times faster.
_TO_PROVE = {
    "mip_rel_gap": 0,
    "mip_abs_gap": LEAST_SAVING,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def with_missed_starts(mip: Mip, best: Found) -> Found:
    """Add every start and longer run that pays, among the units idle in a short interval."""
    tried = np.zeros(len(mip.online), bool)
    while True:
        online = best.values[mip.online].round()
        # The search may have stopped at a dispatch that is not this schedule's best.
        best = mip.on_schedule(online) or best
        idle = _spells_around(online.reshape(mip.program.periods, -1), mip.short(best))
        if not (idle & ~tried).any():
            return best
        tried, most = idle, np.where(idle, mip.upper[mip.online], online)
        if mip.is_large and not _one_more_may_pay(mip, best, Bounds(online, most)):
            return best
        found = mip.solve(Bounds(online, most), best, **_TO_PROVE)
        if found is None or found.cost > best.cost - LEAST_SAVING:
            return best
        best = found


def _one_more_may_pay(mip: Mip, best: Found, within: Bounds) -> bool:
    """Return false if the relaxation proves that no further unit pays in any short period."""
    mip.relaxation.limit(mip.online, within)
    idle = (within.lower < within.upper).reshape(mip.program.periods, -1)
    least = mip.counts[0] @ best.values.round() + 1
    for t in np.flatnonzero(mip.short(best) & idle.any(axis=1)):
        one_more = Bounds(least * (np.arange(len(least)) == t), least + np.inf)
        with mip.relaxation.holding(one_more):
            found = mip.relaxation.solve(mip.seconds_left(), best.cost)
            if found.cost < best.cost - LEAST_SAVING if found else not mip.relaxation.has_none:
                return True
    return False


def _spells_around(online: Floats, short: Flags) -> Flags:
    """Flag the offline spells that include a `short` period. `online` is period × unit."""
    offline = online < 0.5
    spell = np.cumsum(~offline, axis=0) * online.shape[1] + np.arange(online.shape[1])
    return np.asarray(offline & np.isin(spell, spell[offline & short[:, None]])).ravel()
