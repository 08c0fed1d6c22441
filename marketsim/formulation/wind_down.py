"""The energy that a limited resource must keep, since it cannot stop where its window ends.

Its ramp, or the rest of its minimum up time, will take that energy in the windows after.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.storage import least_output
from marketsim.formulation.terms import output
from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Reach, Scope, reach_of
from marketsim.model.sets import Sets


def add_energy_to_wind_down(m: Model) -> None:
    """Keep enough energy at the window's end for a resource to ramp down and stop.

    There is a row for each number of later intervals, j, in which the ramp could be binding.
    """
    sets, last = m.sets, m.periods[-1]
    limited = sorted({*sets.energy_limited} & {*sets.with_target})
    drops = {r: _drops(sets, r) for r in limited}
    up_time = dict.fromkeys(limited, 0) | dict(
        zip(sets.committed, sets.units.min_up.tolist(), strict=True)
    )
    rows = [(r, j) for r in limited for j in range(up_time[r] < 2, len(drops[r]) + 1)]
    lags = {(r, j): range(min(up_time[r] - 1 - j, last + 1)) for r, j in rows}
    stepping = [(r, j) for r, j in rows if j and r in sets.committed]
    starts = [(r, j, lag) for r, j in rows for lag in lags[r, j]]

    def needs(data: WindowData) -> tuple[Floats, Floats]:
        """Return the MW × intervals that each row needs in any case, and for each start."""
        later = {r: _later(data, r) for r in limited}
        anyway = [
            later[r][0][j:].sum() - drops[r][:j].sum()
            if j <= len(later[r][0])
            else -3 * j * (data.sets.resources[r].capacity.max() + 1)  # past its period: no limit
            for r, j in rows
        ]
        for_starts = [later[r][1][j : up_time[r] - 1 - lag].sum() for r, j, lag in starts]
        return np.array(anyway), np.array(for_starts)

    def margins(data: WindowData) -> Floats:
        """Return the extra MW × intervals that a committed unit needs while it is online.

        It falls no lower than its minimum, in steps that no row can follow. So the rows allow for
        the worst, unless the window has no solution then.
        """
        found = [
            (drops[r][0] - sets.fall[r]) * j + sets.resources[r].minimum.max() for r, j in stepping
        ]
        return np.zeros(len(found)) if data.may_overrun else np.array(found)

    m.parameter("needed_online", stepping, margins)
    m.parameter("needed_anyway", rows, lambda d: d.derived(needs)[0])
    m.parameter("needed_by_start", starts, lambda d: d.derived(needs)[1])

    @m.constraint(rows, "resource", Scope.OWN, closing=True)
    def energy_to_wind_down(t: int, r: int, j: int) -> Any:
        """what is left ≥ j intervals of the fastest fall + the minimum while it is bound to run"""
        need = j * output(m, t, r) + m.needed_anyway[t, r, j]
        need += m.times(m.needed_online[t, r, j], m.online[t, r]) if (r, j) in stepping else 0
        for lag in lags[r, j]:
            need += m.times(m.needed_by_start[t, r, j, lag], m.start[t - lag, r])
        return m.stored[t, r] >= sets.hours * need


def _drops(sets: Sets, r: int) -> Floats:
    """Return how far output can have fallen in each later interval, until it may be zero."""
    resource, fall = sets.resources[r], sets.fall[r]
    if not (r in sets.ramped or resource.commitment) or not 0 < fall < np.inf:
        return np.zeros(0)
    first = fall
    if unit := resource.commitment:
        first = max(fall, resource.minimum.max() if unit.stop_limit is None else unit.stop_limit)
    return np.arange(first, resource.capacity.max(), fall)[: sets.system.time.count]


def _later(data: WindowData, r: int) -> tuple[Floats, Floats]:
    """Return, for the rest of the limit's period, the MW that must run and that a start adds."""
    sets, resource, following = data.sets, data.sets.resources[r], data.intervals[0, -1] + 1
    assert resource.energy_limit is not None
    edges, key = resource.energy_limit.edges, f"least_output {r}"
    if key not in sets.stacks:
        sets.stacks[key] = least_output(sets, r)
    rest = slice(following, edges[edges.searchsorted(following)])
    least = sets.stacks[key][rest].copy()
    minimum = np.broadcast_to(resource.minimum, sets.system.time.count)[rest]
    if resource.commitment and data.state.online[r]:
        hours = resource.commitment.min_up - data.state.in_state_for[r]
        held = max(int(sets.units.periods(np.array(hours))) - data.periods, 0)
        least[:held] = minimum[:held]
    return least, minimum - least


FAMILY = Family(rows=[add_energy_to_wind_down], reach=reach_of(Reach.WINDOW, "with_target"))
