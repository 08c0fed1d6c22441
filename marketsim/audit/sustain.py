"""Check that storage has the energy, and the space, to sustain its awards through each interval."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from marketsim.audit import limits
from marketsim.audit.linear_program import LinearProgram, Term, Variable
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Product, Resource, Series
from marketsim.tolerances import AUDIT_MW, MW_NOISE, NO_COST

_LACKS = {1: "holds too little energy for its awards", -1: "has too little room for its awards"}


def _groups(run: AuditedRun, resource: Resource) -> Iterator[tuple[int, list[Product]]]:
    """Yield the products that need energy (1) or space (−1) for one event, the longest first."""
    storage = resource.storage
    ways = {1: "up"} | ({-1: "down"} if storage and storage.inflow is None else {})
    for sign, way in ways.items() if storage or resource.energy_limit else ():
        for event in run.events(resource, way):
            offered = (p for p in run.offered(resource, way, headroom=event) if p.sustain)
            if products := sorted(offered, key=lambda product: -product.sustain):
                yield sign, products


def check_sustain(run: AuditedRun, resource: Resource) -> None:
    """Check that a resource could sustain its awards at both ends of each interval.

    The MW that it gives by ceasing to charge, or to discharge, go to the longest products first.
    """
    storage, awards = resource.storage, run.awards(resource)
    for sign, products in _groups(run, resource):
        stored = run.read("dispatch", "stored_mwh", resource.name)
        ceasing, needed = -sign * run.output(resource), run.full(0.0)
        if storage and sign > 0:
            charge = limits.charging(run, resource)
            ceasing = charge - (charge - ceasing) / storage.efficiency
        ceasing = np.maximum(ceasing, 0)
        for product in products:
            needed = needed + product.sustain * np.maximum(awards[product.name] - ceasing, 0)
            ceasing = np.maximum(ceasing - awards[product.name], 0)
        spare = np.maximum(stored, 0)
        if storage:
            ends = np.array([limits.earlier(stored, storage.initial_energy), stored])
            space = (storage.energy_capacity - ends) / storage.efficiency
            spare = (ends if sign > 0 else space).min(0)
        run.require(needed <= spare + AUDIT_MW, f"{resource.name}: {_LACKS[sign]}")


def limit_plan(
    program: LinearProgram,
    run: AuditedRun,
    resource: Resource,
    awards: Mapping[str, Variable],
    ceasing: Mapping[int, list[Term]],
    at_start: tuple[list[Term], Series],
    at_end: list[Term],
) -> None:
    """Add the sustain limits to a resource's own plan, whose energy is terms plus a constant.

    Where the credit for ceasing is not linear, the plan keeps to the side on which the dispatch is.
    """
    storage = resource.storage
    for sign, products in _groups(run, resource):
        filling = storage if sign < 0 else None
        weight, most = (filling.efficiency, filling.energy_capacity) if filling else (1, 0)
        whole: list[Term] = [(weight * p.sustain, awards[p.name]) for p in products]
        end: list[Term] = [*whole, *((-sign * a, v) for a, v in at_end)]
        if storage is None:
            program.require(end, high=0)
            continue
        long = products[0].sustain > run.hours * (storage.efficiency if sign > 0 else 1)
        credited, plain = run.full(1) > 0, run.full(0) > 0
        if long or storage.inflow is not None or weight < 1:
            prices = [run.reserve_price(p.name, resource.zone) for p in products]
            priced, flow = np.max(prices, axis=0) > NO_COST, sign * run.output(resource)
            credited, plain = priced & (flow <= MW_NOISE), ~priced | (flow >= -MW_NOISE)
        start: list[Term] = [(-sign * a, v) for a, v in at_start[0]]
        room = most + sign * at_start[1]
        program.require(end, high=np.where(long & ~plain, np.inf, most))
        program.require([*whole, *start], high=np.where(plain, room, np.inf))
        for hours in {product.sustain for product in products}:
            part: list[Term] = [(weight * min(p.sustain, hours), awards[p.name]) for p in products]
            part += [(-weight * hours * a, v) for a, v in ceasing[sign]]
            program.require([*part, *start], high=np.where(credited, room, np.inf))
