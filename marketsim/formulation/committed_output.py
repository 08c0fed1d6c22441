"""What a committed unit can do online, at a start or a stop, and offline."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from marketsim.formulation.ramping import ramp_limits
from marketsim.formulation.terms import above_minimum, awarded, curtailed, output, sharing_the_ramp
from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.builder import Model
from marketsim.model.commitment_bounds import held_offline, output_limits
from marketsim.model.data import WindowData
from marketsim.model.families import Family, OnSchedule, Reach, Scope, reach_of


class _UsableRange(NamedTuple):
    """The coefficients of one start and stop limit, as period × row."""

    width: Floats
    on_start: Floats  # the MW that a start rules out
    on_stop: Floats
    applies: Flags


def add_start_and_stop_limits(m: Model) -> None:
    """Limit each committed unit's output while offline, at a start and before a stop."""
    sets = m.sets

    def of_blocks(data: WindowData) -> Bounds:
        return Bounds(data.block_floor, data.block_floor + data.block_width)

    blocks = _UsableRanges(
        m, "block", {k: r for r in sets.committed for k in sets.blocks_of[r]}, of_blocks
    )

    @m.constraint(
        blocks.rows, "block", Scope.OWN, where=blocks.applies, on_schedule=OnSchedule.BOUND
    )
    def block_limit(t: int, k: int, form: int) -> Any:
        """block ≤ its width × online, less what a start or a stop rules out"""
        return m.block[t, k] <= blocks.free(t, k, form)

    up = {r: sharing_the_ramp(sets, r, "up") for r in compress(sets.committed, sets.units.limited)}
    promising = {r: r for r in up if up[r]}
    units = _UsableRanges(
        m, "unit", promising, lambda d: Bounds(d.minimum, d.capacity), only_if_cut=True
    )

    @m.constraint(units.rows, "resource", Scope.OWN, where=units.applies)
    def start_stop_limit(t: int, r: int, form: int) -> Any:
        """energy + awards that share the ramp ≤ the start limit, or the stop limit"""
        return above_minimum(m, t, r) + awarded(m, t, up[r]) <= units.free(t, r, form)


class _UsableRanges:
    """Builds the right-hand sides that scale a range of MW by on/off, start and stop.

    Each item has all of its `span` online, none offline, and less at a start or a stop. If a unit
    may start and stop at once, the row has two forms, and each takes one reduction in full.
    """

    def __init__(
        self,
        m: Model,
        name: str,
        owner: dict[int, int],
        span: Callable[[WindowData], Bounds],
        only_if_cut: bool = False,
    ) -> None:
        self.m, self.owner, self.span, self.only_if_cut = m, owner, span, only_if_cut
        sets = m.sets
        self.brief = sets.units.limited & (sets.units.min_up < 2)
        place = {r: i for i, r in enumerate(sets.committed)}
        rows = [
            (k, form, place[r])
            for k, r in owner.items()
            for form in range(1 + self.brief[place[r]])
        ]
        self.items = np.array(rows, np.int64).reshape(-1, 3)
        steady = np.array([sets.steady[owner[k]] for k, _, _ in rows], bool)
        needed = ~steady | (self._measure(m.data).applies.any(axis=0) if rows else False)
        self.items, flags = self.items[needed], steady[needed].tolist()
        self.rows = [(k, form) for k, form, _ in self.items.tolist()]
        self.limited = set(compress(sets.committed, sets.units.limited))
        m.coefficient(f"{name}_width", self.rows, lambda d: d.derived(self._measure).width, flags)
        m.coefficient(
            f"{name}_start", self.rows, lambda d: d.derived(self._measure).on_start, flags
        )
        m.coefficient(f"{name}_stop", self.rows, lambda d: d.derived(self._measure).on_stop, flags)
        self.terms = [getattr(m, f"{name}_{term}") for term in ("width", "start", "stop")]

    def applies(self, data: WindowData) -> Flags:
        return data.derived(self._measure).applies

    def free(self, t: int, k: int, form: int) -> Any:
        """Return the expression for the MW that item `k` may use in period `t`."""
        m, r, (width, on_start, on_stop) = self.m, self.owner[k], self.terms
        free = m.times(width[t, k, form], m.online[t, r])
        if r in self.limited:
            free -= m.times(on_start[t, k, form], m.start[t, r])
            free -= m.times(on_stop[t, k, form], m.stop[t + 1, r]) if t + 1 in m.periods else 0
        return free

    def _measure(self, data: WindowData) -> _UsableRange:
        item, second, unit = self.items.T
        low, high = (data.spread(side[..., item])[0] for side in self.span(data))
        start, stop = (high - np.clip(limit[:, unit], low, high) for limit in output_limits(data))
        first = np.maximum(start, stop) if self.only_if_cut else high - low
        stop[-1] = 0
        shared = np.minimum(start, stop) * self.brief[unit]
        applies = np.where(second, shared, first) > 0
        return _UsableRange(
            high - low, start - shared * second, stop - shared * (1 - second), applies
        )


class _Ramps(NamedTuple):
    """The coefficients of the committed units' ramp rows, as period × unit."""

    rise: Floats
    fall: Floats
    on_start: Floats
    least_before: Floats  # the output in the period before a stop
    most_before: Floats
    rise_binds: Flags
    fall_binds: Flags


