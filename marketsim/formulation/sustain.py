"""The stored energy, and the free storage capacity, that reserve needs if it is to be sustained.

An upward award needs `sustain` hours of energy at both ends of the interval, and a downward award
needs as much free capacity. The MW that storage gives by ceasing to charge, or to discharge, need
neither.

That *credit* is not always linear, since it holds only on one side of zero output. Where it is not,
each period has a mode that says which side applies: see `clearing/dispatch/sustain_modes.py`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from marketsim.formulation.terms import stored_before
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.builder import Model
from marketsim.model.data import WindowData, once_per_window
from marketsim.model.families import Family, Reach, Scope, reach_of
from marketsim.model.sets import Sets

CREDIT, BOTH, NO_CREDIT = -1, 0, 1  # the sign of the output for which each mode is exact, if upward


class Sustained(NamedTuple):
    """One resource's offers that need energy (`sign` 1) or free capacity (−1) for one event."""

    resource: int
    sign: int
    hours: dict[int, float]  # by offer
    long: bool  # its credit is more than one interval's charging stores
    has_modes: bool


def sustained_offers(sets: Sets) -> list[Sustained]:
    """List the groups of offers that have a sustain limit, in the order of their rows."""
    found = []
    for r in sets.energy_holders:
        storage = sets.resources[r].storage
        # A reservoir can spill, and an energy limit has no ceiling, so neither needs any.
        for sign in (1, -1) if storage and storage.inflow is None else (1,):
            for offers in sets.by_event(r, "up" if sign > 0 else "down").values():
                if hours := {o: h for o in offers if (h := sets.product_of[o].sustain)}:
                    long = one_sided = False
                    if storage:
                        lossy, kept = storage.efficiency < 1, storage.efficiency if sign > 0 else 1
                        long = max(hours.values()) > kept * sets.hours
                        one_sided = long or storage.inflow is not None or (sign < 0 and lossy)
                    found.append(Sustained(r, sign, hours, long, one_sided))
    return found


def has_modes(sets: Sets) -> bool:
    """Return whether any credit holds on only one side of zero output."""
    return any(group.has_modes for group in sustained_offers(sets))


def start_rows(sets: Sets) -> list[tuple[int, float]]:
    """List the rows at an interval's start: each group, with the hours credited for each MW."""
    return [
        (g, credit)
        for g, group in enumerate(sustained_offers(sets))
        if sets.resources[group.resource].storage
        for credit in sorted({*group.hours.values(), *[0.0] * group.has_modes})
    ]


@once_per_window
def modes(data: WindowData) -> Integers:
    """Return each group's mode. Until a dispatch settles it, real time follows the schedule."""
    groups, ahead = sustained_offers(data.sets), data.sets.day_ahead
    found = data.sustain_modes
    if found is None:
        found = np.full((*data.intervals.shape, len(groups)), NO_CREDIT)
        for g, (r, sign, *_) in enumerate(groups if ahead else ()):
            assert ahead is not None
            opposed = sign * ahead.at("dispatch", "mw", data.intervals)[..., r] < 0
            found[opposed & (ahead.reserve_sold(data.intervals, sign)[..., r] > 0), g] = CREDIT
    return np.where([group.has_modes for group in groups], found, CREDIT)


def add_sustain(m: Model) -> None:
    sets, groups, starts = m.sets, sustained_offers(m.sets), start_rows(m.sets)

    def named(g: int) -> tuple[object, ...]:
        product = sets.product_of[min(groups[g].hours)]
        return sets.resources[groups[g].resource].name, product.direction, product.headroom

    def spare(group: Sustained, stored: Any) -> Any:
        storage = sets.resources[group.resource].storage
        if storage is None or group.sign > 0:
            return stored
        return (storage.energy_capacity - stored) / storage.efficiency

    def ceasing(group: Sustained, t: int) -> Any:
        """Return the MW that storage gives by ceasing to charge, or to discharge.

        Charging counts net of what it would take to replace a discharge at the same time.
        """
        r, storage = group.resource, sets.resources[group.resource].storage
        assert storage is not None
        discharge = sum(m.block[t, k] for k in sets.blocks_of[r])
        if group.sign < 0:
            return discharge - m.charge[t, r]
        return m.charge[t, r] - discharge / storage.efficiency

    def applies_at_start(data: WindowData) -> Flags:
        unused = [NO_CREDIT if credit else CREDIT for _, credit in starts]
        return np.asarray(modes(data)[..., [g for g, _ in starts]] != unused)

    def applies_at_end(data: WindowData) -> Flags:
        """Return where the end needs a row. With a long credit, the start's rows cover it."""
        return np.asarray(~((modes(data) == CREDIT) & np.array([g.long for g in groups], bool)))

    @m.constraint(starts, named, Scope.OWN, where=applies_at_start)
    def sustain_at_start(t: int, g: int, credit: float) -> Any:
        """Σ (award − the MW given by ceasing to charge) × sustain ≤ stored before"""
        group, r = groups[g], groups[g].resource
        needed = sum(min(h, credit or h) * m.award[t, o] for o, h in group.hours.items())
        return needed - credit * ceasing(group, t) - spare(group, stored_before(m, t, r)) <= 0

    @m.constraint(range(len(groups)), named, Scope.OWN, where=applies_at_end)
    def sustain_at_end(t: int, g: int) -> Any:
        """Σ award × sustain ≤ stored"""
        needed = sum(h * m.award[t, o] for o, h in groups[g].hours.items())
        return needed - spare(groups[g], m.stored[t, groups[g].resource]) <= 0


def level_terms(sets: Sets) -> tuple[Floats, Floats, Floats]:
    """Return the stored energy's coefficient in the rows at an interval's end and start, by row.

    Last is the part of the latter that acts on the interval's end, through the credit.
    """
    groups, starts = sustained_offers(sets), start_rows(sets)
    terms = np.zeros((len(groups), len(sets.energy_holders)))
    per_hour = np.ones(len(groups)) / sets.hours
    for g, (r, sign, *_) in enumerate(groups):
        storage = sets.resources[r].storage
        per_hour[g] /= storage.efficiency if storage and sign > 0 else 1
        terms[g, sets.energy_holders.index(r)] = (
            1 / storage.efficiency if storage and sign < 0 else -1
        )
    at_start = terms[[g for g, _ in starts]]
    shares = np.minimum([credit * per_hour[g] for g, credit in starts], 1)
    return terms, at_start, at_start * shares[:, None]


FAMILY = Family(
    rows=[add_sustain], reach=reach_of(Reach.PREVIOUS, "energy_holders"), for_reserves=True
)
