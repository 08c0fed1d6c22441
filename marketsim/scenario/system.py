"""The power system that a scenario describes, with every default filled in and every file read.

The packages above this one work from these classes alone. Items keep the file's order.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.scenario.axis import TimeAxis

# Read-only. It has one value for each interval, or a single value that holds in all of them.
Series = NDArray[np.float64]

_PLAN_SIZE = 150_000  # about the most rows and columns in the long-term schedule's LP


@dataclass(frozen=True, eq=False)
class Block:
    up_to: Series  # MW; infinite for an offer of one price
    price: Series
    heat_rate: float = 0.0  # MMBtu/MWh


@dataclass(frozen=True, eq=False)
class ReserveBlock:
    price: Series  # with the margin, as far as the product's cap allows it
    size: Series  # MW; infinite for an offer with no limit
    share_of_output: float | None = None


@dataclass(frozen=True)
class StartCost:
    after: float  # hours offline from which this cost applies; the first applies from zero
    cost: float


@dataclass(frozen=True)
class Commitment:
    start_costs: tuple[StartCost, ...]  # at least one; `after` rises and `cost` does not fall
    stop_cost: float
    no_load_cost: float
    min_up: float  # hours
    min_down: float
    start_limit: float | None  # MW in the interval of a start
    stop_limit: float | None  # MW in the interval before a stop
    fast_start: bool
    start_time: float  # hours from an order in real time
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
    inflow: Series | None  # MW


@dataclass(frozen=True, eq=False)
class EnergyLimit:
    period: str  # day, week or month
    edges: NDArray[np.int64]  # the first interval of each, and then the count
    mwh: tuple[float, ...]  # for each

    @cached_property
    def renewal(self) -> Series:
        """Return the limit's MWh in the first interval of each period, and NaN elsewhere."""
        series = np.full(self.edges[-1], np.nan)
        series[self.edges[:-1]] = self.mwh
        return series

    def still_to_come(self, mwh: Series) -> Series:
        """Return, for each interval, the sum of `mwh` over the later intervals of its period."""
        total = np.cumsum(np.broadcast_to(mwh, self.edges[-1]))
        return np.asarray(total[self.edges[1:] - 1].repeat(np.diff(self.edges)) - total)


@dataclass(frozen=True, eq=False)
class Resource:
    """A generator, a storage resource or a demand bid.

    For storage, `capacity` and `blocks` describe the discharge. A bid is a resource with zero
    capacity, whose blocks run up from a negative minimum.
    """

    name: str
    section: str  # the scenario key that it stands under
    buses: Mapping[str, float]  # the share of its output at each; more than one at a hub
    hub: str | None
    owner: str | None
    fuel: str | None
    variable_cost: Series | None  # none if nothing is known of its costs
    zone: str
    type: str | None
    capacity: Series
    maximum: Series  # the most energy: the capacity, unless some of that is for reserve alone
    minimum: Series
    blocks: tuple[Block, ...]
    reserve_offers: Mapping[str, tuple[ReserveBlock, ...]]
    ramp_rate: float | None  # MW/min
    ramp_down_rate: float | None  # equal to `ramp_rate` unless given
    initial_output: float | None
    commitment: Commitment | None
    storage: Storage | None
    energy_limit: EnergyLimit | None
    mean_time_to_failure: float | None  # hours
    tripped: NDArray[np.bool_] | None = None  # the outages that real time does not foresee

    def holds_offline(self, product: Product) -> bool:
        """Return whether the unit can start soon enough to provide this product while offline."""
        unit, minutes = self.commitment, product.response_time
        in_time = unit is not None and (minutes is None or unit.start_time * 60 <= minutes + 1e-9)
        return bool(unit and unit.fast_start and product.offline and in_time)

    @property
    def has_water(self) -> bool:
        """Return whether it is energy-limited by an inflow or by an `energy_limit`."""
        return bool(self.energy_limit or (self.storage and self.storage.inflow is not None))

    @property
    def forced_output(self) -> Series:
        """Return the minimum output, or zero for a unit that may be taken offline."""
        return self.minimum * (not self.commitment or self.commitment.must_run)

    @property
    def outage(self) -> NDArray[np.bool_]:
        """Return the intervals in which a committed unit has zero capacity and cannot be online."""
        return np.asarray((self.capacity == 0) & (self.minimum == 0) & bool(self.commitment))


