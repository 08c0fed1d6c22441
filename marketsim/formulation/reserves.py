"""Reserve awards, the room that they need, and the requirements whose duals price them."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.data import may_hold_offline
from marketsim.formulation.model import Cost, Model, Ties, Variable
from marketsim.formulation.terms import above_minimum, at, awarded, output


def add_variables(m: Model) -> None:
    sets = m.sets
    award = Variable(
        upper=lambda d: d.offer_size,
        cost=lambda d: d.offer_price,
        cost_class=Cost.RESERVE_OFFER,
        owner=sets.offer_owner,
        ties=Ties.RESERVE,
        size=lambda d: d.offer_size,
    )
    shortage = Variable(
        upper=lambda d: d.step_width,
        cost=lambda d: d.step_price,
        cost_class=Cost.SHORTAGE,
        tie_break_cost=10,
    )
    m.variable("award", range(len(sets.offers)), award)
    m.variable("shortage", range(len(sets.steps)), shortage)
    m.for_reserves |= {"award", "shortage"}


def add_room(m: Model) -> None:
    sets, data = m.sets, m.data
    resources = range(len(sets.resources))
    upward = {r: offers for r in resources if (offers := sets.offers_in(r, "up"))}
    downward = {r: offers for r in resources if (offers := sets.offers_in(r, "down"))}
    spinning = {r: [o for o in upward[r] if not may_hold_offline(sets, o)] for r in upward}
    m.parameter("capacity", upward, lambda d: np.maximum(d.capacity[..., list(upward)], 0))
    m.parameter("charge_capacity", downward, lambda d: d.charge_capacity[..., list(downward)])
    m.for_reserves |= {"headroom", "online_headroom", "footroom", "online_limit"}

    @m.constraint(
        r for r in upward if not (sets.resources[r].commitment and spinning[r] == upward[r])
    )
    def headroom(t: int, r: int) -> Any:
        """energy + upward reserves ≤ capacity"""
        return output(m, t, r) + awarded(m, t, upward[r]) <= m.capacity[t, r]

    @m.constraint(r for r in sets.committed if spinning.get(r))
    def online_headroom(t: int, r: int) -> Any:
        """energy + upward reserves that must spin ≤ capacity × online"""
        capacity = max(at(data.capacity, t, r), 0) * m.online[t, r]
        return output(m, t, r) + awarded(m, t, spinning[r]) <= capacity

    @m.constraint(downward)
    def footroom(t: int, r: int) -> Any:
        """energy − downward reserves ≥ minimum, which for a store is full charging"""
        return awarded(m, t, downward[r]) - above_minimum(m, t, r) <= m.charge_capacity[t, r]

    @m.constraint(o for r in sets.committed for o in (*spinning.get(r, ()), *downward.get(r, ())))
    def online_limit(t: int, o: int) -> Any:
        """award ≤ limit × online, which tightens the relaxation toward the convex hull"""
        r, limit = int(sets.offer_owner[o]), at(data.offer_size, t, o)
        binds = limit < at(data.capacity, t, r) - at(data.minimum, t, r)
        return m.award[t, o] <= limit * m.online[t, r] if binds else None


def add_response_times(m: Model) -> None:
    sets = m.sets
    due: dict[tuple[int, str, float], tuple[list[int], float]] = {}
    for r, resource in enumerate(sets.resources):
        for direction, rate in (("up", resource.ramp_rate), ("down", resource.ramp_down_rate)):
            times = {o: sets.product_of[o].response_time for o in sets.offers_in(r, direction)}
            timed = {o: minutes for o, minutes in times.items() if minutes is not None}
            for minutes in sorted(set(timed.values())) if rate is not None else ():
                offers = [o for o in timed if timed[o] <= minutes]
                due[r, direction, minutes] = offers, (rate or 0) * minutes
    m.for_reserves.add("response_time")

    @m.constraint(due)
    def response_time(t: int, r: int, direction: str, minutes: float) -> Any:
        """awards due within T ≤ ramp rate × T"""
        offers, reach = due[r, direction, minutes]
        spins = sets.resources[r].commitment and not any(may_hold_offline(sets, o) for o in offers)
        return awarded(m, t, offers) <= reach * (m.online[t, r] if spins else 1)


def add_requirements(m: Model) -> None:
    sets = m.sets
    counted = [np.flatnonzero(row).tolist() for row in sets.offer_counts]
    m.parameter("curve_end", range(len(counted)), lambda d: d.curve_end)
    m.for_reserves.add("requirement")

    @m.constraint(range(len(counted)))
    def requirement(t: int, q: int) -> Any:
        """awards that count + shortage on each step ≥ the end of the demand curve"""
        short = sum(m.shortage[t, s] for s in sets.steps_of[q])
        return awarded(m, t, counted[q]) + short >= m.curve_end[t, q]
