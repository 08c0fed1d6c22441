"""Reserve awards, the headroom that they need, and the requirements whose duals price them."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import above_minimum, awarded, output
from marketsim.lp.problem import Flags
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Cost, Family, OnSchedule, Scope, Ties, Variable


def add_variables(m: Model) -> None:
    sets = m.sets
    award = Variable(
        "offer",
        upper=lambda d: d.offer_size,
        cost=lambda d: d.offer_price,
        cost_class=Cost.RESERVE_OFFER,
        owner=sets.offer_owner,
        ties=Ties.RESERVE,
        size=lambda d: d.offer_size,
    )
    shortage = Variable(
        "step",
        upper=lambda d: d.step_width,
        cost=lambda d: d.step_price,
        cost_class=Cost.SHORTAGE,
        tie_break_cost=10,
    )
    m.variable("award", range(len(sets.offers)), award)
    m.variable("shortage", range(len(sets.steps)), shortage)


def add_headroom_and_footroom(m: Model) -> None:
    sets = m.sets
    upward, downward = (
        {
            (r, event): offers
            for r in range(len(sets.resources))
            for event, offers in sets.by_event(r, way).items()
        }
        for way in ("up", "down")
    )
    spinning = {key: [o for o in upward[key] if not sets.held_offline[o]] for key in upward}
    committed = [key for key in upward if sets.resources[key[0]].commitment]
    all_spinning = {key for key in committed if spinning[key] == upward[key]}
    rising, falling = ([r for r, _ in keys] for keys in (upward, downward))
    steady = [sets.steady[r] for r in rising]
    m.coefficient("capacity", upward, lambda d: np.maximum(d.capacity[..., rising], 0), steady)
    m.parameter("charge_capacity", downward, lambda d: d.charge_capacity[..., falling])

    @m.constraint([key for key in upward if key not in all_spinning], "resource", Scope.OWN)
    def headroom(t: int, r: int, event: str) -> Any:
        """energy + upward reserves for one event ≤ capacity"""
        return output(m, t, r) + awarded(m, t, upward[r, event]) <= m.capacity[t, r, event]

    @m.constraint([key for key in committed if spinning[key]], "resource", Scope.OWN)
    def online_headroom(t: int, r: int, event: str) -> Any:
        """energy + upward reserves that must spin ≤ capacity × online"""
        capacity = m.times(m.capacity[t, r, event], m.online[t, r])
        return output(m, t, r) + awarded(m, t, spinning[r, event]) <= capacity

    @m.constraint(downward, "resource", Scope.OWN)
    def footroom(t: int, r: int, event: str) -> Any:
        """energy − downward reserves ≥ minimum, which for storage is full charging"""
        held = awarded(m, t, downward[r, event])
        return held - above_minimum(m, t, r) <= m.charge_capacity[t, r, event]

    shares = [o for o, offer in enumerate(sets.offers) if offer.share_of_output is not None]

    @m.constraint(shares, "offer", Scope.OWN)
    def output_share(t: int, o: int) -> Any:
        """award ≤ share × energy"""
        return m.award[t, o] <= sets.offers[o].share_of_output * output(
            m, t, int(sets.offer_owner[o])
        )

    limited = [
        o
        for r in sets.committed
        for o in sets.offers_of[r]
        if not sets.held_offline[o] and np.isfinite(sets.offers[o].size).any()
    ]
    m.parameter("offer_size", limited, lambda d: d.offer_size[..., limited])

    def below_the_range(data: WindowData) -> Flags:
        room = (data.capacity - data.minimum)[..., sets.offer_owner[limited]]
        return data.offer_size[..., limited] < room

    @m.constraint(limited, "offer", Scope.OWN, where=below_the_range, on_schedule=OnSchedule.BOUND)
    def online_limit(t: int, o: int) -> Any:
        """award ≤ limit × online, which tightens the relaxation toward the convex hull"""
        return m.award[t, o] <= m.times(m.offer_size[t, o], m.online[t, int(sets.offer_owner[o])])


def add_response_times(m: Model) -> None:
    """Limit each resource's awards to what it can ramp within their response times."""
    sets = m.sets
    due: dict[tuple[int, str, str, float], tuple[list[int], float]] = {}
    ramp_after_start: dict[tuple[int, str, str, float], float] = {}
    for r, resource in enumerate(sets.resources):
        for direction, rate in (("up", resource.ramp_rate), ("down", resource.ramp_down_rate)):
            for event, held in sets.by_event(r, direction).items() if rate is not None else ():
                times = {o: sets.product_of[o].response_time for o in held}
                timed = {o: minutes for o, minutes in times.items() if minutes is not None}
                for minutes in sorted(set(timed.values())):
                    offers = [o for o in timed if timed[o] <= minutes]
                    reach = (rate or 0) * minutes
                    if reach <= sets.widest[r] or sets.held_offline[offers].any():
                        due[r, direction, event, minutes] = offers, reach
                    start = resource.commitment.start_time * 60 if resource.commitment else 0
                    if start and sets.held_offline[offers].any():
                        left = max(minutes - start, 0)
                        ramp_after_start[r, direction, event, minutes] = (rate or 0) * left
    starting = [r for r, *_ in ramp_after_start]
    m.parameter(
        "offline_reach",
        ramp_after_start,
        lambda d: np.maximum(d.minimum[..., starting], 0) + list(ramp_after_start.values()),
    )

    @m.constraint(due, "resource", Scope.OWN)
    def response_time(t: int, r: int, direction: str, event: str, minutes: float) -> Any:
        """awards due within T ≤ ramp rate × T; offline, minimum + ramp rate × (T − start time)"""
        offers, reach = due[r, direction, event, minutes]
        if (offline := m.offline_reach.get((t, r, direction, event, minutes))) is not None:
            online = m.online[t, r]
            return awarded(m, t, offers) <= reach * online + offline - m.times(offline, online)
        spins = sets.resources[r].commitment and not any(sets.held_offline[o] for o in offers)
        return awarded(m, t, offers) <= reach * (m.online[t, r] if spins else 1)


def add_requirements(m: Model) -> None:
    sets = m.sets
    counted = [np.flatnonzero(row).tolist() for row in sets.offer_counts[: len(sets.requirements)]]
    m.parameter("curve_end", range(len(counted)), lambda d: d.curve_end)

    @m.constraint(
        range(len(counted)),
        "requirement",
        Scope.MARKET,
        right="curve_end",
        where=lambda d: d.wants_reserve,
        reported=True,
    )
    def requirement(t: int, q: int) -> Any:
        """awards that count + imports + shortage on each step − largest risk ≥ the curve's end"""
        short = sum(m.shortage[t, s] for s in sets.steps_of[q])
        entries = ((j, entry) for j, (importer, entry) in enumerate(sets.sharing) if importer == q)
        imported = sum(entry.effectiveness * m.received[t, j] for j, entry in entries)
        held = awarded(m, t, counted[q]) + imported
        return held + short - m.largest_risk.get((t, q), 0) >= m.curve_end[t, q]


FAMILY = Family(
    add_variables,
    [add_headroom_and_footroom, add_response_times, add_requirements],
    for_reserves=True,
)