@dataclass(frozen=True)
class Product:
    name: str
    direction: Literal["up", "down"]
    response_time: float | None  # minutes
    sustain: float  # hours
    offline: bool
    shares_ramp: bool
    headroom: str  # products with different labels may use the same headroom
    price_cap: float | None


@dataclass(frozen=True, eq=False)
class Step:
    """A step of a reserve demand curve, along which `end` never falls and `price` never rises."""

    end: Series  # total MW, or MW from the largest risk; a step that does not apply has no width
    price: Series


@dataclass(frozen=True)
class LossSegment:
    """A segment of a convex loss curve. The last segment extends to any flow."""

    up_to: float  # MW sent
    rate: float  # MW lost per MW


class Losses(NamedTuple):
    """A loss curve for each direction of flow, each with at least one segment."""

    forward: tuple[LossSegment, ...]
    reverse: tuple[LossSegment, ...]


@dataclass(frozen=True, eq=False)
class Risk:
    name: str
    outputs: Mapping[str, float]  # factors, by resource
    awards: Mapping[str, float]  # on its awards that count toward the requirement
    flows: Mapping[str, float]  # on what arrives: at the `to` end if positive, else at `from`
    offset: Series


@dataclass(frozen=True, eq=False)
class Sharing:
    zone: str  # that exports the reserve
    limit: Series
    lines: Mapping[str, float]  # 1 if a positive flow runs into the importing zone, else −1
    capacity: Series  # of those lines, into the importing zone; infinite if there are none
    effectiveness: float
    free: Series  # MW that can be exported beyond the zone's awards
    losses: Losses | None  # of those lines taken as one; forward is into the importing zone


@dataclass(frozen=True, eq=False)
class Requirement:
    name: str
    products: tuple[str, ...]
    zones: tuple[str, ...]  # every zone, if none is named
    requirement: Series
    steps: tuple[Step, ...]  # at least one
    follows_load: bool  # its curves come from a table, and may depend on the day's peak
    risks: tuple[Risk, ...]  # with any, `requirement` is only the least that it can be
    sharing: tuple[Sharing, ...]


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    from_bus: str
    to_bus: str
    reactance: float | None  # none for a controllable link, and zero for a bus tie
    limit: Series  # infinite where none is given, and zero out of service
    reverse_limit: Series
    in_service: Series  # 1 or 0
    phase_shift: float  # degrees
    losses: Losses | None
    emergency_limits: tuple[Series, Series]  # forward and reverse
    resistances: tuple[float, float] = 0.0, 0.0  # each way whose losses are chords, or else zero


@dataclass(frozen=True, eq=False)
class Contingencies:
    topology: NDArray[np.int64]  # for each interval: which set of lines is in service
    outages: tuple[tuple[str, ...], ...]  # for each topology: those that leave the grid whole
    violation_cost: float


@dataclass(frozen=True, eq=False)
class Constraint:
    name: str
    flows: Mapping[str, float]
    outputs: Mapping[str, float]
    awards: Mapping[tuple[str, str], float]  # by resource and product
    at_most: Series  # infinite where there is no such limit
    at_least: Series
    violation_cost: float | None  # none for a hard limit


@dataclass(frozen=True, eq=False)
class ForecastError:
    name: str  # its key, which with the seed and the draw's number settles its values
    resources: tuple[str, ...]  # whose total capacity it moves; none for demand
    mean: float
    deviation: float
    relative: bool  # shares of the series, and not MW
    persistence: float  # hours
    observed: NDArray[np.float64] | None  # MW as day × interval, in place of a normal error
    at_most: float | None  # MW


