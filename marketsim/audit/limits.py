"""Each resource keeps its limits, and each bus its balance."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.audit.books import MW, Books
from marketsim.audit.network import arriving
from marketsim.audit.schedules import check_schedule
from marketsim.scenario.system import Resource, Series


def check_limits(books: Books) -> None:
    for resource in books.system.resources:
        _check_room(books, resource)
        _check_ramps(books, resource)
        _check_storage(books, resource)
        _check_energy_limit(books, resource)
        check_schedule(books, resource)
    _check_balance(books)


def _check_room(books: Books, resource: Resource) -> None:
    name, output, online = resource.name, books.output(resource), books.online(resource)
    lowest = -resource.storage.charge_capacity if resource.storage else resource.minimum * online
    capacity = np.minimum(resource.capacity + curtailed(books, resource), resource.capacity.clip(0))
    fits, above = output <= np.maximum(resource.maximum, 0) + MW, np.ones(books.count, bool)
    for event in books.events(resource, "up"):
        upward = books.held(resource, "up", headroom=event)
        spins = books.held(resource, "up", headroom=event, spins=True)
        fits &= (output + upward <= capacity + MW) | (upward == spins)
        fits &= output + spins <= capacity * online + MW
    books.require(fits, f"{name}: energy and upward reserves exceed the capacity")
    for event in books.events(resource, "down"):
        above &= output - books.held(resource, "down", headroom=event) >= lowest - MW
    books.require(above, f"{name}: energy less downward reserves is below the minimum")
    awards = books.awards(resource)
    for product, award in awards.items():
        most = sum(block.most for block in books.by_block(resource, product))
        books.require(
            (award >= -MW) & (award <= most + MW),
            f"{name}: the {product} award is outside its limit",
        )
    for products, *reach in response_limits(books, resource):
        due = sum((awards[product] for product in products), books.full(0.0))
        fits = due <= np.where(online > 0.5, *reach) + MW
        books.require(fits, f"{name}: cannot ramp to its {products[-1]} award in time")


def response_limits(books: Books, resource: Resource) -> list[tuple[list[str], float, Any]]:
    """List sets of products, with the MW that it can deliver by their time, online and offline."""
    limits, start = [], 60 * resource.commitment.start_time if resource.commitment else 0
    for direction, rate in (("up", resource.ramp_rate), ("down", resource.ramp_down_rate)):
        for event in books.events(resource, direction) if rate is not None else ():
            offered = books.offered(resource, direction, headroom=event)
            timed = sorted(
                (p.response_time, p.name) for p in offered if p.response_time is not None
            )
            for index, (minutes, _) in enumerate(timed):
                from_cold = resource.minimum.clip(0) + (rate or 0) * max(minutes - start, 0)
                reach, due = (rate or 0) * minutes, [name for _, name in timed[: index + 1]]
                limits.append((due, reach, from_cold if start else reach))
    return limits


def ramps(books: Books, resource: Resource) -> tuple[float, float]:
    rise, fall = (
        math.inf if r is None else r * 60 * books.hours
        for r in (resource.ramp_rate, resource.ramp_down_rate)
    )
    return rise, fall


def earlier(values: Series, first: float | None) -> Series:
    return np.append(np.nan if first is None else first, values[:-1])


def may_be_forced(books: Books, resource: Resource) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where the minimum rises, and where the capacity falls, faster than the resource can."""
    rise, fall = ramps(books, resource)
    minimum, capacity = books.full(resource.minimum), books.full(resource.maximum)
    start = resource.initial_output
    return minimum - earlier(minimum, start) > rise, earlier(capacity, start) - capacity > fall


def _past_ramps(books: Books, resource: Resource) -> tuple[Series, Series]:
    """The MW by which a resource rises, and falls, past its ramp with no derate to force it."""
    if resource.ramp_down_rate is None:
        return books.full(0.0), books.full(0.0)
    (rise, fall), (forced_up, forced_down) = ramps(books, resource), may_be_forced(books, resource)
    output, unit = books.output(resource), resource.commitment
    change = output - earlier(output, resource.initial_output)
    free = np.isnan(earlier(books.full(0.0), resource.initial_output))
    if unit:
        online = books.online(resource)
        free |= online * earlier(online, unit.initially_online) == 0
    wins_up = forced_up & (bool(unit) | (output <= resource.minimum + MW) | (change <= rise + MW))
    wins_down = forced_down & (
        bool(unit) | (output >= resource.maximum - MW) | (-change <= fall + MW)
    )
    up = books.held(resource, "up", shares_ramp=True, spins=True)
    down = books.held(resource, "down", shares_ramp=True)
    return (
        np.where(free | wins_up, 0, change + up - rise),
        np.where(free | wins_down, 0, down - change - fall),
    )


def curtailed(books: Books, resource: Resource) -> Series:
    """The MW by which consumption is cut past the resource's ramp or negative capacity."""
    if resource.minimum.min() >= 0:
        return books.full(0.0)
    output = books.output(resource)
    held = np.max(
        [books.held(resource, "up", headroom=e) for e in books.events(resource, "up")], axis=0
    )
    over = output + held - resource.capacity * books.online(resource)
    past = np.maximum(over * (resource.capacity < 0), _past_ramps(books, resource)[0])
    return np.where((past > MW / 100) & (output <= MW), past, 0)


