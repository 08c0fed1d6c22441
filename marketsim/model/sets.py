"""The sets of the model. Items are sorted by name, so that the file's order can change nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.day_ahead import DayAhead
from marketsim.model.families import Family, Reach
from marketsim.model.loss_curves import LossCurves
from marketsim.model.storage_values import StorageValues, WaterSchedule
from marketsim.model.units import Units
from marketsim.scenario.system import Resource, System

_by_name = attrgetter("name")


class Sets:
    """The index sets of one market, and the arrays that map one kind of item to another."""

    def __init__(
        self, system: System, families: Sequence[Family], day_ahead: DayAhead | None
    ) -> None:
        self.system, self.day_ahead = system, day_ahead
        self.hours = system.time.hours
        self.stacks: dict[str | None, Any] = {}  # series that every window reads
        self.buses, self.zones = sorted(system.buses), sorted(system.zones)
        self.resources = sorted(system.resources, key=_by_name)
        self.products = sorted(system.products, key=_by_name)
        self.requirements = sorted(system.requirements, key=_by_name)
        self.lines = sorted(system.lines, key=_by_name)

        self.constraints = sorted(system.constraints, key=_by_name)
        self.resource_index = {r.name: i for i, r in enumerate(self.resources)}
        self.line_index = {line.name: k for k, line in enumerate(self.lines)}

        self.placement = self._over_buses([r.buses for r in self.resources])
        self.hubs = self._over_buses([system.hubs[name] for name in sorted(system.hubs)])
        zones = {zone: z for z, zone in enumerate(self.zones)}
        self.zone_of = np.array([zones.get(r.zone, 0) for r in self.resources])
        self.from_bus = positions([line.from_bus for line in self.lines], self.buses)
        self.to_bus = positions([line.to_bus for line in self.lines], self.buses)

        self.blocks = [block for r in self.resources for block in r.blocks]
        self.block_owner = _owners(len(r.blocks) for r in self.resources)
        self.blocks_of = members(self.block_owner, len(self.resources))

        self.fuels = sorted(system.fuels)
        self.heat_rate = np.array([block.heat_rate for block in self.blocks])
        fuels = {fuel: f for f, fuel in enumerate(self.fuels)}
        self.fuel_of = np.array([fuels.get(r.fuel or "", -1) for r in self.resources], np.int64)

        # An offer, here, is one block of a resource's offer of a product.
        offered = [(r, p) for r in self.resources for p in sorted(r.reserve_offers)]
        self.offers = [block for r, p in offered for block in r.reserve_offers[p]]
        self.award_of = _owners(len(r.reserve_offers[p]) for r, p in offered)
        self.offer_owner = _owners(len(r.reserve_offers) for r in self.resources)[self.award_of]
        self.first_offer = np.unique(self.award_of, return_index=True)[1]  # of each award
        self.offers_of = members(self.offer_owner, len(self.resources))
        self.offer_product = positions([p for _, p in offered], [p.name for p in self.products])[
            self.award_of
        ]
        self.product_of = [self.products[p] for p in self.offer_product]
        self.upward = np.array([p.direction == "up" for p in self.product_of], dtype=bool)

        self.steps = [step for q in self.requirements for step in q.steps]
        self.step_owner = _owners(len(q.steps) for q in self.requirements)
        self.steps_of = members(self.step_owner, len(self.requirements))
        self.risks = [
            (q, risk)
            for q, need in enumerate(self.requirements)
            for risk in sorted(need.risks, key=_by_name)
        ]
        self.set_by_risk = _where(q.risks for q in self.requirements)
        self.sharing = [
            (q, sharing)
            for q, need in enumerate(self.requirements)
            for sharing in sorted(need.sharing, key=attrgetter("zone"))
        ]
        # Whether a product, held in a zone, counts toward each requirement and then each export.
        demands = [(q.products, q.zones) for q in self.requirements]
        demands += [(self.requirements[q].products, (entry.zone,)) for q, entry in self.sharing]
        self.counts = np.array(
            [
                [[p.name in of and z in at for z in self.zones] for p in self.products]
                for of, at in demands
            ],
            dtype=float,
        ).reshape(len(demands), len(self.products), len(self.zones))
        self.offer_counts = self.counts[:, self.offer_product, self.zone_of[self.offer_owner]]
        self.losses = LossCurves(self.lines, [entry for _, entry in self.sharing])

        self.all_capacity_is_energy = all(
            np.array_equal(r.maximum, r.capacity) for r in self.resources
        )
        self.storage = _where(r.storage for r in self.resources)
        self.energy_holders = _where(
            r.storage or r.energy_limit for r in self.resources
        )  # of energy
        self.reservoirs = _where(r.storage and r.has_water for r in self.resources)
        self.committed = _where(r.commitment for r in self.resources)
        self.units = Units(self.resources, self.hours)
        self.valued_day_ahead = _where(map(system.values_energy, self.resources))
        self.planned = _where(map(system.plans_energy, self.resources))
        self.with_target = sorted(
            [*self.valued_day_ahead, *self.planned]
        )  # toward a level at a window's end
        self.hydro = [r for r in self.with_target if self.resources[r].has_water]
        self.energy_limited = _where(r.energy_limit for r in self.resources)
        self.plan: WaterSchedule | None = None  # made before the first window
        self.water_values: StorageValues | None = None  # likewise, for those that are planned
        self.monitored = _where(
            system.contingencies and np.isfinite(np.minimum(*line.emergency_limits)).any()
            for line in self.lines
        )
        self.consuming = _where(r.minimum.min() < 0 for r in self.resources)
        # The MW that each resource can rise, and fall, in one interval.
        rates = np.array([(r.ramp_rate, r.ramp_down_rate) for r in self.resources], dtype=float)
        self.rise, self.fall = np.where(np.isnan(rates), np.inf, rates * 60 * self.hours).T
        self.ramped = _where(self._ramp_can_bind(r) for r in self.resources)
        # Those that their own limits can force to consume.
        self.curtailable = _where(
            unit.capacity.min() < 0 or (unit.minimum.min() < 0 and r in self.ramped)
            for r, unit in enumerate(self.resources)
        )
        reach = max((family.reach(self) for family in families), default=Reach.NONE)
        self.linked, self.repeats = reach > Reach.NONE, reach == Reach.PREVIOUS

    def after_trips(self, system: System) -> Sets:
        """Return the sets of this market once some resources have tripped.

        The subsets that follow from output limits stay as they were, so that the results of the
        windows before and after a trip have the same shape.
        """
        sets = Sets(system, (), self.day_ahead)
        sets.ramped, sets.curtailable = self.ramped, self.curtailable
        sets.consuming, sets.linked, sets.repeats = self.consuming, self.linked, self.repeats
        return sets

    def _over_buses(self, shares: Sequence[Mapping[str, float]]) -> Any:
        """Return the shares as a sparse item × bus matrix."""
        buses = positions((bus for item in shares for bus in item), self.buses)
        weights = [weight for item in shares for weight in item.values()]
        starts = np.cumsum([0, *map(len, shares)])
        return sparse.csr_array(
            (weights, buses, starts), (len(shares), len(self.buses)), dtype=float
        )

    def at_resources(self, by_bus: Floats) -> Floats:
        """Return the price at each resource's bus or hub."""
        if self.placement.nnz == len(self.resources):
            return by_bus[..., self.placement.indices]
        return weighted(by_bus, self.placement)

    def at_offers(self, by_product_and_zone: Floats) -> Floats:
        """Return the reserve price that each offer meets in its resource's zone."""
        return by_product_and_zone[..., self.offer_product, self.zone_of[self.offer_owner]]

    def by_product(self, by_offer: Floats) -> Floats:
        """Sum the blocks of each resource's offer of each product, as in the `awards` table."""
        return total_by(by_offer, self.award_of, len(self.first_offer))

    def located_at(self) -> list[list[tuple[int, float]]]:
        """Return, for each bus, its resources and the share of each one's output there."""
        found: list[list[tuple[int, float]]] = [[] for _ in self.buses]
        placed = self.placement.tocoo()
        for r, b, share in zip(
            placed.row.tolist(), placed.col.tolist(), placed.data.tolist(), strict=True
        ):
            found[b].append((r, share))
        return found

    def by_event(self, resource: int, direction: str) -> dict[str, list[int]]:
        """Return a resource's offers in one direction, grouped by the headroom that they share."""
        groups: dict[str, list[int]] = {}
        for o in self.offers_in(resource, direction):
            groups.setdefault(self.product_of[o].headroom, []).append(o)
        return groups

    @cached_property
    def steady(self) -> list[bool]:
        """For each resource, whether it is a committed unit whose limits are always the same."""
        return [
            bool(unit.commitment)
            and not (self.may_fail(r) or unit.name in self._drawn)
            and all(
                len(s) == 1
                for s in (
                    unit.capacity,
                    unit.maximum,
                    unit.minimum,
                    *(b.up_to for b in unit.blocks),
                )
            )
            for r, unit in enumerate(self.resources)
        ]

    @cached_property
    def widest(self) -> list[float]:
        """The widest range above the minimum of each committed unit, which no reserve can pass."""
        return [
            float((unit.capacity - unit.minimum).max())
            if unit.commitment and unit.name not in self._drawn and unit.minimum.min() >= 0
            else np.inf
            for unit in self.resources
        ]

    @cached_property
    def _drawn(self) -> set[str]:
        return {name for error in self.system.errors for name in error.resources}

    @cached_property
    def shape(self) -> tuple[object, ...]:
        """A key for all that a trip or a forecast error could change about the model's rows."""
        failing = filter(self.may_fail, self.committed)
        winding_down = (self.resources[r] for r in self.energy_limited if self.fall[r] < np.inf)
        reach = ((r.minimum.max(), r.capacity.max()) for r in winding_down)
        return tuple(
            map(tuple, (self.ramped, self.curtailable, self.consuming, failing, self.widest, reach))
        )

    @cached_property
    def held_offline(self) -> Flags:
        """For each offer, whether its unit can hold it while offline."""
        owners = (self.resources[r] for r in self.offer_owner)
        return np.array(list(map(Resource.holds_offline, owners, self.product_of)), bool)

    def may_fail(self, resource: int) -> bool:
        """Return whether a resource has an outage, or can be given one by a draw."""
        unit = self.resources[resource]
        return bool(unit.outage.any() or (self.day_ahead and unit.mean_time_to_failure))

    def _ramp_can_bind(self, resource: Resource) -> bool:
        rates = [r for r in (resource.ramp_rate, resource.ramp_down_rate) if r is not None]
        outputs = [resource.minimum.min(), resource.capacity.max()]
        if resource.initial_output is not None:
            outputs.append(resource.initial_output)
        if self.system.day_ahead and resource.mean_time_to_failure and not resource.commitment:
            outputs.append(0.0)
        return bool(rates) and min(rates) * 60 * self.hours < max(outputs) - min(outputs)

    def offers_in(self, resource: int, direction: str, **traits: bool) -> list[int]:
        """Return a resource's reserve offers in one direction, for products with these traits."""
        return [
            o
            for o in self.offers_of[resource]
            if self.product_of[o].direction == direction
            and all(getattr(self.product_of[o], key) == value for key, value in traits.items())
        ]


