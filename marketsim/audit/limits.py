"""Check that each resource keeps its limits, and that each bus is in balance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from marketsim.audit.network import arriving
from marketsim.audit.run import AuditedRun, Flags, between
from marketsim.audit.schedules import check_schedule
from marketsim.scenario.system import Block, Resource, Series
from marketsim.tolerances import AUDIT_MW, MW_NOISE


def check_limits(run: AuditedRun) -> None:
    for resource in run.system.resources:
        _check_headroom_and_footroom(run, resource)
        _check_ramps(run, resource)
        _check_storage(run, resource)
        _check_energy_limit(run, resource)
        check_schedule(run, resource)
    _check_balance(run)


def _check_headroom_and_footroom(run: AuditedRun, resource: Resource) -> None:
    """Check output and awards against the capacity, the minimum, the offers and response times."""
    name, output, online = resource.name, run.output(resource), run.online(resource)
    lowest = -resource.storage.charge_capacity if resource.storage else resource.minimum * online
    capacity = np.minimum(resource.capacity + curtailed(run, resource), resource.capacity.clip(0))
    fits, above = output <= np.maximum(resource.maximum, 0) + AUDIT_MW, np.ones(run.count, bool)
    for event in run.events(resource, "up"):
        upward = run.held(resource, "up", headroom=event)
        spins = run.held(resource, "up", headroom=event, spins=True)
        fits &= (output + upward <= capacity + AUDIT_MW) | (upward == spins)
        fits &= output + spins <= capacity * online + AUDIT_MW
    run.require(fits, f"{name}: energy and upward reserves exceed the capacity")
    for event in run.events(resource, "down"):
        above &= output - run.held(resource, "down", headroom=event) >= lowest - AUDIT_MW
    run.require(above, f"{name}: energy less downward reserves is below the minimum")
    awards = run.awards(resource)
    for product, award in awards.items():
        most = sum(block.most for block in run.by_block(resource, product))
        run.require(between(award, 0, most), f"{name}: the {product} award is outside its limit")
    for products, *reach in response_limits(run, resource):
        due = run.total(awards[product] for product in products)
        fits = due <= np.where(online > 0.5, *reach) + AUDIT_MW
        run.require(fits, f"{name}: cannot ramp to its {products[-1]} award in time")


def response_limits(run: AuditedRun, resource: Resource) -> list[tuple[list[str], float, Any]]:
    """List sets of products, with the MW that it can deliver by their time, online and offline."""
    limits, start = [], 60 * resource.commitment.start_time if resource.commitment else 0
    for direction, rate in (("up", resource.ramp_rate), ("down", resource.ramp_down_rate)):
        for event in run.events(resource, direction) if rate is not None else ():
            offered = run.offered(resource, direction, headroom=event)
            timed = sorted(
                (p.response_time, p.name) for p in offered if p.response_time is not None
            )
            for index, (minutes, _) in enumerate(timed):
                from_cold = resource.minimum.clip(0) + (rate or 0) * max(minutes - start, 0)
                reach, due = (rate or 0) * minutes, [name for _, name in timed[: index + 1]]
                limits.append((due, reach, from_cold if start else reach))
    return limits


def ramps(run: AuditedRun, resource: Resource) -> tuple[float, float]:
    """Return the MW by which a resource can rise, and fall, in one interval."""
    rates = resource.ramp_rate, resource.ramp_down_rate
    rise, fall = (math.inf if rate is None else rate * 60 * run.hours for rate in rates)
    return rise, fall


def block_ranges(resource: Resource) -> Iterator[tuple[Block, Series, Series]]:
    """Yield each offer block with the MW at which it starts and ends. The outer ends are open."""
    edges = [np.full(1, -np.inf), *(b.up_to for b in resource.blocks[:-1]), np.full(1, np.inf)]
    return zip(resource.blocks, edges, edges[1:], strict=False)


def earlier(values: Series, first: float | None) -> Series:
    """Return each interval's previous value, with `first` (or NaN) before the first interval."""
    return np.append(np.nan if first is None else first, values[:-1])


