"""Commitment: on/off, start and stop variables, in a tight formulation.

The forms here and in `committed_output.py` are those that Knueven, Ostrowski and Watson compare in
"On mixed-integer programming formulations for the unit commitment problem" (2020): turn on/off
inequalities for minimum times, start and stop limits on each block, two-period ramps, and start
costs by matching stops to starts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.lp.problem import Flags, Floats
from marketsim.model.builder import Model
from marketsim.model.commitment_bounds import commitment_bounds
from marketsim.model.data import WindowData
from marketsim.model.families import Family, OnSchedule, Reach, Scope, Variable, reach_of
from marketsim.scenario.system import Commitment


def add_variables(m: Model) -> None:
    owner, units = m.sets.committed, m.sets.units
    online = Variable(
        "resource",
        lower=lambda d: commitment_bounds(d).online.lower,
        upper=lambda d: commitment_bounds(d).online.upper,
        cost=cost_of_running,
        owner=owner,
        integer=True,
        on_schedule=OnSchedule.SETTLED,
    )
    start = Variable(
        "resource",
        lower=lambda d: commitment_bounds(d).start.lower,
        upper=lambda d: commitment_bounds(d).start.upper,
        cost=units.cold_start_cost / m.sets.hours,
        owner=owner,
        integer=True,
        switching=True,
        on_schedule=OnSchedule.SETTLED,
    )
    stop = Variable(
        "resource",
        lower=lambda d: commitment_bounds(d).stop.lower,
        upper=lambda d: commitment_bounds(d).stop.upper,
        cost=_cost_of_stopping,
        owner=owner,
        integer=True,
        switching=True,
        on_schedule=OnSchedule.SETTLED,
    )
    m.variable("online", owner, online)
    m.variable("start", owner, start)
    m.variable("stop", owner, stop)


def cost_of_running(data: WindowData) -> Floats:
    """Return each unit's $/h for being online: its no-load cost and its minimum output."""
    return data.sets.units.no_load_cost + data.cost_at_minimum[..., data.sets.committed]


def _cost_of_stopping(data: WindowData) -> Floats:
    """Return each unit's stop cost in $/h, which is zero where an outage forces the stop."""
    return data.sets.units.stop_cost / data.sets.hours * ~data.outage[..., data.sets.committed]


