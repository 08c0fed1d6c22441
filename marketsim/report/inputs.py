"""List a report's inputs: offers, reserve demand curves, settings and files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from marketsim.names import listed
from marketsim.report.sections import Listing, first_of, label
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import Series, System
from marketsim.text import dollars, key_name, number

_MOST_ROWS = 200
_SETTINGS: dict[str, tuple[str, Any]] = {
    "intervals": ("Intervals", number),
    "interval_hours": ("Length of an interval", lambda hours: f"{number(60 * hours)} min"),
    "buses": ("Buses", number),
    "scarcity_rule": ("Scarcity rule", str),
    "value_of_lost_load": ("Value of lost load", dollars),
    "pricing": ("Pricing method", str),
    "mip_gap_reached": ("Gap left in the commitment", "{:.2%}".format),
    "draws": ("Draws", number),
    "draw": ("Draw", number),
    "seed": ("Seed", str),
    "schedules": ("Near-optimal schedules", number),
}


def input_listings(scenario: Scenario | None, info: Mapping[str, Any]) -> Iterator[Listing]:
    if scenario:
        yield from _offers_and_curves(scenario._system)
    settings = info.get("settings", {})
    by_design = settings if info.get("kind") == "comparison" else {"Value": settings}
    shown = [_settings(own, scenario) for own in by_design.values()]
    names = dict.fromkeys(name for own in shown for name in own)
    if rows := [[name, *(own.get(name, "") for own in shown)] for name in names]:
        yield Listing("", ("Setting", *by_design), rows)
    if files := [(file, digest[7:23] + "…") for file, digest in info.get("inputs", {}).items()]:
        yield Listing("", ("File", "SHA-256"), files, 2)


def _settings(settings: Mapping[str, Any], scenario: Scenario | None) -> dict[str, str]:
    shown = {
        name: show(settings[key]) for key, (name, show) in _SETTINGS.items() if key in settings
    }
    if scenario:
        shown["Cost of surplus"] = dollars(scenario._system.surplus_cost)
        if (cap := scenario._system.price_cap) is not None:
            shown["Price cap"] = dollars(cap)
    changes = {key: value for key, value in settings.get("changes", {}).items() if value != {}}
    return shown | {f"Changed: {key_name(k)}": label(value)[:60] for k, value in changes.items()}


def _offers_and_curves(system: System) -> Iterator[Listing]:
    def span(values: list[Series], show: Any) -> str:
        ends = min(v.min() for v in values), max(v.max() for v in values)
        return " to ".join(dict.fromkeys(map(show, ends)))

    rows = [
        (
            r.name,
            listed(
                f"{product} {span([block.price for block in offer], dollars)}"
                for product, offer in r.reserve_offers.items()
            ),
            span([r.capacity], number),
            span([block.price for block in r.blocks], dollars),
        )
        for r in system.resources[:_MOST_ROWS]
    ]
    note = first_of(_MOST_ROWS, len(system.resources))
    yield Listing("", ("Resource", "Reserve offers", "Capacity MW", "Energy offer"), rows, 2, note)
    curves = [
        (
            q.name,
            listed(q.products),
            listed(f"{span([s.price], dollars)} up to {span([s.end], number)} MW" for s in q.steps),
        )
        for q in system.requirements
    ]
    if curves:
        yield Listing("", ("Requirement", "Products", "Demand curve"), curves, 3)