def may_be_forced(run: AuditedRun, resource: Resource) -> tuple[Flags, Flags]:
    """Return where the minimum rises, and where the capacity falls, faster than the ramp."""
    rise, fall = ramps(run, resource)
    minimum, capacity = run.full(resource.minimum), run.full(resource.maximum)
    start = resource.initial_output
    return minimum - earlier(minimum, start) > rise, earlier(capacity, start) - capacity > fall


def _past_ramps(run: AuditedRun, resource: Resource) -> tuple[Series, Series]:
    """Return the MW by which a resource rises, and falls, past its ramp with no derate as cause."""
    if resource.ramp_down_rate is None:
        return run.full(0.0), run.full(0.0)
    (rise, fall), (forced_up, forced_down) = ramps(run, resource), may_be_forced(run, resource)
    output, unit = run.output(resource), resource.commitment
    change = output - earlier(output, resource.initial_output)
    free = np.isnan(earlier(run.full(0.0), resource.initial_output))
    if unit:
        online = run.online(resource)
        free |= online * earlier(online, unit.initially_online) == 0
    at_minimum = output <= resource.minimum + AUDIT_MW
    at_capacity = output >= resource.maximum - AUDIT_MW
    wins_up = forced_up & (bool(unit) | at_minimum | (change <= rise + AUDIT_MW))
    wins_down = forced_down & (bool(unit) | at_capacity | (-change <= fall + AUDIT_MW))
    up = run.held(resource, "up", shares_ramp=True, spins=True)
    down = run.held(resource, "down", shares_ramp=True)
    past_up, past_down = change + up - rise, down - change - fall
    return np.where(free | wins_up, 0, past_up), np.where(free | wins_down, 0, past_down)


def curtailed(run: AuditedRun, resource: Resource) -> Series:
    """Return the MW of consumption that are cut beyond the resource's ramp or negative capacity."""
    if resource.minimum.min() >= 0:
        return run.full(0.0)
    output = run.output(resource)
    held = [run.held(resource, "up", headroom=event) for event in run.events(resource, "up")]
    over = output + np.max(held, axis=0) - resource.capacity * run.online(resource)
    past = np.maximum(over * (resource.capacity < 0), _past_ramps(run, resource)[0])
    return np.where((past > MW_NOISE) & (output <= AUDIT_MW), past, 0)


def cost_of_curtailing(run: AuditedRun, resource: Resource) -> Series:
    return np.maximum(run.system.value_of_lost_load - resource.blocks[-1].price, 0)


def _check_ramps(run: AuditedRun, resource: Resource) -> None:
    up, down = _past_ramps(run, resource)
    run.require(up <= curtailed(run, resource) + AUDIT_MW, f"{resource.name}: ramps up too fast")
    run.require(down <= AUDIT_MW, f"{resource.name}: ramps down too fast")


def charging(run: AuditedRun, resource: Resource) -> Series:
    """Return the MW that storage must have charged, given its net output and its stored energy."""
    storage, output = resource.storage, run.output(resource)
    if storage is None:
        return run.full(0.0)
    stored = run.read("dispatch", "stored_mwh", resource.name)
    gained = (stored - earlier(stored, storage.initial_energy)) / run.hours
    lost = taken_in(run, resource) - output - gained
    plain = np.maximum(-output, 0)
    both_ways = abs(lost - (1 - storage.efficiency) * plain) > AUDIT_MW
    return np.where(both_ways, lost / max(1 - storage.efficiency, 1e-12), plain)


def taken_in(run: AuditedRun, resource: Resource) -> Series:
    """Return the MW of a reservoir's inflow that are not spilled."""
    if resource.storage is None or resource.storage.inflow is None:
        return run.full(0.0)
    return resource.storage.inflow - run.read("dispatch", "spilled_mw", resource.name)


