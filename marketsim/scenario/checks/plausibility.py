"""Check a system's settings and names: errors for the impossible, warnings for the unlikely."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from marketsim import limits
from marketsim.names import closest, listed, quoted
from marketsim.scenario.findings import Findings
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Requirement, System
from marketsim.scenario.yaml.tree import KeyPath


def check_settings(document: keys.Document, system: System, series: SeriesReader) -> None:
    """Check the signs of market-wide settings, and that a window is within the size limit."""
    error = series.findings.error
    series.forbid_negative(document, (), "demand_scale", "surplus_cost", "price_cap")
    if document.value_of_lost_load <= 0:
        error(("value_of_lost_load",), "give a price above $0")
    for name, product in document.products.items():
        series.forbid_negative(product, ("products", name), "margin_cap", "price_cap")
        if product.offline and product.direction == "down":
            error(("products", name, "offline"), "an offline unit cannot turn down; remove this")
    time, items = system.time, len(system.resources) + len(system.buses) + len(system.lines)
    window = min(time.horizon + time.lookahead, time.count)
    if system.links_intervals and window * items > limits.WINDOW_BY_ITEMS:
        error(
            ("time", "horizon"),
            f"{window:,} intervals of {items:,} resources, buses and lines pass the limit of "
            f"{limits.WINDOW_BY_ITEMS:,} cleared together; shorten the horizon",
        )


def check_names(document: keys.Document, system: System, findings: Findings) -> None:
    """Check that the products and zones that are offered and required match each other.

    A name that matches nothing is an error if it looks like a typo, and otherwise a warning.
    """
    if not system.resources:
        findings.error(
            ("resources",), "add at least one, as in `A: {capacity: 100, energy_offer: 20}`"
        )
    required = {product for r in system.requirements for product in r.products}
    offered = {product for r in system.resources for product in r.reserve_offers}
    unused: dict[str, KeyPath] = {
        name: ("products", name) for name in document.products if name not in required
    }
    for resource in system.resources:
        for product in sorted(resource.reserve_offers.keys() - required - unused.keys()):
            path = (resource.section, resource.name, "reserve_offers", product)
            if meant := _intended_name(product, required - resource.reserve_offers.keys()):
                fault = f"unknown product {quoted(product)}; did you mean {quoted(meant)}?"
                findings.error(path, f"{fault} If not, list it under `products`")
            else:
                unused[product] = path
    for product, place in unused.items():
        meant = closest(product, required)
        hint = f"; did you mean {quoted(meant)}?" if meant else ", so it clears at $0"
        findings.warn(place, f"no requirement uses the product {quoted(product)}{hint}")

    zones = {resource.zone for resource in system.resources}
    for requirement in system.requirements:
        entry, at = document.reserves[requirement.name], ("reserves", requirement.name)
        for kind, names, known in (
            ("product", entry.products, offered | document.products.keys()),
            ("zone", entry.zones, zones),
        ):
            for name in names or ():
                if name not in known and (meant := _intended_name(name, known - set(names or ()))):
                    fault = f"unknown {kind} {quoted(name)}; did you mean {quoted(meant)}?"
                    findings.error((*at, f"{kind}s"), fault)
        _check_requirement(requirement, system, findings)
        if empty := [zone for zone in entry.zones or () if zone not in zones]:
            findings.warn((*at, "zones"), f"no resource is in {listed(map(quoted, empty))}")
    if system.pricing != "fixed" and not system.has_commitment:
        findings.warn(("pricing",), "no resource has `commitment`, so this changes nothing")


def _intended_name(name: str, known: Collection[str]) -> str | None:
    """Return the known name of which `name` is probably a typo, or None.

    Names that differ in a number or a direction, such as spin10 and spin30, are not typos.
    """
    meant = closest(name, known, slips_only=True)
    if meant is None or abs(len(meant) - len(name)) > 2:
        return None
    digits, words = (
        [re.findall(pattern, text.lower()) for text in (name, meant)]
        for pattern in (r"\d+", r"(?<![a-z])[a-z](?![a-z])|east|west|north|south|up|down|dn")
    )
    return None if digits[0] != digits[1] or (all(words) and words[0] != words[1]) else meant


def _check_requirement(requirement: Requirement, system: System, findings: Findings) -> None:
    """Warn if a requirement mixes up and down products, or if the offers can never meet it."""
    path = ("reserves", requirement.name)
    if len({p.direction for p in system.products if p.name in requirement.products}) > 1:
        findings.warn(path, "upward and downward products both count toward this requirement")
    most = np.zeros(1)
    zones = {*requirement.zones, *(sharing.zone for sharing in requirement.sharing)}
    for resource in (r for r in system.resources if r.zone in zones):
        offered = [b.size for p in requirement.products for b in resource.reserve_offers.get(p, ())]
        lowest = np.minimum(resource.minimum, 0 if resource.commitment else np.inf)
        headroom = resource.capacity - lowest
        headroom = headroom + (resource.storage.charge_capacity if resource.storage else 0)
        most = most + np.minimum(headroom, sum(offered, np.zeros(1)))
    if not most.any():
        offer = f"`reserve_offers: {{{requirement.products[0]}: 0}}`"
        findings.warn(path, f"no resource can meet this requirement; give one {offer}")
    elif (most < requirement.requirement).all() and len(most + requirement.requirement) > 1:
        findings.warn(path, "all the offers together cannot meet this requirement in any interval")