@dataclass(frozen=True, eq=False)
class System:
    time: TimeAxis
    buses: tuple[str, ...]
    zones: tuple[str, ...]
    demand: Mapping[str, Series]  # every bus, with `demand_scale` applied
    fuels: Mapping[str, Series]  # $/MMBtu
    resources: tuple[Resource, ...]  # resources, then storage, then bids
    products: tuple[Product, ...]  # every product that is declared, offered or required
    requirements: tuple[Requirement, ...]
    lines: tuple[Line, ...]
    hubs: Mapping[str, Mapping[str, float]]  # weights that add up to one
    constraints: tuple[Constraint, ...]
    contingencies: Contingencies | None
    value_of_lost_load: float
    lost_load_is_valued_by_default: bool
    surplus_cost: float
    price_cap: float | None
    scarcity_rule: Literal["marginal-unit", "energy-only"]
    pricing: Literal["fixed", "fast-start", "relaxed", "convex-hull"]
    day_ahead: System | None = None  # if this is a real-time market
    errors: tuple[ForecastError, ...] = ()

    @cached_property
    def sees_as_far(self) -> bool:
        """Return whether each real-time window covers a whole day-ahead window."""
        if self.day_ahead is None:
            return True
        own, ahead = self.time, self.day_ahead.time
        ratio = own.count // ahead.count
        ends = np.minimum(ahead.horizons[1:] + ahead.lookahead, ahead.count) * ratio
        return np.array_equal(own.whole_horizons, ahead.horizons * ratio) and bool(
            (own.whole_horizons[1:] + own.lookahead >= ends).all()
        )

    def values_energy(self, resource: Resource) -> bool:
        """Return whether real time values the resource's energy at its day-ahead shadow price.

        That value then takes the place of a final energy target.
        """
        if not ((resource.storage or resource.energy_limit) and self.day_ahead):
            return False
        return not self.sees_as_far or resource.mean_time_to_failure is not None

    def plans_energy(self, resource: Resource) -> bool:
        """Return whether a long-term schedule guides the energy carried between horizons."""
        if self.values_energy(resource) or not resource.has_water:
            return False
        if self.day_ahead:
            own = next(r for r in self.day_ahead.resources if r.name == resource.name)
            return self.day_ahead.plans_energy(own)
        joins, store = self.time.whole_horizons[1:-1], resource.storage
        if resource.energy_limit:
            return not np.isin(joins, resource.energy_limit.edges).all()
        assert store is not None
        # A schedule on averaged intervals cannot guide storage that one horizon can empty.
        small = (
            store.energy_capacity <= resource.capacity.max() * self.time.horizon * self.time.hours
        )
        return bool(len(joins)) and not (small and self.plan_stride > 1)

    @cached_property
    def plan_stride(self) -> int:
        """Return how many intervals the long-term schedule merges into one step.

        It is the smallest divisor of a day that keeps the LP within its size, and at most a day.
        """
        items = sum(len(r.blocks) + 2 * len(r.reserve_offers) for r in self.resources)
        items += 3 * (len(self.buses) + len(self.lines))
        day = max(round(24 / self.time.hours), 1)
        fitting = (
            n for n in range(1, day) if not day % n and items * self.time.count <= n * _PLAN_SIZE
        )
        return next(fitting, day)

    @property
    def is_uncertain(self) -> bool:
        return bool(self.errors) or any(r.mean_time_to_failure for r in self.resources)

    @property
    def has_commitment(self) -> bool:
        return any(resource.commitment for resource in self.resources)

    @property
    def links_intervals(self) -> bool:
        """Return whether ramps, storage, energy limits or commitment link the intervals."""
        return any(
            r.commitment or r.storage or r.energy_limit or r.ramp_down_rate is not None
            for r in self.resources
        )

    def total_demand(self) -> Series:
        return sum(self.demand.values(), np.zeros(self.time.count))
