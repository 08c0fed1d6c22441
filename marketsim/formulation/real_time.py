"""The scheduled stops that lie beyond a real-time window.

A window as long as the day-ahead market's ends as that market's does.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import awarded, output, sharing_the_ramp
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.commitment_bounds import output_limits, schedule_floor
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Reach, Scope, reach_of


def add_scheduled_stops(m: Model) -> None:
    """Make each slow unit ramp down in time for a stop that lies beyond the window."""
    sets, units = m.sets, m.sets.units
    slow = units.limited & ~units.fast_start & ~units.must_run & (not sets.system.sees_as_far)
    stopping = np.array(sets.committed, int)[slow].tolist()
    up = {r: offers for r in stopping if (offers := sharing_the_ramp(sets, r, "up"))}

    def ceilings(data: WindowData) -> tuple[Floats, Floats]:
        """Return the last period's limits on energy, and on energy plus ramp-sharing reserve.

        Where a limit does not apply, it is set above the capacity.
        """
        ahead, least, end = data.sets.day_ahead, schedule_floor(data), data.intervals[0, -1:]
        assert ahead is not None
        until = ahead.until_stop(end)[0]
        wait = ahead.until_scheduled(end)[0]
        more = np.maximum(until - 1, least.left[-1])
        more[(wait > 0) & (wait <= units.min_down)] = np.inf
        with np.errstate(invalid="ignore"):
            path = output_limits(data)[1][-1] + np.where(more > 0, more * units.fall, 0)
        path = np.where(np.isinf(more), np.inf, np.maximum(path, least.lowest[-1]))
        beyond = np.maximum(data.capacity[0, -1, sets.committed], 0) + 1
        return np.minimum(path, beyond), np.minimum(np.where(more > 0, np.inf, path), beyond)

    promising = np.isin(sets.committed, list(up))
    m.parameter("most_output", stopping, lambda d: d.derived(ceilings)[0][slow])
    m.parameter("most_promised", up, lambda d: d.derived(ceilings)[1][promising])

    @m.constraint(stopping, "resource", Scope.OWN, closing=True, ramp=True)
    def wind_down(t: int, r: int) -> Any:
        """energy ≤ the stop limit + the ramp down × the intervals left before a scheduled stop"""
        return output(m, t, r) <= m.most_output[t, r]

    @m.constraint(up, "resource", Scope.OWN, closing=True)
    def before_stop(t: int, r: int) -> Any:
        """just before that stop, energy + awards that share the ramp ≤ the stop limit"""
        promised = output(m, t, r) + awarded(m, t, up[r])
        return promised <= m.most_promised[t, r]


FAMILY = Family(rows=[add_scheduled_stops], reach=reach_of(Reach.WINDOW, "committed"))
