"""What a schedule of being online allows a committed unit, and what it costs."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.audit.books import MW, Books
from marketsim.scenario.system import Resource, Series


class Change(NamedTuple):
    interval: int
    is_start: bool
    hours_since_last: float


def changes(books: Books, resource: Resource, online: Series) -> list[Change]:
    if (unit := resource.commitment) is None:
        return []
    found, state, hours, position = [], unit.initially_online, unit.in_state_for, 0
    for now, run in groupby((online > 0.5).tolist()):
        if now != state:
            found.append(Change(position, now, hours))
            state, hours = now, 0.0
        length = len(list(run))
        hours, position = hours + length * books.hours, position + length
    return found


def cost(books: Books, resource: Resource, online: Series) -> Series:
    """$/h of no-load, start and stop costs."""
    if (unit := resource.commitment) is None:
        return books.full(0.0)
    spent = unit.no_load_cost * online
    for t, is_start, offline in changes(books, resource, online):
        reached = [step.cost for step in unit.start_costs if step.after <= offline + 1e-9]
        spent[t] += is_start * max([unit.start_costs[0].cost, *reached]) / books.hours
        spent[t] += (not (is_start or _outage(books, resource)[t])) * unit.stop_cost / books.hours
    return spent


def may_not_start(books: Books, resource: Resource, online: Series) -> NDArray[np.bool_]:
    """Where an outage or the minimum down time keeps the unit offline."""
    barred, unit = _outage(books, resource).copy(), resource.commitment
    if unit is not None:
        if not unit.initially_online:
            barred[: books.intervals_in(unit.min_down - unit.in_state_for)] = True
        for t, is_start, _ in changes(books, resource, online):
            barred[t : t + books.intervals_in(unit.min_down) * (not is_start)] = True
    return barred


def keeps_its_times(books: Books, resource: Resource, online: Series) -> NDArray[np.bool_]:
    unit, outage = resource.commitment, _outage(books, resource)
    assert unit is not None
    kept = np.ones(books.count, bool)
    for t, is_start, hours in changes(books, resource, online):
        kept[t] = hours >= (unit.min_down if is_start else unit.min_up) - 1e-9 or outage[t]
    return kept


def offline_limit(books: Books, resource: Resource, event: str) -> tuple[list[str], float]:
    """The products due within the interval of a start, and the most that it can then give."""
    unit = resource.commitment
    limit = np.inf if unit is None or unit.start_limit is None else unit.start_limit
    offered = books.offered(resource, "up", offline=True, headroom=event)
    due = [p.name for p in offered if p.response_time and p.response_time <= 60 * books.hours]
    return due, limit


def most_promised(books: Books, resource: Resource, online: Series) -> Series:
    """The start and stop limits, in the intervals to which they apply."""
    most = np.full(books.count, np.inf)
    on_start, on_stop = output_limit(books, resource, True), output_limit(books, resource, False)
    for t, is_start, _ in changes(books, resource, online):
        if is_start:
            most[t] = on_start[t]
        elif t and not _outage(books, resource)[t]:
            most[t - 1] = min(most[t - 1], on_stop[t - 1])
    return most


def _outage(books: Books, resource: Resource) -> NDArray[np.bool_]:
    return np.broadcast_to(resource.outage, books.count)


def output_limit(books: Books, resource: Resource, start: bool) -> Series:
    unit = resource.commitment
    assert unit is not None
    given, rate = (
        (unit.start_limit, resource.ramp_rate)
        if start
        else (unit.stop_limit, resource.ramp_down_rate)
    )
    ramp = math.inf if rate is None else rate * 60 * books.hours
    return books.full(np.maximum(resource.minimum, ramp) if given is None else given)


def check_schedule(books: Books, resource: Resource) -> None:
    if (unit := resource.commitment) is None:
        return
    name, online = resource.name, books.online(resource)
    books.require(np.isin(online, (0, 1)), f"{name}: must be online, or off")
    books.require(online * resource.outage == 0, f"{name}: is online in an outage")
    barred = may_not_start(books, resource, online)
    books.require((online == 1) | barred | (not unit.must_run), f"{name}: must run, but is off")
    books.require(
        keeps_its_times(books, resource, online), f"{name}: breaks its minimum up or down time"
    )
    promised = books.promised(resource)
    gentle = promised <= most_promised(books, resource, online) + MW
    if unit.initially_online and not online[0] and not resource.outage[0]:
        gentle[0] = (resource.initial_output or 0) <= output_limit(books, resource, False)[0] + MW
    books.require(gentle, f"{name}: breaks its start or stop limit")
    books.require(
        ~barred | (books.held(resource, "up") <= MW), f"{name}: holds reserve, but may not start"
    )
    for event in books.events(resource, "up"):
        due, most = offline_limit(books, resource, event)
        held = sum((books.awards(resource)[product] for product in due), books.full(0.0))
        fits = (online > 0.5) | (held <= most + MW)
        books.require(fits, f"{name}: holds more reserve offline than its start limit")
