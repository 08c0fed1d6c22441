"""The value, to later windows, of the energy that is left at a window's end.

Real time follows the day-ahead market's levels and values. Water follows the long-term schedule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.lp.problem import Flags, Floats
from marketsim.model.builder import Model
from marketsim.model.commitment_bounds import commitment_bounds
from marketsim.model.data import WindowData, once_per_window
from marketsim.model.families import Family, Reach, Scope, Variable, reach_of
from marketsim.model.sets import Sets
from marketsim.model.storage_values import (
    ABOVE,
    AT_END,
    AT_START,
    BELOW,
    ENERGY,
    ENERGY_ONLY,
    PARTS,
    TOTAL,
    WITH_RESERVES,
    StorageValues,
    WaterSchedule,
)


def _valued_day_ahead(sets: Sets) -> list[Flags]:
    """Return which resources take day-ahead values: among those with a target, and with energy."""
    return [np.isin(own, sets.valued_day_ahead) for own in (sets.with_target, sets.energy_holders)]


@once_per_window
def _handed_on(data: WindowData) -> StorageValues:
    """Return the values of stored energy in these windows, for each resource with a target."""
    sets, shape = data.sets, (*data.intervals.shape, len(data.sets.with_target))
    found = StorageValues(np.zeros((*shape, 2, 4, len(PARTS))), np.zeros((*shape, 2)))
    if sets.valued_day_ahead and (ahead := sets.day_ahead):
        here, there = _valued_day_ahead(sets)
        for whole, own in zip(found, ahead.storage_values(data.intervals), strict=True):
            whole[:, :, here] = own[:, :, there]
    for whole, own in zip(found, sets.water_values or (), strict=False):
        whole[:, :, np.isin(sets.with_target, sets.planned)] = own[data.intervals]
    if sets.system.pricing == "convex-hull":
        # Both runs mix the same schedules of a committed unit, so it has the same energy in both.
        found.shift[:, :, np.isin(sets.with_target, sets.committed)] = 0
    return found


@once_per_window
def targets(data: WindowData) -> WaterSchedule:
    """Return the level that each resource aims for, and the target band around it."""
    sets = data.sets
    found = WaterSchedule(*np.full((3, *data.intervals.shape, len(sets.with_target)), np.inf))
    if sets.valued_day_ahead and (ahead := sets.day_ahead):
        here, there = _valued_day_ahead(sets)
        found.level[..., here] = ahead.stored(data.intervals)[..., there]
    for whole, planned in zip(found, sets.plan or (), strict=False):
        whole[..., np.isin(sets.with_target, sets.hydro)] = planned[data.intervals]
    if data.energy_only:
        found.level[...] += _handed_on(data).shift[..., 1]
    return found


def for_energy_only_run(data: WindowData) -> WindowData:
    """Return the window as it would be had the schedule that it follows held no reserve.

    That is `data` itself if reserves made no difference to the schedule or to its values.
    """
    sets = data.sets
    if not sets.with_target:
        return data
    values, shift = (array[0, [0, -1]] for array in _handed_on(data))
    if not shift.any() and np.array_equal(values[:, :, WITH_RESERVES], values[:, :, ENERGY_ONLY]):
        return data
    storages = (sets.resources[r].storage for r in sets.with_target)
    most = [storage.energy_capacity if storage else np.inf for storage in storages]
    stored = data.state.stored.copy()
    stored[sets.with_target] = np.clip(stored[sets.with_target] + shift[0, :, 0], 0, most)
    return replace(data, energy_only=True, state=replace(data.state, stored=stored))


@once_per_window
def release_price(data: WindowData) -> Floats:
    """Return the least value of water that is far below its target, so that other offers run first.

    Until a dispatch shows which offers can run, it is the highest that is not offline.
    """
    if data.release_price is not None:
        return data.release_price
    sets, online = data.sets, np.ones((data.periods, len(data.sets.resources)))
    if sets.committed:
        online[:, sets.committed] = commitment_bounds(data).online.upper
    offered = np.where(
        data.block_width * online[:, sets.block_owner] > 0, data.block_price, -np.inf
    )
    return np.asarray(offered.max((1, 2), keepdims=True).clip(max=sets.system.value_of_lost_load))


@once_per_window
def costs_by_part(data: WindowData) -> dict[str, Floats]:
    """Return the cost of each variable of this family, as window × period × item × part."""
    sets = data.sets
    values = _handed_on(data).values[..., ENERGY_ONLY if data.energy_only else WITH_RESERVES, :, :]
    above, below = (values[:, :, np.isin(sets.with_target, sets.hydro), k] for k in (ABOVE, BELOW))
    far_below = below
    if sets.hydro:
        least = release_price(data)[..., None]
        as_energy = np.where(np.isin(PARTS, (TOTAL, ENERGY)), least, 0)
        far_below = np.where(below[..., [TOTAL]] >= least, below, as_energy)
    return {
        "above_plan": -values[..., ABOVE, :],
        "below_plan": values[..., BELOW, :],
        "far_above_plan": -above * (above[..., [TOTAL]] < 0),
        "far_below_plan": far_below,
        "margin_at_start": values[..., AT_START, :],
        "margin_at_end": values[..., AT_END, :],
    }


def add_variables(m: Model) -> None:
    """Add the departures from the target level, each in MW for one interval."""
    sets = m.sets
    has_water = np.isin(sets.with_target, sets.hydro)
    # Where it gains nothing either way, it follows the target, though it spills nothing to do so.
    storages = (sets.resources[r].storage for r in sets.with_target)
    following = np.array([2 / storage.efficiency if storage else 2 for storage in storages])
    keeping = np.where(has_water, 0.1, following)

    def add(name: str, resources: list[int], tie_break_cost: Floats, **more: Any) -> None:
        variable = Variable(
            "resource",
            cost=lambda d: costs_by_part(d)[name][..., TOTAL],
            cost_parts=lambda d: costs_by_part(d)[name],
            notional=True,
            tie_break_cost=tie_break_cost,
            **more,
        )
        m.variable(name, resources, variable)

    def at_the_end(data: WindowData, most: Floats | float = np.inf) -> Floats:
        return np.where(data.period == data.periods - 1, most, 0)

    def band(side: str) -> Any:
        return lambda d: at_the_end(d, getattr(targets(d), side) / sets.hours)

    add("above_plan", sets.with_target, keeping, upper=band("band_above"))
    add("below_plan", sets.with_target, following, upper=band("band_below"))
    add("far_above_plan", sets.hydro, 2 * keeping[has_water], upper=at_the_end)
    add("far_below_plan", sets.hydro, 2 * following[has_water], upper=at_the_end)
    # A schedule leaves storage exactly on its limits. Without these, that would look scarce.
    add("margin_at_start", sets.with_target, following, upper=0.0, margin_in=0)
    add("margin_at_end", sets.with_target, following, upper=0.0, margin_in=-1)


def add_end_state(m: Model) -> None:
    sets = m.sets
    m.parameter("planned_energy", sets.with_target, lambda d: targets(d).level)

    @m.constraint(sets.with_target, "resource", Scope.OWN, closing=True)
    def end_state(t: int, r: int) -> Any:
        """stored = the target + what is above it − what is below"""
        departs = m.above_plan[t, r] + m.far_above_plan.get((t, r), 0)
        departs -= m.below_plan[t, r] + m.far_below_plan.get((t, r), 0) + m.margin_at_end[t, r]
        return m.stored[t, r] == m.planned_energy[t, r] + sets.hours * departs


FAMILY = Family(add_variables, [add_end_state], reach=reach_of(Reach.WINDOW, "with_target"))
