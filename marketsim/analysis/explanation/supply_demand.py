"""Gather the data of one interval's supply and demand chart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from marketsim.analysis.explanation.limits import binding_limits
from marketsim.analysis.explanation.money import rents_in
from marketsim.analysis.explanation.redispatch import Move, Redispatch
from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.analysis.explanation.text import without_reserve
from marketsim.clearing.window import Window
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.settlement import settle
from marketsim.pricing.two_markets import Positions
from marketsim.results.headlines import load_weights
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO
from marketsim.results.tables import Columns
from marketsim.studies.windows import cleared_again
from marketsim.text import dollars
from marketsim.tolerances import SAME_MW, SHOWN


class OfferSegment(NamedTuple):
    """The part of an offer block that is used for energy, held as reserve, or idle."""

    resource: str
    use: str  # energy, reserve or idle
    mw: float
    offer: float


class ClearedCurve(NamedTuple):
    """A reserve demand curve, with the MW and price at which it cleared, and the awards."""

    reserve: str
    steps: list[tuple[float, float]]  # the MW at which each ends, and its price
    cleared: float
    price: float
    held: list[OfferSegment]


class ResourcePosition(NamedTuple):
    """One resource's energy, reserve and scarcity rent in the interval."""

    resource: str
    energy: float
    reserve: float  # upward
    terms: list[list[float]]  # each adder, and the MW that it is paid on
    rent: float
    lmp: float  # this and the adder are at its own bus or hub
    scarcity_adder: float
    sold: tuple[float, float] | None  # energy and upward reserve sold day-ahead


class PriceExplanation(NamedTuple):
    """How the next MW is served at the highest-priced bus."""

    bus: str | None  # the highest-priced, if there are several
    lmp: float
    steps: list[Move]
    without_reserve: str  # if a more expensive unit runs while a cheaper one holds reserve
    limits: list[str]

    @property
    def heading(self) -> str:
        return "To serve the next MW" + f" at bus {self.bus}" * bool(self.bus)


@dataclass(frozen=True)
class SupplyDemand:
    """One interval's supply stack, reserve demand curves, price explanation and rents.

    Energy prices are weighted by load. A product's price is that of its highest-priced zone.
    """

    hours: float
    demand: float
    lost_load: float
    lmp: float
    scarcity_adder: float
    reserve_prices: dict[str, float]
    supply: list[OfferSegment]  # energy, reserve and idle, each from its cheapest
    curves: list[ClearedCurve]
    positions: list[ResourcePosition]
    next_megawatt: PriceExplanation

    @property
    def has_two_markets(self) -> bool:
        return self.positions[0].sold is not None


def supply_demand_of(result: Result, interval: int) -> SupplyDemand:
    """Clear the interval's window again, and return its supply and demand."""
    if result._scenario is None:
        raise ScenarioError(f"{NO_SCENARIO}, and this chart needs its offers; run it again")
    window = cleared_again(result, result._scenario._system, interval)
    period, columns = interval - window.data.intervals[0, 0], settle(window.data, window.outcome)
    return supply_demand_at(
        window.data, period, columns, period, next_megawatt(window, period, columns)
    )


def next_megawatt(window: Window, period: int, columns: Columns) -> PriceExplanation:
    """Explain the LMP at the highest-priced bus in this period."""
    lmp, buses = columns["prices"]["lmp"][period], window.data.sets.buses
    b = int(window.outcome.with_reserves.lmp[0, period].round(7).argmax())
    sensitivity = Sensitivity(window)
    redispatch = Redispatch(sensitivity, period, sensitivity.next_megawatt(period, b))
    steps = redispatch.with_cap(lmp[b], float(columns["prices"]["cap_part"][period, b]))
    limits = binding_limits(sensitivity, period, redispatch.moves, columns)
    notes = [limit["text"] for limit in limits if limit.get("moves", True)]
    prices, aside = {name: values[period, b] for name, values in columns["prices"].items()}, ""
    if abs(prices["displacement_part"]) > SHOWN and prices["marginal_unit"] >= 0:
        sets, price = window.data.sets, dollars(prices["energy_only_price"])
        unit = sets.resources[prices["marginal_unit"]].name
        condition = without_reserve(sets.system.pricing if sets.committed else None).capitalize()
        aside = f"{condition}, {unit} would serve it, and the LMP would be {price}"
    return PriceExplanation(buses[b] if buses[1:] else None, float(lmp[b]), steps, aside, notes)


