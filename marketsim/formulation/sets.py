"""The sets of the model. Items are sorted by name, so that the file's order can change nothing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Floats, Integers
from marketsim.scenario.system import Resource, System

_by_name = attrgetter("name")


class Sets:
    def __init__(self, system: System) -> None:
        self.system = system
        self.hours = system.time.hours
        self.buses, self.zones = sorted(system.buses), sorted(system.zones)
        self.resources = sorted(system.resources, key=_by_name)
        self.products = sorted(system.products, key=_by_name)
        self.requirements = sorted(system.requirements, key=_by_name)
        self.lines = sorted(system.lines, key=_by_name)

        self.bus_of = positions([r.bus for r in self.resources], self.buses)
        self.zone_of = positions([r.zone for r in self.resources], self.zones)
        self.from_bus = positions([line.from_bus for line in self.lines], self.buses)
        self.to_bus = positions([line.to_bus for line in self.lines], self.buses)

        self.blocks = [block for r in self.resources for block in r.blocks]
        self.block_owner = _owners(len(r.blocks) for r in self.resources)
        self.blocks_of = members(self.block_owner, len(self.resources))
        # A resource's first block reaches down, and its last up, as far as output goes.
        edges = [[-np.inf, *(b.up_to for b in r.blocks[:-1]), np.inf] for r in self.resources]
        self.block_from = np.concatenate([e[:-1] for e in edges])
        self.block_to = np.concatenate([e[1:] for e in edges])

        offered = [item for r in self.resources for item in sorted(r.reserve_offers.items())]
        self.offers = [offer for _, offer in offered]
        self.offer_owner = _owners(len(r.reserve_offers) for r in self.resources)
        self.offers_of = members(self.offer_owner, len(self.resources))
        self.offer_product = positions([p for p, _ in offered], [p.name for p in self.products])
        self.product_of = [self.products[p] for p in self.offer_product]
        self.upward = np.array([p.direction == "up" for p in self.product_of], dtype=bool)

        self.steps = [step for q in self.requirements for step in q.steps]
        self.step_owner = _owners(len(q.steps) for q in self.requirements)
        self.steps_of = members(self.step_owner, len(self.requirements))
        # Whether a product, held in a zone, counts toward a requirement.
        self.counts = np.array(
            [
                [[p.name in q.products and z in q.zones for z in self.zones] for p in self.products]
                for q in self.requirements
            ],
            dtype=float,
        ).reshape(len(self.requirements), len(self.products), len(self.zones))
        self.offer_counts = self.counts[:, self.offer_product, self.zone_of[self.offer_owner]]

        self.stores = _where(r.storage for r in self.resources)
        self.committed = _where(r.commitment for r in self.resources)
        self.ramped = _where(self._ramp_can_bind(r) for r in self.resources)
        # Those that their own limits can force to consume.
        self.curtailable = _where(
            unit.capacity.min() < 0 or (unit.minimum.min() < 0 and r in self.ramped)
            for r, unit in enumerate(self.resources)
        )
        self.linked = bool(self.stores or self.committed or self.ramped)

    def _ramp_can_bind(self, resource: Resource) -> bool:
        rates = [r for r in (resource.ramp_rate, resource.ramp_down_rate) if r is not None]
        outputs = [resource.minimum.min(), resource.capacity.max()]
        if resource.initial_output is not None:
            outputs.append(resource.initial_output)
        return bool(rates) and min(rates) * 60 * self.hours < max(outputs) - min(outputs)

    def offers_in(self, resource: int, direction: str, **traits: bool) -> list[int]:
        """A resource's reserve offers in one direction, for products with the given traits."""
        return [
            o
            for o in self.offers_of[resource]
            if self.product_of[o].direction == direction
            and all(getattr(self.product_of[o], key) == value for key, value in traits.items())
        ]


def positions(names: Iterable[str], among: Sequence[str]) -> Integers:
    index = {name: i for i, name in enumerate(among)}
    return np.array([index[name] for name in names], dtype=np.int64)


def members(owner: Integers, count: int) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count)]
    for item, group in enumerate(owner.tolist()):
        groups[group].append(item)
    return groups


def total_by(values: Floats, owner: Integers | Sequence[int], count: int) -> Floats:
    """Sum the last axis into `count` groups."""
    size = len(owner)
    flat = values.reshape(int(np.prod(values.shape[:-1])), size)
    if size * count <= 4096:
        totals = flat @ (np.asarray(owner)[:, None] == np.arange(count))
    else:
        totals = flat @ sparse.csr_array((np.ones(size), owner, np.arange(size + 1)), (size, count))
    return np.asarray(totals).reshape(*values.shape[:-1], count)


def _owners(counts: Iterable[int]) -> Integers:
    sizes = list(counts)
    return np.repeat(np.arange(len(sizes)), sizes).astype(np.int64)


def _where(flags: Iterable[object]) -> list[int]:
    return [i for i, flag in enumerate(flags) if flag]
