"""Storage has the energy, and the room, to sustain its awards at both ends of each interval."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from marketsim.audit import limits
from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.linear_program import LinearProgram, Term, Variable
from marketsim.scenario.system import Product, Resource, Series

_LACKS = {1: "holds too little energy for its awards", -1: "has too little room for its awards"}


def _groups(books: Books, resource: Resource) -> Iterator[tuple[int, list[Product]]]:
    """Yield the products that need energy (1) or room (−1) for one event, the longest first."""
    store = resource.storage
    ways = {1: "up"} | ({-1: "down"} if store and store.inflow is None else {})
    for sign, way in ways.items() if store or resource.energy_limit else ():
        for event in books.events(resource, way):
            offered = (p for p in books.offered(resource, way, headroom=event) if p.sustain)
            if products := sorted(offered, key=lambda product: -product.sustain):
                yield sign, products


def check_sustain(books: Books, resource: Resource) -> None:
    """The MW given by ceasing to charge, or to discharge, go to the longest products first."""
    store, awards = resource.storage, books.awards(resource)
    for sign, products in _groups(books, resource):
        stored = books.read("dispatch", "stored_mwh", resource.name)
        ceasing, needed = -sign * books.output(resource), books.full(0.0)
        if store and sign > 0:
            charge = limits.charging(books, resource)
            ceasing = charge - (charge - ceasing) / store.efficiency
        ceasing = np.maximum(ceasing, 0)
        for product in products:
            needed = needed + product.sustain * np.maximum(awards[product.name] - ceasing, 0)
            ceasing = np.maximum(ceasing - awards[product.name], 0)
        spare = np.maximum(stored, 0)
        if store:
            ends = np.array([limits.earlier(stored, store.initial_energy), stored])
            spare = (ends if sign > 0 else (store.energy_capacity - ends) / store.efficiency).min(0)
        books.require(needed <= spare + MW, f"{resource.name}: {_LACKS[sign]}")


def limit_plan(
    program: LinearProgram,
    books: Books,
    resource: Resource,
    awards: Mapping[str, Variable],
    ceasing: Mapping[int, list[Term]],
    at_start: tuple[list[Term], Series],
    at_end: list[Term],
) -> None:
    """Add these limits to a resource's own plan. Its energy is given as terms and a constant.

    Where the credit for ceasing is not linear, the plan keeps to the side on which the dispatch is.
    """
    store = resource.storage
    for sign, products in _groups(books, resource):
        weight, most = (store.efficiency, store.energy_capacity) if store and sign < 0 else (1, 0)
        whole: list[Term] = [(weight * p.sustain, awards[p.name]) for p in products]
        end: list[Term] = [*whole, *((-sign * a, v) for a, v in at_end)]
        if store is None:
            program.require(end, high=0)
            continue
        long = products[0].sustain > books.hours * (store.efficiency if sign > 0 else 1)
        credited, plain = books.full(1) > 0, books.full(0) > 0
        if long or store.inflow is not None or weight < 1:
            prices = [
                books.read("reserve_prices", "price", p.name, resource.zone) for p in products
            ]
            priced, flow = np.max(prices, axis=0) > PRICE / 1000, sign * books.output(resource)
            credited, plain = priced & (flow <= MW / 100), ~priced | (flow >= -MW / 100)
        start: list[Term] = [(-sign * a, v) for a, v in at_start[0]]
        room = most + sign * at_start[1]
        program.require(end, high=np.where(long & ~plain, np.inf, most))
        program.require([*whole, *start], high=np.where(plain, room, np.inf))
        for hours in {product.sustain for product in products}:
            part: list[Term] = [(weight * min(p.sustain, hours), awards[p.name]) for p in products]
            part += [(-weight * hours * a, v) for a, v in ceasing[sign]]
            program.require([*part, *start], high=np.where(credited, room, np.inf))
