"""Build the `System` from a validated document, one part at a time."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from marketsim.scenario.findings import Findings
from marketsim.scenario.offer_tables.offered import TableOffers, warn_of_reserve_only_capacity
from marketsim.scenario.resolve.constraints import resolve_constraint
from marketsim.scenario.resolve.contingencies import resolve_contingencies
from marketsim.scenario.resolve.network import NetworkResolver
from marketsim.scenario.resolve.requirements import resolve_requirement
from marketsim.scenario.resolve.resources import resolve_resource
from marketsim.scenario.resolve.risks import ReserveArea
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Product, Resource, Series, System


def resolve(
    document: keys.Document,
    series: SeriesReader,
    offered: Mapping[str, TableOffers],
    findings: Findings,
) -> System:
    """Return the system that the document describes, and record its errors in `findings`."""
    network = NetworkResolver(document.network, series)
    buses = network.buses
    if document.format != keys.FORMAT:
        fault = f"this release reads format {keys.FORMAT}; upgrade marketsim, or correct the number"
        findings.error(("format",), fault)
    demand: dict[str, Series] = dict.fromkeys(buses, np.zeros(1))
    if isinstance(document.demand, dict):
        for name, given in document.demand.items():
            demand[network.bus(name, "demand", name)] = series(given, "demand", name)
    elif len(buses) > 1:
        findings.error(("demand",), f"with a network, give it by bus, as in {{{buses[0]}: 150}}")
    else:
        demand[buses[0]] = series(document.demand, "demand")
    demand = {name: values * document.demand_scale for name, values in demand.items()}

    bids = {
        name: keys.Bid.model_construct(blocks=bid) if isinstance(bid, list) else bid
        for name, bid in document.bids.items()
    }
    fuels = {name: series(f.price, "fuels", name, "price") for name, f in document.fuels.items()}
    named: dict[str, Resource] = {}
    sections: dict[str, Mapping[str, keys.Participant]]
    sections = {"resources": document.resources, "storage": document.storage, "bids": bids}
    for key, entries in sections.items():
        for name, entry in entries.items():
            if name in named:
                findings.error((key, name), "a resource has this name too; rename one")
            place = network.place(entry, key, name)
            named[name] = resolve_resource(
                entry, place, fuels, document, series, offered.get(name), (key, name)
            )
    warn_of_reserve_only_capacity(offered.values(), findings)
    resources = tuple(named.values())
    named_zones = [zone for entry in document.reserves.values() for zone in entry.zones or ()]
    located = [r.zone for r in resources if r.section != "bids" or r.reserve_offers]
    zones = tuple(dict.fromkeys([*located, *named_zones])) or ("system",)
    downward = {name for name, entry in document.products.items() if entry.direction == "down"}
    requirements = []
    for name, need in document.reserves.items():
        is_downward = downward >= {*(need.products or [name])}
        area = ReserveArea(
            dict.fromkeys(need.zones or zones), named, network.lines, series, is_downward
        )
        requirements.append(resolve_requirement(name, need, area, demand))
    products = dict.fromkeys(
        [
            *(product for requirement in requirements for product in requirement.products),
            *document.products,
            *(product for resource in resources for product in resource.reserve_offers),
        ]
    )
    return System(
        time=series.axis,
        buses=buses,
        zones=zones,
        demand=demand,
        fuels=fuels,
        resources=resources,
        products=tuple(_product(n, document.products.get(n, keys.Product())) for n in products),
        requirements=tuple(requirements),
        lines=tuple(network.lines.values()),
        hubs=network.hubs,
        constraints=tuple(
            resolve_constraint(name, entry, named, network.lines, series)
            for name, entry in document.constraints.items()
        ),
        contingencies=resolve_contingencies(document.network, network.lines, series),
        value_of_lost_load=document.value_of_lost_load,
        lost_load_is_valued_by_default="value_of_lost_load" not in document.model_fields_set,
        surplus_cost=document.surplus_cost,
        price_cap=document.price_cap,
        scarcity_rule=document.scarcity_rule,
        pricing=document.pricing,
    )


def _product(name: str, entry: keys.Product) -> Product:
    response = entry.response_time
    return Product(
        name=name,
        direction=entry.direction,
        response_time=None if response is None else response / timedelta(minutes=1),
        sustain=entry.sustain / timedelta(hours=1),
        offline=entry.offline,
        shares_ramp=entry.shares_ramp,
        headroom=entry.headroom or "",
        price_cap=entry.price_cap,
    )