def supply_demand_at(
    data: WindowData, period: int, columns: Columns, row: int, explanation: PriceExplanation
) -> SupplyDemand:
    """Return a period's supply and demand, from the offers in `data` and a row of results."""
    sets = data.sets

    def found(table: str, column: str) -> Floats:
        return np.asarray(columns[table][column][row])

    def given(values: Floats) -> Floats:
        return np.asarray(data.spread(values)[0, period])

    demand, output = found("prices", "demand"), found("dispatch", "mw")
    weights = load_weights(demand)
    awards = _by_block(found("awards", "mw"), sets.award_of, given(data.offer_size))
    upward = total_by(awards * sets.upward, sets.offer_owner, len(sets.resources))
    by_zone = found("reserve_prices", "price").reshape(len(sets.products), len(sets.zones))
    rents = {r["resource"]: r for r in rents_in(sets, data.intervals[0, period], columns, row)}
    lmp, adder = (sets.at_resources(found("prices", c)) for c in ("lmp", "scarcity_adder"))
    positions, sold = [], _sold_ahead(data, period)
    for resource in sets.system.resources:
        name, r = resource.name, sets.resource_index[resource.name]
        terms, rent = (rents[name]["terms"], rents[name]["rent"]) if name in rents else ([], 0)
        positions.append(
            ResourcePosition(
                name, output[r], upward[r], terms, rent, lmp[r], adder[r], sold.get(name)
            )
        )
    return SupplyDemand(
        hours=sets.hours,
        demand=float(demand.sum()),
        lost_load=float(found("prices", "unserved").sum()),
        lmp=float(np.average(found("prices", "lmp"), weights=weights)),
        scarcity_adder=float(np.average(found("prices", "scarcity_adder"), weights=weights)),
        reserve_prices={
            p.name: float(by_zone[sets.products.index(p)].max()) for p in sets.system.products
        },
        supply=list(_supply(data, given, output, upward)),
        curves=list(_curves(data, given, found, awards)),
        positions=positions,
        next_megawatt=explanation,
    )


def _sold_ahead(data: WindowData, period: int) -> dict[str, tuple[float, float]]:
    """Return the energy and upward reserve that each resource sold day-ahead, if any."""
    if data.sets.day_ahead is None:
        return {}
    ahead = Positions(data)
    energy, upward = ahead.at("dispatch", "mw")[0, period], ahead.upward_sold()[0, period]
    sold = zip(data.sets.resources, energy, upward, strict=True)
    return {r.name: (float(mw), float(reserve)) for r, mw, reserve in sold}


def _by_block(totals: Floats, owner: Any, sizes: Floats) -> Floats:
    """Split each offer's award among its blocks, filling the cheapest first."""
    before = np.cumsum(sizes) - sizes
    return np.asarray(
        np.clip(totals[owner] - (before - before[owner.searchsorted(owner)]), 0, sizes)
    )


def _supply(data: WindowData, given: Any, output: Floats, upward: Floats) -> Iterator[OfferSegment]:
    """Yield the supply stack: energy, then reserve, then idle capacity, each in price order."""
    sets, prices, most = data.sets, given(data.block_price), np.maximum(given(data.maximum), 0)
    starts, ends = map(given, data.block_span)
    levels = np.clip([0 * output, output, output + upward, most], 0, most)
    sizes = np.diff(np.clip(levels[:, sets.block_owner], starts, ends), axis=0)
    for use, size in zip(("energy", "reserve", "idle"), sizes, strict=True):
        for b in np.argsort(prices, kind="stable"):
            if size[b] > SAME_MW:
                name = sets.resources[sets.block_owner[b]].name
                yield OfferSegment(name, use, float(size[b]), float(prices[b]))


def _curves(data: WindowData, given: Any, found: Any, awards: Floats) -> Iterator[ClearedCurve]:
    sets, offers = data.sets, given(data.offer_price)
    owners = [sets.resources[r].name for r in sets.offer_owner]
    for need in sets.system.requirements:
        q = sets.requirements.index(need)
        level, cleared, price = (
            float(found("requirements", c)[q]) for c in ("requirement", "cleared", "shadow_price")
        )
        ends = np.maximum(given(data.step_end)[sets.steps_of[q]] + level * bool(need.risks), 0)
        prices = given(data.step_price)[sets.steps_of[q]]
        steps = list(zip(ends.tolist(), prices.tolist(), strict=True))
        held = [
            OfferSegment(owners[o], "reserve", float(awards[o]), float(offers[o]))
            for o in np.argsort(offers, kind="stable")
            if sets.offer_counts[q, o] and awards[o] > SAME_MW
        ]
        yield ClearedCurve(need.name, steps, cleared, price, held)
