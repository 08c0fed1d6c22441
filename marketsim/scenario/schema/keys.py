"""Scenario format 1: every key, its type and its default."""

from __future__ import annotations

import math
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
)

from marketsim.scenario.schema.forms import (
    CurveFile,
    FileSeries,
    Keys,
    Long,
    OfferTable,
    ResourceFile,
    SeriesOf,
    Short,
    blocks_or_series,
    long_or_short,
    map_or_series,
    one_or_list,
    reserve_form,
    table_or_steps,
    tagged,
)
from marketsim.scenario.schema.values import (
    Angle,
    Choice,
    Duration,
    Energy,
    File,
    FuelPrice,
    HeatRate,
    Limit,
    Moment,
    Money,
    MoneyRate,
    Name,
    Names,
    Number,
    Power,
    PowerOrShare,
    Price,
    Ramp,
    Reactance,
    Share,
    State,
    Switch,
)

FORMAT = 1


class Time(Keys):
    interval: Duration | None = None
    start: Moment | None = None
    end: Moment | None = None
    timezone: Name | None = None
    horizon: Duration | None = None
    lookahead: Duration = timedelta(0)


class Block(Keys):
    up_to: SeriesOf[Power]
    price: SeriesOf[Price]


class EnergyBlock(Keys):
    up_to: SeriesOf[Power]
    price: SeriesOf[Price] | None = None
    heat_rate: HeatRate | None = None


class Fuel(Keys):
    price: SeriesOf[FuelPrice]


class ReserveBlock(Block):
    share_of_output: Share | None = None


class ReserveOffer(Keys):
    price: SeriesOf[Price]
    limit: SeriesOf[Limit] = math.inf
    margin: SeriesOf[Price] = 0.0
    share_of_output: Share | None = None


EnergyOffer = Annotated[
    Long[list[EnergyBlock]] | Short[SeriesOf[Price]], Discriminator(blocks_or_series)
]
AnyReserveOffer = Annotated[
    Long[ReserveOffer] | Annotated[list[ReserveBlock], tagged("blocks")] | Short[SeriesOf[Price]],
    Discriminator(reserve_form),
]


class StartCost(Keys):
    after: Duration
    cost: Money


class Commitment(Keys):
    start_cost: Annotated[
        Long[Annotated[list[StartCost], Field(min_length=1)]] | Short[Money],
        Discriminator(long_or_short),
    ] = 0.0
    stop_cost: Money = 0.0
    no_load_cost: MoneyRate = 0.0
    min_up: Duration = timedelta(0)
    min_down: Duration = timedelta(0)
    start_limit: Power | None = None
    stop_limit: Power | None = None
    fast_start: Switch = False
    start_time: Duration = timedelta(0)
    must_run: Switch = False
    initially_online: Switch | None = None
    in_state_for: Duration | None = None


PerPeriod = Annotated[Long[tuple[Energy, ...]] | Short[Energy], Discriminator(long_or_short)]


class EnergyLimit(Keys):
    day: PerPeriod | None = None
    week: PerPeriod | None = None
    month: PerPeriod | None = None


class Participant(Keys):
    reserve_offers: dict[Name, AnyReserveOffer] = {}
    bus: Name | None = None
    hub: Name | None = None
    zone: Name = "system"
    type: Name | None = None
    owner: Name | None = None


class Bid(Participant):
    blocks: Annotated[list[Block], Field(min_length=1)]


class Resource(Participant):
    capacity: SeriesOf[Power] | None = None
    energy_offer: EnergyOffer | None = None
    fuel: Name | None = None
    heat_rate: (
        Annotated[Long[tuple[HeatRate, ...]] | Short[HeatRate], Discriminator(long_or_short)] | None
    ) = None
    variable_cost: SeriesOf[Price] | None = None
    maximum: SeriesOf[Power] | None = None
    minimum: SeriesOf[Power] = 0.0
    ramp_rate: Ramp | None = None
    ramp_down_rate: Ramp | None = None
    initial_output: Power | None = None
    energy_limit: EnergyLimit | None = None
    commitment: Commitment | None = None
    mean_time_to_failure: Duration | None = None


class Storage(Participant):
    capacity: SeriesOf[Power]
    energy_capacity: Energy
    energy_offer: EnergyOffer = 0.0
    charge_capacity: SeriesOf[Power] | None = None
    inflow: SeriesOf[Power] | None = None
    efficiency: Share = 1.0
    initial_energy: Energy = 0.0
    final_energy: Energy | None = None
    mean_time_to_failure: Duration | None = None


class Step(Keys):
    price: SeriesOf[Price]
    up_to: SeriesOf[Power] | None = None
    offset: SeriesOf[Power] | None = None


class CurveTable(Keys):
    table: Annotated[Long[CurveFile] | Short[File], Discriminator(table_or_steps)]


