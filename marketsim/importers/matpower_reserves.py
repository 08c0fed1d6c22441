"""Convert a MATPOWER case's fixed zonal reserves to requirements and reserve offers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from marketsim.importers.matpower_case import Case

RAMP_10 = 17
_PRODUCT = "reserve"
# $/MWh, shared among zones that overlap: their prices add up, and must stay below lost load's.
_SHORTAGE_COST = 5000


def add_reserves(case: Case, units: Mapping[int, dict[str, Any]]) -> dict[str, Any] | None:
    """Give the `units`, keyed by row, their zones and offers, and return the requirements."""
    if not case.has("reserves.zones", "reserves.req", "reserves.cost"):
        return None
    generators = [row for _, row in case.rows("gen")]
    zones = _zones(case, len(generators))
    levels = _values(case, "reserves.req", {len(zones): "each row of mpc.reserves.zones"})
    members = {
        index: within
        for index in range(len(generators))
        if (within := [number for number, row in enumerate(zones, 1) if row[index]])
    }

    def by_unit(name: str) -> dict[int, float]:
        counts = {len(members): "each generator in a zone", len(generators): "each generator"}
        values = _values(case, name, counts)
        if len(values) == len(generators):
            return dict(enumerate(values))
        return dict(zip(members, values, strict=True))

    prices = by_unit("reserves.cost")
    quantities = by_unit("reserves.qty") if case.fields.get("reserves.qty") else {}
    covered: dict[int, dict[str, None]] = {}
    for index in sorted(members.keys() & units.keys()):
        # A resource has one zone, so each overlap is a zone of its own.
        zone = "zone " + "+".join(map(str, members[index]))
        for number in members[index]:
            covered.setdefault(number, {})[zone] = None
        ramp = sum(generators[index][RAMP_10 : RAMP_10 + 1]) or math.inf
        limit = min(ramp, quantities.get(index, math.inf))
        offer = {"price": prices[index], "limit": limit if limit < math.inf else None}
        units[index] |= {"zone": zone, "reserve_offers": {_PRODUCT: offer}}

    cost = _SHORTAGE_COST // max(map(len, members.values()), default=1)
    requirements = {}
    for number, level in enumerate(levels, 1):
        name = f"zone {number}"
        requirements[name] = {
            "requirement": level,
            "shortage_cost": cost,
            "products": [_PRODUCT],
            "zones": list(covered.get(number, [name])),
        }
        case.note(
            "Reserve is required, as after toggle_reserves. MATPOWER allows no shortage; "
            f"here one costs ${cost:,}/MWh by assumption",
            name,
        )
    return requirements


def _zones(case: Case, generators: int) -> list[list[float]]:
    rows = list(case.rows("reserves.zones"))
    for line, row in rows:
        if len(row) != generators or {*row} - {0, 1}:
            fault = f"give a 0 or a 1 for each generator, {generators} in a row"
            raise case.fault(line, f"mpc.reserves.zones: {fault}")
    return [row for _, row in rows]


def _values(case: Case, name: str, counts: Mapping[int, str]) -> list[float]:
    values = [value for _, row in case.rows(name) for value in row]
    if len(values) not in counts:
        wanted = " or ".join(f"{item} ({count})" for count, item in counts.items())
        fault = f"mpc.{name}: give one value for {wanted}, not {len(values)}"
        raise case.fault(case.fields[name][0].line, fault)
    return values