def cost_of_curtailing(books: Books, resource: Resource) -> Series:
    return np.maximum(books.system.value_of_lost_load - resource.blocks[-1].price, 0)


def _check_ramps(books: Books, resource: Resource) -> None:
    up, down = _past_ramps(books, resource)
    books.require(up <= curtailed(books, resource) + MW, f"{resource.name}: ramps up too fast")
    books.require(down <= MW, f"{resource.name}: ramps down too fast")


def charging(books: Books, resource: Resource) -> Series:
    """What a store must have charged, to explain both its net output and its energy."""
    store, output = resource.storage, books.output(resource)
    if store is None:
        return books.full(0.0)
    stored = books.read("dispatch", "stored_mwh", resource.name)
    lost = (
        taken_in(books, resource)
        - output
        - (stored - earlier(stored, store.initial_energy)) / books.hours
    )
    plain = np.maximum(-output, 0)
    both_ways = abs(lost - (1 - store.efficiency) * plain) > MW
    return np.where(both_ways, lost / max(1 - store.efficiency, 1e-12), plain)


def taken_in(books: Books, resource: Resource) -> Series:
    """The inflow that is not spilled."""
    if resource.storage is None or resource.storage.inflow is None:
        return books.full(0.0)
    return resource.storage.inflow - books.read("dispatch", "spilled_mw", resource.name)


def energy_left(books: Books, resource: Resource) -> Series:
    """Of its limit, at the end of each interval."""
    limit = resource.energy_limit
    assert limit is not None
    periods = np.split(books.output(resource) * books.hours, limit.edges[1:-1])
    return np.concatenate(
        [mwh - np.cumsum(own) for mwh, own in zip(limit.mwh, periods, strict=True)]
    )


def _check_energy_limit(books: Books, resource: Resource) -> None:
    if resource.energy_limit:
        name, left = resource.name, energy_left(books, resource)
        books.require(left >= -MW, f"{name}: runs past its energy limit")
        books.equal(books.read("dispatch", "stored_mwh", name), left, MW, f"{name}: what is left")


def horizon_ends(books: Books) -> NDArray[np.bool_]:
    return np.isin(np.arange(1, books.count + 1), books.system.time.horizons)


def least_stored(books: Books, resource: Resource) -> Series:
    """With a lookahead, the default end state shows in the tables only at the end of the run."""
    if books.system.values_energy(resource):
        return books.full(0.0)
    store = resource.storage
    assert store is not None
    each = store.ends_each_horizon or not (
        books.system.time.lookahead or books.system.plans_energy(resource)
    )
    ends = np.isin(np.arange(1, books.count + 1), books.system.time.whole_horizons)
    binds = ends if each else np.arange(books.count) == books.count - 1
    return np.where(binds, store.final_energy, 0.0)


def _check_storage(books: Books, resource: Resource) -> None:
    if (store := resource.storage) is None:
        return
    name, stored = resource.name, books.read("dispatch", "stored_mwh", resource.name)
    charge = charging(books, resource)
    discharge = books.output(resource) + charge
    possible = (charge >= -MW) & (charge <= store.charge_capacity + MW)
    possible &= (discharge >= -MW) & (discharge <= resource.capacity + MW)
    if store.inflow is not None:
        possible &= (taken_in(books, resource) >= -MW) & (
            taken_in(books, resource) <= store.inflow + MW
        )
    books.require(possible, f"{name}: the stored energy does not follow from its dispatch")
    within = (stored >= -MW) & (stored <= store.energy_capacity + MW)
    books.require(within, f"{name}: holds less than no energy, or more than it has room for")
    enough = stored >= least_stored(books, resource) - MW
    books.require(enough, f"{name}: ends a horizon below its final energy")


def only_produces(resource: Resource) -> bool:
    return not resource.storage and resource.minimum.min() >= 0


def own_supply(books: Books, resources: Iterable[Resource]) -> dict[str, Series]:
    """At each bus, negative demand and what these resources produce."""
    supply = {bus: np.maximum(-demand, 0) for bus, demand in books.system.demand.items()}
    for resource in resources:
        for bus, share in resource.buses.items():
            supply[bus] = supply[bus] + share * np.maximum(books.output(resource), 0)
    return supply


def _check_balance(books: Books) -> None:
    system = books.system
    supply = dict.fromkeys(system.buses, books.full(0.0))
    for resource in system.resources:
        for bus, share in resource.buses.items():
            supply[bus] = supply[bus] + share * books.output(resource)
    for line in system.lines:
        for bus, way in ((line.from_bus, -1), (line.to_bus, 1)):
            supply[bus] = supply[bus] + arriving(books, line, way)
    own = own_supply(books, system.resources)
    for bus, demand in system.demand.items():
        unserved, surplus = (
            books.read("prices", column, bus) for column in ("unserved", "surplus")
        )
        books.equal(books.read("prices", "demand", bus), demand, MW, f"{bus}: demand")
        books.equal(supply[bus] + unserved - surplus, demand, MW, f"{bus}: supply")
        possible = (unserved >= -MW) & (unserved <= np.maximum(demand, 0) + MW) & (surplus >= -MW)
        books.require(possible, f"{bus}: unserved demand or surplus is out of range")
        books.require(surplus <= own[bus] + MW, f"{bus}: dumps more than it produces")