# Each name counts once, or by the factor that it is given.
Factors = Annotated[Long[dict[Name, Number]] | Short[Names], Discriminator(table_or_steps)]


class LossSegment(Keys):
    up_to: Power
    rate: Share


class Risk(Keys):
    resources: Factors = {}
    awards: Factors = {}
    flows: Factors = {}
    offset: SeriesOf[Power] = 0.0


class Sharing(Keys):
    zone: Name
    limit: SeriesOf[Limit] = math.inf
    lines: Factors = {}
    capacity: SeriesOf[Limit] = math.inf
    effectiveness: Share = 1.0
    free: SeriesOf[Power] = 0.0
    losses: list[LossSegment] | None = None
    reverse_losses: list[LossSegment] | None = None


class Requirement(Keys):
    requirement: SeriesOf[Power] | None = None
    shortage_cost: SeriesOf[Price] | None = None
    demand_curve: Annotated[
        Long[CurveTable] | Short[list[Step]], Discriminator(table_or_steps)
    ] = []
    products: Names | None = None
    zones: Names | None = None
    risks: Annotated[Long[dict[Name, Risk]] | Short[Names], Discriminator(table_or_steps)] = {}
    sharing: Annotated[Long[Sharing] | Short[list[Sharing]], Discriminator(table_or_steps)] = []


class Product(Keys):
    direction: Annotated[Literal["up", "down"], Choice] = "up"
    response_time: Duration | None = None
    sustain: Duration = timedelta(0)
    offline: Switch = False
    shares_ramp: Switch = False
    headroom: Name | None = None
    margin_cap: Price | None = None
    price_cap: Price | None = None


class Line(Keys):
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    reactance: Reactance | None = None
    limit: SeriesOf[Limit] = math.inf
    reverse_limit: SeriesOf[Limit] | None = None
    emergency_limit: SeriesOf[Limit] | None = None
    in_service: SeriesOf[State] = True
    losses: list[LossSegment] | None = None
    reverse_losses: list[LossSegment] | None = None
    resistance: Reactance | None = None
    phase_shift: Angle = 0.0


class Network(Keys):
    buses: Names
    lines: dict[Name, Line] = {}
    loss_segments: Number = 0
    hubs: dict[Name, Factors] = {}
    contingencies: Names | None = None
    violation_cost: Price = 2000.0


class Constraint(Keys):
    flows: Factors = {}
    outputs: Factors = {}
    awards: dict[Name, Factors] = {}
    at_most: SeriesOf[Limit] | None = None
    at_least: SeriesOf[Power] | None = None
    violation_cost: Price | None = None


class ForecastError(Keys):
    deviation: PowerOrShare | None = None
    mean: PowerOrShare | None = None
    persistence: Duration | None = None
    observed: FileSeries | None = None


class CapacityError(ForecastError):
    at_most: Power | None = None


class Uncertainty(Keys):
    demand_error: ForecastError | None = None
    capacity_errors: dict[Name, CapacityError] = {}


ResourceTable = Annotated[Long[ResourceFile] | Short[File], Discriminator(table_or_steps)]
AnyOfferTable = Annotated[Long[OfferTable] | Short[File], Discriminator(table_or_steps)]
OfferTables = Annotated[
    Annotated[AnyOfferTable, tagged("one")] | Annotated[list[AnyOfferTable], tagged("list")],
    Discriminator(one_or_list),
]


class Document(Keys):
    """A marketsim scenario."""

    format: Number = FORMAT
    name: Name | None = None
    description: Annotated[str, BeforeValidator(str)] | None = None
    extends: Names | None = None
    time: Time = Time.model_construct()
    demand: Annotated[
        Long[dict[Name, SeriesOf[Power]]] | Short[SeriesOf[Power]], Discriminator(map_or_series)
    ]
    demand_scale: Share = 1.0
    value_of_lost_load: Price = 10000.0
    surplus_cost: Price = 1000.0
    price_cap: Price | None = None
    scarcity_rule: Annotated[Literal["marginal-unit", "energy-only"], Choice] = "marginal-unit"
    pricing: Annotated[Literal["fixed", "fast-start", "relaxed", "convex-hull"], Choice] = "fixed"
    fuels: dict[Name, Fuel] = {}
    resources: dict[Name, Resource] = {}
    resource_table: ResourceTable | None = None
    offer_table: OfferTables | None = None
    storage: dict[Name, Storage] = {}
    bids: dict[
        Name,
        Annotated[
            Long[Bid] | Short[Annotated[list[Block], Field(min_length=1)]],
            Discriminator(table_or_steps),
        ],
    ] = {}
    reserves: dict[Name, Requirement] = {}
    products: dict[Name, Product] = {}
    network: Network | None = None
    constraints: dict[Name, Constraint] = {}
    real_time: dict[str, Any] | None = None
    uncertainty: Uncertainty = Uncertainty.model_construct()
    expect: dict[str, Any] = {}