def energy_left(run: AuditedRun, resource: Resource) -> Series:
    """Return the MWh that are left of an energy limit at the end of each interval."""
    limit = resource.energy_limit
    assert limit is not None
    periods = np.split(run.output(resource) * run.hours, limit.edges[1:-1])
    return np.concatenate(
        [mwh - np.cumsum(own) for mwh, own in zip(limit.mwh, periods, strict=True)]
    )


def _check_energy_limit(run: AuditedRun, resource: Resource) -> None:
    if resource.energy_limit:
        name, left = resource.name, energy_left(run, resource)
        run.require(left >= -AUDIT_MW, f"{name}: runs past its energy limit")
        run.equal(run.read("dispatch", "stored_mwh", name), left, AUDIT_MW, f"{name}: what is left")


def horizon_ends(run: AuditedRun) -> Flags:
    return np.isin(np.arange(1, run.count + 1), run.system.time.horizons)


def least_stored(run: AuditedRun, resource: Resource) -> Series:
    """Return the MWh that storage must hold at the end of each interval.

    With a lookahead, the default final energy shows in the tables only at the end of the run.
    """
    if run.system.values_energy(resource):
        return run.full(0.0)
    storage = resource.storage
    assert storage is not None
    sees_further = run.system.time.lookahead or run.system.plans_energy(resource)
    each = storage.ends_each_horizon or not sees_further
    ends = np.isin(np.arange(1, run.count + 1), run.system.time.whole_horizons)
    binds = ends if each else np.arange(run.count) == run.count - 1
    return np.where(binds, storage.final_energy, 0.0)


def _check_storage(run: AuditedRun, resource: Resource) -> None:
    if (storage := resource.storage) is None:
        return
    name, stored = resource.name, run.read("dispatch", "stored_mwh", resource.name)
    charge = charging(run, resource)
    discharge = run.output(resource) + charge
    possible = between(charge, 0, storage.charge_capacity)
    possible &= between(discharge, 0, resource.capacity)
    if storage.inflow is not None:
        possible &= between(taken_in(run, resource), 0, storage.inflow)
    run.require(possible, f"{name}: the stored energy does not follow from its dispatch")
    within = between(stored, 0, storage.energy_capacity)
    run.require(within, f"{name}: holds less than no energy, or more than its energy capacity")
    enough = stored >= least_stored(run, resource) - AUDIT_MW
    run.require(enough, f"{name}: ends a horizon below its final energy")


def only_produces(resource: Resource) -> bool:
    return not resource.storage and resource.minimum.min() >= 0


def own_supply(run: AuditedRun, resources: Iterable[Resource]) -> dict[str, Series]:
    """Return, for each bus, its negative demand plus what these resources produce there."""
    supply = {bus: np.maximum(-demand, 0) for bus, demand in run.system.demand.items()}
    for resource in resources:
        for bus, share in resource.buses.items():
            supply[bus] = supply[bus] + share * np.maximum(run.output(resource), 0)
    return supply


def _check_balance(run: AuditedRun) -> None:
    system = run.system
    supply = dict.fromkeys(system.buses, run.full(0.0))
    for resource in system.resources:
        for bus, share in resource.buses.items():
            supply[bus] = supply[bus] + share * run.output(resource)
    for line in system.lines:
        for bus, way in ((line.from_bus, -1), (line.to_bus, 1)):
            supply[bus] = supply[bus] + arriving(run, line, way)
    own = own_supply(run, system.resources)
    for bus, demand in system.demand.items():
        unserved, surplus = run.columns("prices", ("unserved", "surplus"), bus)
        run.equal(run.read("prices", "demand", bus), demand, AUDIT_MW, f"{bus}: demand")
        run.equal(supply[bus] + unserved - surplus, demand, AUDIT_MW, f"{bus}: supply")
        possible = between(unserved, 0, np.maximum(demand, 0)) & (surplus >= -AUDIT_MW)
        run.require(possible, f"{bus}: unserved demand or surplus is out of range")
        run.require(surplus <= own[bus] + AUDIT_MW, f"{bus}: dumps more than it produces")
