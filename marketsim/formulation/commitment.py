"""Commitment: on/off, start and stop variables, in a tight formulation.

The forms are those that Knueven, Ostrowski and Watson compare in "On mixed-integer programming
formulations for the unit commitment problem" (2020): turn on/off inequalities for minimum times,
start and stop limits on each block, two-period ramps, and start costs by matching stops to starts.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData, may_hold_offline
from marketsim.formulation.model import Model, Variable
from marketsim.formulation.ramping import ramp_limits
from marketsim.formulation.sets import Sets
from marketsim.formulation.terms import above_minimum, at, awarded, curtailed, output
from marketsim.lp.problem import Bounds
from marketsim.scenario.system import Commitment


def add_variables(m: Model) -> None:
    units, hours = _units(m.sets), m.sets.hours
    owner = list(units)
    no_load = np.array([unit.no_load_cost for unit in units.values()])
    cold_start = np.array([unit.start_costs[-1].cost / hours for unit in units.values()])
    online = Variable(
        lower=lambda d: online_bounds(d).lower,
        upper=lambda d: online_bounds(d).upper,
        cost=lambda d: no_load + d.cost_at_minimum[..., owner],
        owner=owner,
        integer=True,
    )
    m.variable("online", units, online)
    m.variable("start", units, Variable(upper=1.0, cost=cold_start, owner=owner, integer=True))
    m.variable("stop", units, Variable(upper=1.0, integer=True))


def online_bounds(data: WindowData) -> Bounds:
    """Outages, must-run, and what the state before the window still holds each unit to."""
    if data.online_bounds is not None:
        return data.online_bounds
    state, units = data.state, _units(data.sets)
    lower = np.zeros((1, data.intervals.shape[1], len(units)))
    upper = np.ones(lower.shape)
    for i, (r, unit) in enumerate(units.items()):
        outage = data.outage[0, :, r]
        if state.online[r]:
            held = _periods(max(unit.min_up - state.in_state_for[r], 0), data.sets)
            too_high_to_stop = state.promised[r] > _limits(data, r, -1)[1] + 1e-6
            lower[0, : max(held, int(too_high_to_stop)), i] = 1
            lower[0, np.maximum.accumulate(outage), i] = 0
        upper[0, : _held_offline(data, r), i] = upper[0, outage, i] = 0
        if unit.must_run:
            # It runs until an outage, and again as soon as its minimum down time allows.
            was_online = state.online[r]
            for t in range(len(outage)):
                if was_online and outage[t]:
                    upper[0, t : t + _periods(unit.min_down, data.sets), i] = 0
                was_online = lower[0, t, i] = upper[0, t, i]
    return Bounds(lower, upper)


def add_schedule(m: Model) -> None:
    sets, units = m.sets, _units(m.sets)

    @m.constraint(units)
    def transition(t: int, r: int) -> Any:
        """online − online before = start − stop"""
        before = m.online[t - 1, r] if t else float(m.data.state.online[r])
        return m.online[t, r] - before == m.start[t, r] - m.stop[t, r]

    @m.constraint(units)
    def min_up(t: int, r: int) -> Any:
        """starts within the minimum up time, and since the last outage, ≤ online"""
        recent = _recent(t, units[r].min_up, sets)
        since = max((i for i in recent if m.data.outage[0, i, r]), default=0)
        return sum(m.start[i, r] for i in recent if i >= since) <= m.online[t, r]

    @m.constraint(units)
    def min_down(t: int, r: int) -> Any:
        """stops within the minimum down time ≤ 1 − online"""
        recent = _recent(t, units[r].min_down, sets)
        return sum(m.stop[i, r] for i in recent) <= 1 - m.online[t, r]


def add_output_limits(m: Model) -> None:
    sets, data, units = m.sets, m.data, _units(m.sets)
    limits = {(t, r): _limits(data, r, t) for t in m.periods for r in units}
    up = {
        r: [o for o in sets.offers_in(r, "up", shares_ramp=True) if not may_hold_offline(sets, o)]
        for r in units
    }

    def room(t: int, r: int, low: float, high: float, form: int) -> Any:
        """The free MW from `low` to `high`: none offline, and fewer at a start or stop."""
        on_start, on_stop = (high - min(max(limit, low), high) for limit in limits[t, r])
        on_stop *= t + 1 in m.periods
        if on_start and on_stop and _periods(units[r].min_up, sets) < 2:
            # It may start and stop at once, so each of two rows takes one cut in full.
            shared = min(on_start, on_stop)
            on_start, on_stop = on_start - shared * form, on_stop - shared * (1 - form)
        elif form:
            return None
        stop = on_stop * m.stop[t + 1, r] if on_stop else 0
        return (high - low) * m.online[t, r] - on_start * m.start[t, r] - stop

    @m.constraint((k, form) for r in units for k in sets.blocks_of[r] for form in (0, 1))
    def block_limit(t: int, k: int, form: int) -> Any:
        """block ≤ its width × online, less what a start or a stop rules out"""
        low, width = at(data.block_floor, t, k), at(data.block_width, t, k)
        free = room(t, int(sets.block_owner[k]), low, low + width, form) if width else None
        return None if free is None else m.block[t, k] <= free

    @m.constraint((r, form) for r in units if up[r] for form in (0, 1))
    def start_stop_limit(t: int, r: int, form: int) -> Any:
        """energy + awards that share the ramp ≤ the start limit, or the stop limit"""
        low, high = at(data.minimum, t, r), at(data.capacity, t, r)
        free = room(t, r, low, high, form) if min(limits[t, r]) < high else None
        return None if free is None else above_minimum(m, t, r) + awarded(m, t, up[r]) <= free

    ramped = [r for r in sets.ramped if r in units]
    rises, falls = (
        dict(zip(ramped, a[0].T.tolist(), strict=True)) for a in ramp_limits(data, ramped)
    )

    def before(t: int, r: int) -> tuple[Any, float, float]:
        """Output in the period before, and the least and most that it could be at a stop."""
        if not t:
            return (float(data.state.output[r]),) * 3
        most = min(limits[t - 1, r][1], at(data.capacity, t - 1, r))
        return output(m, t - 1, r), at(data.minimum, t - 1, r), most

    @m.constraint(ramped)
    def online_ramp_up(t: int, r: int) -> Any:
        """rise in energy + awards that share the ramp ≤ the ramp if it stays online"""
        earlier, least, _ = before(t, r)
        capacity = at(data.capacity, t, r)
        if not rises[r][t] < capacity - least:
            return None
        on_start = min(limits[t, r][0], capacity)
        allowed = rises[r][t] * (m.online[t, r] - m.start[t, r]) + on_start * m.start[t, r]
        rise = output(m, t, r) + awarded(m, t, up[r]) - earlier - curtailed(m, t, r)
        return rise <= allowed - least * m.stop[t, r]

    @m.constraint(ramped)
    def online_ramp_down(t: int, r: int) -> Any:
        """fall in energy + awards that share the ramp ≤ the ramp if it stays online"""
        earlier, _, most = before(t, r)
        minimum = at(data.minimum, t, r)
        if not falls[r][t] < (at(data.capacity, t - 1, r) if t else most) - minimum:
            return None
        shared = awarded(m, t, sets.offers_in(r, "down", shares_ramp=True))
        allowed = falls[r][t] * (m.online[t, r] - m.start[t, r]) + most * m.stop[t, r]
        return earlier + shared - output(m, t, r) <= allowed - minimum * m.start[t, r]


def add_offline_reserve(m: Model) -> None:
    sets, data, units = m.sets, m.data, _units(m.sets)
    offline = {r: [o for o in sets.offers_of[r] if may_hold_offline(sets, o)] for r in units}
    m.for_reserves |= {"may_start", "offline_limit"}

    @m.constraint(o for r in units if units[r].min_down for o in offline[r])
    def may_start(t: int, o: int) -> Any:
        """award ≤ limit × (1 − stops within the minimum down time)"""
        r = int(sets.offer_owner[o])
        stops = sum(m.stop[i, r] for i in _recent(t, units[r].min_down, sets))
        free = t >= _held_offline(data, r)
        return m.award[t, o] <= at(data.offer_size, t, o) * free * (1 - stops)

    limited = (r for r in units if offline[r] and units[r].start_limit is not None)

    @m.constraint((r, event) for r in limited for event in sets.by_event(r, "up"))
    def offline_limit(t: int, r: int, event: str) -> Any:
        """offline, awards due within the interval of a start ≤ the start limit"""
        times = {
            o: sets.product_of[o].response_time
            for o in offline[r]
            if sets.product_of[o].headroom == event
        }
        due = [o for o, minutes in times.items() if minutes and minutes <= 60 * sets.hours]
        limit = _limits(data, r, t)[0]
        more = at(data.capacity, t, r) - min(at(data.minimum, t, r), 0) - limit
        return awarded(m, t, due) <= limit + more * m.online[t, r] if due and more > 0 else None


def add_start_costs(m: Model) -> None:
    """A start pays the cold cost, less a saving if it is matched to a stop shortly before."""
    sets, state, units = m.sets, m.data.state, _units(m.sets)
    count = len(m.periods)

    def saving(r: int, hours_offline: float) -> float:
        steps = units[r].start_costs
        cost = max(
            step.cost for i, step in enumerate(steps) if not i or step.after <= hours_offline + 1e-9
        )
        return (steps[-1].cost - cost) / sets.hours

    # Lag 0 stands for the stop before the window.
    savings: dict[tuple[int, int], list[float]] = {}
    lags: dict[int, list[int]] = {}
    for r in (r for r, unit in units.items() if len(unit.start_costs) > 1):
        offline = math.inf if state.online[r] else state.in_state_for[r]
        options = {0: [saving(r, offline + t * sets.hours) for t in m.periods]}
        for lag in range(max(_periods(units[r].min_down, sets), 1), count):
            options[lag] = [0.0] * lag + [saving(r, lag * sets.hours)] * (count - lag)
        lags[r] = [lag for lag, values in options.items() if any(values)]
        savings |= {(r, lag): options[lag] for lag in lags[r]}
    gains = np.array(list(savings.values())).reshape(-1, count).T
    warm = Variable(upper=np.where(gains > 0, 1.0, 0), cost=-gains, owner=[r for r, _ in savings])
    m.variable("warm_start", savings, warm)

    @m.constraint(r for r in lags if lags[r])
    def one_stop_per_start(t: int, r: int) -> Any:
        return sum(m.warm_start[t, r, lag] for lag in lags[r]) <= m.start[t, r]

    @m.constraint(lags)
    def one_start_per_stop(t: int, r: int) -> Any:
        starts = [m.warm_start[t + lag, r, lag] for lag in lags[r] if 0 < lag < count - t]
        return sum(starts) <= m.stop[t, r] if starts else None

    @m.constraint(r for r in lags if 0 in lags[r])
    def one_first_start(t: int, r: int) -> Any:
        return None if t else sum(m.warm_start[i, r, 0] for i in m.periods) <= 1


def _limits(data: WindowData, r: int, t: int) -> tuple[float, float]:
    """The most output in the period of a start, and in the one before a stop.

    Unless given, each is one interval's ramp, over which the minimum wins. An outage stops a unit
    from any output. Period −1 is the one before the window.
    """
    resource = data.sets.resources[r]
    assert resource.commitment is not None
    minimum = at(data.minimum, max(t, 0), r)
    given = resource.commitment.start_limit, resource.commitment.stop_limit
    rates = resource.ramp_rate, resource.ramp_down_rate
    ramps = (math.inf if rate is None else rate * 60 * data.sets.hours for rate in rates)
    start, stop = (
        max(ramp, minimum) if g is None else g for g, ramp in zip(given, ramps, strict=True)
    )
    return start, math.inf if data.outage[0, t + 1 : t + 2, r].any() else stop


def _held_offline(data: WindowData, r: int) -> int:
    """The periods for which a stop before the window still bars a start."""
    unit, state = data.sets.resources[r].commitment, data.state
    assert unit is not None
    left = 0 if state.online[r] else max(unit.min_down - state.in_state_for[r], 0)
    return _periods(left, data.sets)


def _recent(t: int, hours: float, sets: Sets) -> range:
    return range(max(t + 1 - max(_periods(hours, sets), 1), 0), t + 1)


def _periods(hours: float, sets: Sets) -> int:
    return math.ceil(hours / sets.hours - 1e-9)


def _units(sets: Sets) -> dict[int, Commitment]:
    return {r: unit.commitment for r, unit in enumerate(sets.resources) if unit.commitment}
