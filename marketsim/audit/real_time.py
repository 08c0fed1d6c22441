"""Real time keeps the day-ahead schedule, and departs from it only as the rules allow."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from marketsim.audit import limits, schedules
from marketsim.audit.books import MW, Books
from marketsim.results.catalogue import STORE_VALUES
from marketsim.scenario.system import Resource, Series


def scheduled(books: Books, resource: Resource) -> NDArray[np.bool_]:
    return books.read_ahead("dispatch", "online", resource.name) > 0.5


def check_departures(books: Books) -> None:
    for resource in books.system.resources:
        if (unit := resource.commitment) is None:
            continue
        name, online, planned = resource.name, books.online(resource), scheduled(books, resource)
        barred = schedules.may_not_start(books, resource, online)
        books.require((online > 0.5) | ~planned | barred, f"{name}: is scheduled, but stands idle")
        extra = (online > 0.5) & ~planned & (not unit.must_run)
        if not unit.fast_start:
            kept = ~extra | _cannot_stop(books, resource)
            books.require(kept, f"{name}: runs outside its schedule, but is not fast-start")
        early = extra & (limits.earlier(online, unit.initially_online) < 0.5)
        early[books.intervals_in(unit.start_time) :] = False
        books.require(~early, f"{name}: starts before its start time has passed")


def _cannot_stop(books: Books, resource: Resource) -> NDArray[np.bool_]:
    """Where its minimum times, or its output, keep an online unit so."""
    unit, online = resource.commitment, books.online(resource)
    assert unit is not None
    held = _until(scheduled(books, resource)) < books.intervals_in(unit.min_down)
    if unit.initially_online:
        held[: books.intervals_in(unit.min_up - unit.in_state_for)] = True
    for t, is_start, _ in schedules.changes(books, resource, online):
        held[t : t + books.intervals_in(unit.min_up) * is_start] = True
    limit = schedules.output_limit(books, resource, start=False)
    promised = books.promised(resource)
    held |= (
        limits.earlier(promised, resource.initial_output)
        > limits.earlier(limit, limit[0]) + MW / 10
    )
    return np.asarray(held & (limits.earlier(online, unit.initially_online) > 0.5))


def winding_down(books: Books, resource: Resource) -> tuple[Series, Series]:
    """The most that a slow unit may produce, and promise, on its way to a scheduled stop."""
    unit = resource.commitment
    if books.system.sees_as_far or unit is None or unit.fast_start or unit.must_run:
        return books.full(np.inf), books.full(np.inf)
    left, fall = _until(~scheduled(books, resource)) - 1, limits.ramps(books, resource)[1]
    limit, output = schedules.output_limit(books, resource, start=False), books.output(resource)
    most = np.where(left > 0, np.maximum(left, 1) * fall if fall else 0, 0) + limit
    most[np.isinf(left)] = np.inf
    promised = books.promised(resource)
    return np.maximum(most, output), np.where(left > 0, np.inf, np.maximum(limit, promised))


def has_one_worth(books: Books, resource: Resource) -> bool:
    """Water's worth changes once it strays from the plan, in steps that the tables do not show."""
    return books.system.values_energy(resource) and not resource.has_water


def worth_of_energy(books: Books, resource: Resource) -> tuple[Series, Series, Series]:
    """A store's plan in MWh, and the $/h of each MWh above and below it at a horizon's end."""
    assert books.ahead is not None
    assert resource.storage is not None
    path = [
        resource.storage.initial_energy,
        *books.ahead.read("dispatch", "stored_mwh", resource.name),
    ]
    plan = np.interp(np.arange(1, books.count + 1), np.linspace(0, books.count, len(path)), path)
    above, below = (
        books.read("dispatch", column, resource.name) * limits.horizon_ends(books) / books.hours
        for column in STORE_VALUES
    )
    return plan, above, below


def _until(flags: NDArray[np.bool_]) -> Series:
    """The intervals from each to the next that is flagged."""
    now = np.arange(len(flags))
    following = np.append(np.flatnonzero(flags), np.inf)
    return np.asarray(following[np.searchsorted(following, now)] - now)