def positions(names: Iterable[str], among: Sequence[str]) -> Integers:
    """Return the place of each name in `among`."""
    index = {name: i for i, name in enumerate(among)}
    return np.array([index[name] for name in names], dtype=np.int64)


def members(owner: Integers, count: int) -> list[list[int]]:
    """Return the items of each of `count` groups, given the group of each item."""
    groups: list[list[int]] = [[] for _ in range(count)]
    for item, group in enumerate(owner.tolist()):
        groups[group].append(item)
    return groups


def total_by(values: Floats, owner: Integers | Sequence[int], count: int) -> Floats:
    """Sum the last axis into `count` groups."""
    size = len(owner)
    flat = values.reshape(math.prod(values.shape[:-1]), size)
    if size * count <= 4096:
        totals = flat @ (np.asarray(owner, int)[:, None] == np.arange(count))
    elif flat.size <= 100_000:
        groups = np.asarray(owner) + count * np.arange(len(flat))[:, None]
        totals = np.bincount(groups.ravel(), flat.ravel(), len(flat) * count)
    else:
        totals = flat @ sparse.csr_array((np.ones(size), owner, np.arange(size + 1)), (size, count))
    return np.asarray(totals).reshape(*values.shape[:-1], count)


def weighted(values: Floats, weights: Any) -> Floats:
    """Return sums over the last axis, one for each row of the sparse `weights`."""
    flat = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    return np.asarray(flat @ weights.T).reshape(*values.shape[:-1], weights.shape[0])


def _owners(counts: Iterable[int]) -> Integers:
    sizes = list(counts)
    return np.repeat(np.arange(len(sizes)), sizes).astype(np.int64)


def _where(flags: Iterable[object]) -> list[int]:
    return [i for i, flag in enumerate(flags) if flag]
