"""After each outage, every line keeps its emergency limit or pays for its overload, once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.topology import PowerFlow, topologies
from marketsim.scenario.system import Line, Series

_AFTER = 100 * MW  # the stand-in reactance of a bus tie shows at about this size


class Outage(NamedTuple):
    when: NDArray[np.bool_]
    lost: Line
    others: list[Line]  # in service with it
    detour: Series  # for each of the others


class Pairs(NamedTuple):
    """Arrays are line × interval."""

    overload: Series  # after its worst outage
    on_flow: Series  # what the shadow prices of pairs charge a MW of flow
    price: Series  # the sum of those of its own pairs


def outages(books: Books) -> Iterator[Outage]:
    terms = books.system.contingencies
    for when, lines in topologies(books) if terms else ():
        assert terms is not None
        grid, named = (
            PowerFlow(books.system.buses, lines),
            {*terms.outages[terms.topology[when.argmax()]]},
        )
        for k, lost in enumerate(lines):
            if lost.name in named and (detour := grid.detour(k)) is not None:
                yield Outage(when, lost, [*lines[:k], *lines[k + 1 :]], np.delete(detour, k))


@lru_cache(maxsize=1)
def screened(books: Books) -> Pairs:
    """It also checks each pair's row against the flow after that outage."""
    lines, rows = books.system.lines, _rows(books)
    found = Pairs(*np.zeros((3, len(lines) * bool(books.system.contingencies), books.count)))
    if not books.system.contingencies:
        return found
    place = {line: k for k, line in enumerate(lines)}
    flows = np.array([books.read("flows", "mw", line.name) for line in lines])
    limits = np.array([[books.full(mw) for mw in line.emergency_limits] for line in lines])
    priced, seen = [], 0
    for when, lost, others, detour in outages(books):
        own, k = [place[line] for line in others], place[lost]
        after = flows[own] + detour[:, None] * flows[k]
        excess = np.maximum(after - limits[own, 0], -after - limits[own, 1])
        found.overload[own] = np.maximum(found.overload[own], np.where(when, excess, 0))
        for row in (row for row in rows.get(lost.name, ()) if when[row.t]):
            i, t, seen = others.index(books.lines[row.line]), row.t, seen + 1
            if (
                max(abs(row.value - after[i, t]), abs(row.violation - max(excess[i, t], 0)))
                > _AFTER
            ):
                _fail(books, t, f"{row.constraint}: the flow would be {after[i, t]:,.10g}")
            found.on_flow[[own[i], k], t] += row.side * row.shadow_price * np.array([1, detour[i]])
            found.price[own[i], t] += row.shadow_price
            priced += [(row, own[i], excess[i, t])] * (row.shadow_price > PRICE)
    if seen != sum(map(len, rows.values())):
        books.failures.append("constraints: a row names an outage that is no contingency then")
    if books.system.pricing == "fixed" or not books.system.has_commitment:
        for row, k, excess in priced:
            if excess < found.overload[k, row.t] - _AFTER:
                _fail(books, row.t, f"{row.constraint}: has a shadow price, but does not bind")
    return found


def _fail(books: Books, t: int, fault: str) -> None:
    books.require(np.arange(books.count) != t, fault)


def _rows(books: Books) -> dict[str, list[Any]]:
    """By outage."""
    frame, found = books.tables.get("constraints"), dict[str, list[Any]]()
    if frame is not None and "outage" in frame:
        frame = frame.dropna(subset="outage")
        for row in frame.assign(
            t=books.system.time.labels.get_indexer(pd.Index(frame["interval"]))
        ).itertuples():
            found.setdefault(str(row.outage), []).append(row)
    return found


def reported_overloads(books: Books) -> dict[str, Series]:
    found: dict[str, Series] = {}
    for row in (row for rows in _rows(books).values() for row in rows):
        own = found.setdefault(row.line, np.zeros(books.count))
        own[row.t] = max(own[row.t], row.violation)
    return found


def overload_cost(books: Books) -> Series:
    terms = books.system.contingencies
    return (terms.violation_cost if terms else 0) * sum(
        reported_overloads(books).values(), books.full(0.0)
    )


def check_overloads(books: Books) -> None:
    reported = reported_overloads(books)
    for line, overload in zip(books.system.lines, screened(books).overload, strict=False):
        told = reported.get(line.name, books.full(0.0))
        books.equal(told, overload, _AFTER, f"{line.name}: its overload after an outage")


def check_pair_prices(books: Books) -> None:
    pairs, terms = screened(books), books.system.contingencies
    for line, overload, price in zip(books.system.lines, pairs.overload, pairs.price, strict=False):
        assert terms is not None
        fits = (price <= terms.violation_cost + PRICE) & (
            (overload <= _AFTER) | (price >= terms.violation_cost - PRICE)
        )
        books.require(fits, f"{line.name}: the shadow prices of its pairs do not fit its overload")
