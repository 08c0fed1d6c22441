"""The power system that a scenario describes, with every default filled in and every file read.

Everything above this package works from these classes alone. Items stand in the file's order.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from marketsim.scenario.axis import TimeAxis

# Read-only. It has one value for each interval, or a single value that holds in all of them.
Series = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Block:
    up_to: float  # MW; infinite for an offer of one price
    price: Series


@dataclass(frozen=True, eq=False)
class ReserveOffer:
    price: Series  # with the margin, as far as the product's cap allows it
    limit: Series  # infinite where none is given


@dataclass(frozen=True)
class StartCost:
    after: float  # hours offline from which this cost applies; the first applies from zero
    cost: float


@dataclass(frozen=True)
class Commitment:
    start_costs: tuple[StartCost, ...]  # at least one; `after` rises and `cost` does not fall
    no_load_cost: float
    min_up: float  # hours
    min_down: float
    start_limit: float | None  # MW in the interval of a start
    stop_limit: float | None  # MW in the interval before a stop
    fast_start: bool
    must_run: bool
    initially_online: bool
    in_state_for: float  # hours; infinite if not given


@dataclass(frozen=True, eq=False)
class Storage:
    charge_capacity: Series
    energy_capacity: float
    efficiency: float
    initial_energy: float
    final_energy: float
    ends_each_horizon: bool  # with its final energy; or else each lookahead does


@dataclass(frozen=True, eq=False)
class Resource:
    """A resource or a store. A store's `capacity` and `blocks` are those of its discharge."""

    name: str
    bus: str
    zone: str
    type: str | None
    capacity: Series
    minimum: Series
    blocks: tuple[Block, ...]
    reserve_offers: Mapping[str, ReserveOffer]
    ramp_rate: float | None  # MW/min
    ramp_down_rate: float | None  # equal to `ramp_rate` unless given
    initial_output: float | None
    commitment: Commitment | None
    storage: Storage | None

    @property
    def outage(self) -> NDArray[np.bool_]:
        """Where a committed unit cannot be online. Its capacity and minimum are zero there."""
        return np.asarray((self.capacity == 0) & (self.minimum == 0) & bool(self.commitment))


@dataclass(frozen=True)
class Product:
    name: str
    direction: Literal["up", "down"]
    response_time: float | None  # minutes
    sustain: float  # hours
    offline: bool
    shares_ramp: bool
    price_cap: float | None


@dataclass(frozen=True, eq=False)
class Step:
    """A step of a demand curve. From step to step `end` does not fall and `price` does not rise."""

    end: Series  # total MW, zero or more; a step that does not apply has no width
    price: Series


@dataclass(frozen=True, eq=False)
class Requirement:
    name: str
    products: tuple[str, ...]
    zones: tuple[str, ...]  # every zone, if none is named
    requirement: Series
    steps: tuple[Step, ...]  # at least one
    follows_load: bool  # its curves come from a table, and may depend on the day's peak


@dataclass(frozen=True)
class Line:
    name: str
    from_bus: str
    to_bus: str
    reactance: float | None  # none for a controllable link
    limit: float  # infinite where none is given
    phase_shift: float  # degrees


@dataclass(frozen=True, eq=False)
class System:
    time: TimeAxis
    buses: tuple[str, ...]
    zones: tuple[str, ...]
    demand: Mapping[str, Series]  # every bus, with `demand_scale` applied
    resources: tuple[Resource, ...]  # resources, then stores
    products: tuple[Product, ...]  # every product that is declared, offered or required
    requirements: tuple[Requirement, ...]
    lines: tuple[Line, ...]
    value_of_lost_load: float
    surplus_cost: float
    price_cap: float | None
    scarcity_rule: Literal["marginal-unit", "energy-only"]
    pricing: Literal["fixed", "fast-start", "relaxed"]

    @property
    def has_commitment(self) -> bool:
        return any(resource.commitment for resource in self.resources)

    @property
    def links_intervals(self) -> bool:
        """Whether ramps, storage or commitment tie one interval to the next."""
        return any(
            r.commitment or r.storage or r.ramp_down_rate is not None for r in self.resources
        )

    def total_demand(self) -> Series:
        return sum(self.demand.values(), np.zeros(self.time.count))