def add_ramps(m: Model) -> None:
    """Limit each committed unit's change in output, allowing for its starts and stops."""
    sets = m.sets
    ramped = [r for r in sets.ramped if sets.resources[r].commitment]
    unit = np.searchsorted(sets.committed, ramped)

    def measure(data: WindowData) -> _Ramps:
        rise, fall = (limits[0] for limits in ramp_limits(data, ramped))
        minimum, capacity = (data.spread(a[..., ramped])[0] for a in (data.minimum, data.capacity))
        start, stop = (np.minimum(limit[:, unit], capacity) for limit in output_limits(data))
        least, most, highest = (
            np.vstack([data.state.output[ramped], a[:-1]]) for a in (minimum, stop, capacity)
        )
        figures = (np.nan_to_num(a, posinf=0) for a in (rise, fall, start, least, most))
        return _Ramps._make([*figures, rise < capacity - least, fall < highest - minimum])

    m.parameter("rise", ramped, lambda d: d.derived(measure).rise)
    m.parameter("fall", ramped, lambda d: d.derived(measure).fall)
    m.parameter("on_start", ramped, lambda d: d.derived(measure).on_start)
    m.parameter("least_before", ramped, lambda d: d.derived(measure).least_before)
    m.parameter("most_before", ramped, lambda d: d.derived(measure).most_before)
    up, down = ({r: sharing_the_ramp(sets, r, way) for r in ramped} for way in ("up", "down"))

    def change(t: int, r: int) -> Any:
        return output(m, t, r) - (output(m, t - 1, r) if t else m.least_before[t, r])

    def if_it_stays(ramp: Any, t: int, r: int) -> Any:
        return m.times(ramp[t, r], m.online[t, r]) - m.times(ramp[t, r], m.start[t, r])

    @m.constraint(
        ramped, "resource", Scope.OWN, where=lambda d: d.derived(measure).rise_binds, ramp=True
    )
    def online_ramp_up(t: int, r: int) -> Any:
        """rise in energy + awards that share the ramp ≤ the ramp if it stays online"""
        allowed = if_it_stays(m.rise, t, r) + m.times(m.on_start[t, r], m.start[t, r])
        allowed -= m.times(m.least_before[t, r], m.stop[t, r])
        return change(t, r) + awarded(m, t, up[r]) - curtailed(m, t, r) <= allowed

    @m.constraint(
        ramped, "resource", Scope.OWN, where=lambda d: d.derived(measure).fall_binds, ramp=True
    )
    def online_ramp_down(t: int, r: int) -> Any:
        """fall in energy + awards that share the ramp ≤ the ramp if it stays online"""
        allowed = if_it_stays(m.fall, t, r) + m.times(m.most_before[t, r], m.stop[t, r])
        allowed -= m.times(m.minimum[t, r], m.start[t, r])
        return awarded(m, t, down[r]) - change(t, r) <= allowed


def add_offline_reserve(m: Model) -> None:
    """Limit the reserve of an offline unit by its minimum down time and its start limit."""
    sets, units = m.sets, m.sets.units
    place = {r: i for i, r in enumerate(sets.committed)}
    offline = {r: [o for o in sets.offers_of[r] if sets.held_offline[o]] for r in place}
    waiting = {o: r for r in place if units.min_down[place[r]] for o in offline[r]}

    def once_free(data: WindowData) -> Floats:
        held = held_offline(data)[[place[r] for r in waiting.values()]]
        return data.offer_size[..., list(waiting)] * (data.period >= held)

    m.parameter("ready", waiting, once_free)

    @m.constraint(waiting, "offer", Scope.OWN, for_reserves=True, on_schedule=OnSchedule.BOUND)
    def may_start(t: int, o: int) -> Any:
        """award ≤ limit × (1 − stops within the minimum down time)"""
        r = waiting[o]
        recent = range(max(t + 1 - units.min_down[place[r]], 0), t + 1)
        return m.award[t, o] <= m.ready[t, o] - sum(
            m.times(m.ready[t, o], m.stop[i, r]) for i in recent
        )

    due: dict[tuple[int, str], list[int]] = {}
    for r in (r for r in place if not np.isnan(units.start_limit[place[r]])):
        for o in offline[r]:
            if 0 < (sets.product_of[o].response_time or 0) <= 60 * sets.hours:
                due.setdefault((r, sets.product_of[o].headroom), []).append(o)
    holders = [r for r, _ in due]
    limits = units.start_limit[[place[r] for r in holders]]

    def beyond(data: WindowData) -> Floats:
        return np.maximum((data.capacity - np.minimum(data.minimum, 0))[..., holders] - limits, 0)

    m.parameter("beyond_start_limit", due, beyond)

    @m.constraint(due, "resource", Scope.OWN, where=beyond, for_reserves=True)
    def offline_limit(t: int, r: int, event: str) -> Any:
        """offline, awards due within the interval of a start ≤ the start limit"""
        more = m.times(m.beyond_start_limit[t, r, event], m.online[t, r])
        return awarded(m, t, due[r, event]) <= float(units.start_limit[place[r]]) + more


FAMILY = Family(
    rows=[add_start_and_stop_limits, add_ramps, add_offline_reserve],
    reach=reach_of(Reach.WINDOW, "committed"),
)
