"""The figures by which designs are compared, as one flat row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from marketsim.results.fleet import unlabelled, years_in
from marketsim.results.headlines import design_figures
from marketsim.results.tables import Tables

# What stands before each name. A headline has nothing before it.
OF_RESOURCE, OF_TYPE, PER_MW_YEAR = "resource:", "type:", "per_mw_year:"


def figures_of(
    tables: Tables, settings: Mapping[str, Any], day_ahead: Tables | None
) -> dict[str, float]:
    """After `PER_MW_YEAR` stand the measure, the key and the group, parted by colons."""
    row = design_figures(tables, settings, day_ahead)
    if "real_time_starts" in settings:
        row["real_time_starts"] = float(settings["real_time_starts"])
    columns = ["profit", "make_whole", "scarcity_rent"]
    settlement = tables["settlement"].select(["resource", *columns]).to_pylist()
    row |= {OF_RESOURCE + unit["resource"]: unit["scarcity_rent"] for unit in settlement}
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    if "resources" in tables:
        fleet = tables["resources"].to_pylist()
        for key in ("type", "owner") if any(unit["owner"] for unit in fleet) else ("type",):
            for unit, money in zip(fleet, settlement, strict=True):
                groups.setdefault((key, unit[key] or unlabelled(key)), []).append(unit | money)
    years = years_in(settings["intervals"] * settings["interval_hours"])
    for (key, group), units in groups.items():
        sums = {c: sum(unit[c] for unit in units) for c in ("capacity", *columns)}
        sums["profit_after_make_whole"] = sums["profit"] + sums["make_whole"]
        if key == "type":
            row[OF_TYPE + group] = sums["scarcity_rent"]
        for measure in (
            ("profit", "profit_after_make_whole", "scarcity_rent") if sums["capacity"] else ()
        ):
            row[f"{PER_MW_YEAR}{measure}:{key}:{group}"] = sums[measure] / sums["capacity"] / years
    return row


def is_headline(key: str) -> bool:
    return not key.startswith((OF_RESOURCE, OF_TYPE, PER_MW_YEAR))
