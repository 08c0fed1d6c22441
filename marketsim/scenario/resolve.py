"""From a checked document to the system that it describes."""

from __future__ import annotations

from datetime import timedelta

import numpy as np

from marketsim.names import quoted, suggest
from marketsim.scenario import schema
from marketsim.scenario.findings import Findings
from marketsim.scenario.requirements import resolve_requirement
from marketsim.scenario.resources import resolve_resource
from marketsim.scenario.series import SeriesReader
from marketsim.scenario.system import Line, Product, Series, System


def resolve(document: schema.Document, series: SeriesReader, findings: Findings) -> System:
    buses = tuple(document.network.buses) if document.network else ("system",)
    known = dict.fromkeys(buses)

    def bus(name: str | None, *path: str) -> str:
        if name is None and len(buses) > 1:
            findings.error(path, f"with a network, say where it is, as in `bus: {buses[0]}`")
        elif name is not None and name not in known:
            remedy = suggest(name, buses) if document.network else "add a `network`, or remove it"
            findings.error(path, f"unknown bus {quoted(name)}; {remedy}")
        return name or buses[0]

    if len(known) < len(buses):
        twice = next(name for name in known if buses.count(name) > 1)
        findings.error(("network", "buses"), f"{quoted(twice)} is listed twice; keep one")
    if document.format != schema.FORMAT:
        fault = (
            f"this release reads format {schema.FORMAT}; upgrade marketsim, or correct the number"
        )
        findings.error(("format",), fault)
    for name in document.resources.keys() & document.storage.keys():
        findings.error(("storage", name), "a resource has this name too; rename one")

    demand: dict[str, Series] = dict.fromkeys(buses, np.zeros(1))
    if isinstance(document.demand, dict):
        for name, given in document.demand.items():
            demand[bus(name, "demand", name)] = series(given, "demand", name)
    elif len(buses) > 1:
        findings.error(("demand",), f"with a network, give it by bus, as in {{{buses[0]}: 150}}")
    else:
        demand[buses[0]] = series(document.demand, "demand")
    demand = {name: values * document.demand_scale for name, values in demand.items()}

    resources = tuple(
        resolve_resource(entry, bus(entry.bus, key, name, "bus"), document, series, (key, name))
        for key, entries in (("resources", document.resources), ("storage", document.storage))
        for name, entry in entries.items()
    )
    named_zones = [zone for entry in document.reserves.values() for zone in entry.zones or ()]
    zones = tuple(dict.fromkeys([*(r.zone for r in resources), *named_zones])) or ("system",)
    requirements = tuple(
        resolve_requirement(name, entry, zones, demand, series)
        for name, entry in document.reserves.items()
    )
    products = dict.fromkeys(
        [
            *(product for requirement in requirements for product in requirement.products),
            *document.products,
            *(product for resource in resources for product in resource.reserve_offers),
        ]
    )
    lines = tuple(
        Line(
            name,
            bus(line.from_bus, "network", "lines", name, "from"),
            bus(line.to_bus, "network", "lines", name, "to"),
            line.reactance,
            line.limit,
            line.phase_shift,
        )
        for name, line in (document.network.lines if document.network else {}).items()
    )
    return System(
        time=series.axis,
        buses=buses,
        zones=zones,
        demand=demand,
        resources=resources,
        products=tuple(_product(n, document.products.get(n, schema.Product())) for n in products),
        requirements=requirements,
        lines=lines,
        value_of_lost_load=document.value_of_lost_load,
        surplus_cost=document.surplus_cost,
        price_cap=document.price_cap,
        scarcity_rule=document.scarcity_rule,
        pricing=document.pricing,
    )


def _product(name: str, entry: schema.Product) -> Product:
    response = entry.response_time
    return Product(
        name=name,
        direction=entry.direction,
        response_time=None if response is None else response / timedelta(minutes=1),
        sustain=entry.sustain / timedelta(hours=1),
        offline=entry.offline,
        shares_ramp=entry.shares_ramp,
        price_cap=entry.price_cap,
    )
