"""Bounds on a reserve adder that comes through a limit which the offer shares with other sales.

The tables show which limits are full, but not which sale each one turns away. So the adder is at
most the highest rent on any of those sales. Where a single limit is full, it is at least the rent
on each sale that is partly taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.audit import limits
from marketsim.audit.books import MW, PRICE, Books
from marketsim.scenario.system import Resource, Series

Flags = NDArray[np.bool_]


class _Sale(NamedTuple):
    rent: Series  # on as much of it as one MW of the award displaces
    partly_taken: Flags


def forgone_rent(books: Books, resource: Resource, product: str) -> tuple[Series, Series]:
    """Return the least and the most rent that one more MW of this award gives up.

    The least is −∞ unless the tables prove that the offer is marginal, and the most is −∞ where
    they prove that it is not.
    """
    none = books.full(-np.inf)
    least, most, count, shared = none, books.full(0.0), books.full(0), books.full(0) > 0
    for full, sales in _limits(books, resource, product):
        count, shared = count + full, shared | (full & bool(sales))
        most = most + full * np.max([books.full(0.0), *(sale.rent for sale in sales)], axis=0)
        for rent, partly_taken in sales:
            least = np.where(full & partly_taken, np.maximum(least, rent), least)
    traits, needs = books.products[product], books.system.requirements
    has_other_limits = (
        resource.commitment
        or resource.storage
        or resource.energy_limit
        or traits.shares_ramp
        or any(resource.name in risk.awards for need in needs for risk in need.risks)
    )
    if not has_other_limits:
        certain = (count == 1) & _award(books, resource, product).partly_taken
        return np.where(certain, least, -np.inf), np.where(shared, most, -np.inf)
    others = [_award(books, resource, p).rent for p in resource.reserve_offers if p != product]
    own = np.max([books.full(0.0), books.at(resource, "scarcity_adder"), *others], axis=0)
    return none, np.where(own > PRICE / 1000, np.inf, most)


def _limits(books: Books, resource: Resource, product: str) -> Iterator[tuple[Flags, list[_Sale]]]:
    traits, awards, output = books.products[product], books.awards(resource), books.output(resource)
    way, event = traits.direction, traits.headroom
    held = books.held(resource, way, headroom=event)
    sales = [
        _award(books, resource, other.name)
        for other in books.offered(resource, way, headroom=event)
        if other.name != product
    ]
    if way == "up":
        # Its own energy would have made it marginal by the plain rule.
        energy = _Sale(books.at(resource, "scarcity_adder"), books.full(0) > 0)
        yield output + held >= resource.capacity - MW, [*sales, energy]
    online = books.online(resource) > 0.5
    for due, *reach in limits.response_limits(books, resource):
        if product in due:
            full = sum(awards[name] for name in due) >= np.where(online, *reach) - MW
            yield full, [_award(books, resource, name) for name in due if name != product]
    for entry in books.system.constraints:
        if factor := entry.awards.get((resource.name, product)):
            price, side = (
                books.read("constraints", c, entry.name) for c in ("shadow_price", "side")
            )
            others = [(_energy(books, books.resources[r]), a) for r, a in entry.outputs.items()]
            others += [(_flow(books, k), a) for k, a in entry.flows.items()]
            others += [
                (_award(books, books.resources[r], p), a)
                for (r, p), a in entry.awards.items()
                if p != product
            ]
            sales = [
                _Sale(
                    sale.rent * factor / a, sale.partly_taken & (side * a > 0) & (side * factor > 0)
                )
                for sale, a in others
                if a
            ]
            yield price > PRICE / 1000, sales


def _award(books: Books, resource: Resource, product: str) -> _Sale:
    offers, parts = resource.reserve_offers[product], books.by_block(resource, product)
    room = resource.capacity - resource.minimum
    inside = [(part.mw > MW) & (part.mw < np.minimum(part.most, room) - MW) for part in parts]
    plain = all(block.share_of_output is None for block in offers)
    rent = books.read("reserve_prices", "scarcity_adder", product, resource.zone)
    return _Sale(rent, np.any(inside, axis=0) & plain & (not resource.commitment))


def _energy(books: Books, resource: Resource) -> _Sale:
    output = books.output(resource)
    edges = [resource.minimum, resource.maximum, *(block.up_to for block in resource.blocks)]
    inside = np.all([abs(output - edge) > MW for edge in edges], axis=0)
    plain = not (resource.commitment or resource.storage) and resource.ramp_down_rate is None
    return _Sale(books.at(resource, "scarcity_adder"), inside & plain)


def _flow(books: Books, name: str) -> _Sale:
    ends = books.lines[name].from_bus, books.lines[name].to_bus
    before, after = (books.read("prices", "scarcity_adder", bus) for bus in ends)
    return _Sale(after - before, books.full(0) > 0)