def add_schedule(m: Model) -> None:
    """Tie each unit's on/off state to its starts and stops, within its minimum times."""
    sets, owner = m.sets, m.sets.committed
    up_time, down_time = (
        dict(zip(owner, np.clip(periods, 1, len(m.periods)).tolist(), strict=True))
        for periods in (sets.units.min_up, sets.units.min_down)
    )
    m.parameter("was_online", owner, lambda d: d.state.online[owner])
    failing = [(r, lag) for r in owner if sets.may_fail(r) for lag in range(1, up_time[r])]

    def since_the_last_outage(data: WindowData) -> Flags:
        (units, lags), t = np.transpose(failing), data.period
        return np.asarray(t - lags >= np.maximum.accumulate(data.outage[0] * t)[:, units])

    m.parameter("unbroken", failing, since_the_last_outage)

    @m.constraint(owner, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def transition(t: int, r: int) -> Any:
        """online − online before = start − stop"""
        before = m.online[t - 1, r] if t else m.was_online[t, r]
        return m.online[t, r] - before == m.start[t, r] - m.stop[t, r]

    @m.constraint(owner, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def min_up(t: int, r: int) -> Any:
        """starts within the minimum up time, and since the last outage, ≤ online"""
        starts = (
            m.times(m.unbroken[t, r, lag], m.start[t - lag, r])
            if (t, r, lag) in m.unbroken
            else m.start[t - lag, r]
            for lag in range(min(up_time[r], t + 1))
        )
        return sum(starts) <= m.online[t, r]

    @m.constraint(owner, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def min_down(t: int, r: int) -> Any:
        """stops within the minimum down time ≤ 1 − online"""
        stops = (m.stop[t - lag, r] for lag in range(min(down_time[r], t + 1)))
        return sum(stops) <= 1 - m.online[t, r]


def cost_of_starts(data: WindowData) -> Floats:
    """Return the $/h of starts and stops on a known schedule, as period × unit."""
    sets, starts = data.sets, commitment_bounds(data).start.lower
    costs, online = starts * 0.0, commitment_bounds(data).online.lower
    for t, i in np.argwhere(starts).tolist():
        r, ran = sets.committed[i], np.flatnonzero(online[:t, i])
        before = 0 if data.state.online[r] else data.state.in_state_for[r]
        offline = (t - 1 - ran[-1]) * sets.hours if len(ran) else before + t * sets.hours
        costs[t, i] = _start_cost(sets.units.each[i], offline) / sets.hours
    return np.asarray(costs + commitment_bounds(data).stop.lower * _cost_of_stopping(data)[0])


def _start_cost(unit: Commitment, hours_offline: Floats | float) -> Floats:
    """Return what a start costs, in $, after the unit has been offline this long."""
    afters, costs = (
        [step.after for step in unit.start_costs[1:]],
        [step.cost for step in unit.start_costs],
    )
    return np.asarray(np.take(costs, np.searchsorted(afters, hours_offline + 1e-9, "right")))


def add_start_costs(m: Model) -> None:
    """Let a start save on the cold start cost if it is matched to a stop shortly before."""
    sets, count, t = m.sets, len(m.periods), np.array(m.periods)
    units = dict(zip(sets.committed, sets.units.each, strict=True))

    def saving(r: int, hours_offline: Floats) -> Floats:
        return (units[r].start_costs[-1].cost - _start_cost(units[r], hours_offline)) / sets.hours

    # Lag 0 stands for the stop before the window.
    lags: dict[int, list[int]] = {}
    for r, down in zip(sets.committed, sets.units.min_down.tolist(), strict=True):
        if units[r].start_costs[0].cost < units[r].start_costs[-1].cost:
            lags[r] = [
                0,
                *(lag for lag in t[saving(r, t * sets.hours) > 0].tolist() if lag >= max(down, 1)),
            ]
    items = [(r, lag) for r in lags for lag in lags[r]]
    within = np.array(
        [saving(r, np.full(count, lag * sets.hours)) * (t >= lag) for r, lag in items]
    )

    def savings(data: WindowData) -> Floats:
        found, state = within.copy(), data.state
        for i, (r, lag) in enumerate(items):
            if not lag:
                found[i] = (
                    0 if state.online[r] else saving(r, state.in_state_for[r] + t * sets.hours)
                )
        return found.T[: data.periods]

    warm = Variable(
        "resource",
        upper=lambda d: d.derived(savings) > 0,
        cost=lambda d: -d.derived(savings),
        owner=[r for r, _ in items],
        switching=True,
        on_schedule=OnSchedule.SETTLED,
    )
    m.variable("warm_start", items, warm)

    @m.constraint(lags, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def one_stop_per_start(t: int, r: int) -> Any:
        """the stops that are matched to this start ≤ start"""
        return sum(m.warm_start[t, r, lag] for lag in lags[r]) <= m.start[t, r]

    @m.constraint(lags, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def one_start_per_stop(t: int, r: int) -> Any:
        """the starts that are matched to this stop ≤ stop"""
        starts = [m.warm_start[t + lag, r, lag] for lag in lags[r] if 0 < lag < count - t]
        return sum(starts) <= m.stop[t, r] if starts else None

    @m.constraint(lags, "resource", Scope.OWN, on_schedule=OnSchedule.SETTLED)
    def one_first_start(t: int, r: int) -> Any:
        """the starts that are matched to the stop before the window ≤ 1"""
        return None if t else sum(m.warm_start[i, r, 0] for i in m.periods) <= 1


FAMILY = Family(
    add_variables, [add_schedule, add_start_costs], reach=reach_of(Reach.WINDOW, "committed")
)
