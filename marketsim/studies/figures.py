"""The figures by which designs are compared, as one flat row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from marketsim.results.fleet import unlabelled
from marketsim.results.headlines import design_figures
from marketsim.results.provenance import market_settings
from marketsim.results.tables import Tables
from marketsim.scenario.system import System
from marketsim.studies.markets import Cleared
from marketsim.studies.yardstick import Yardstick

# What stands before each name. A headline has nothing before it.
OF_RESOURCE, OF_GROUP = "resource:", "group:"
GAP = "search:gap"  # the largest that either market's commitment left
_MONEY = ("profit", "profit_at_cost", "make_whole", "scarcity_rent")


def figures_of(
    tables: Tables, settings: Mapping[str, Any], day_ahead: Tables | None
) -> dict[str, float]:
    """Return a run's headlines, each resource's rent, and the money of each type and owner.

    After `OF_GROUP` stand the measure, the key and the group, parted by colons.
    """
    row = design_figures(tables, settings, day_ahead)
    if "real_time_starts" in settings:
        row["real_time_starts"] = float(settings["real_time_starts"])
    columns = [column for column in _MONEY if column in tables["settlement"].column_names]
    settlement = tables["settlement"].select(["resource", *columns]).to_pylist()
    row |= {OF_RESOURCE + unit["resource"]: unit["scarcity_rent"] for unit in settlement}
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    if "resources" in tables:
        fleet = tables["resources"].to_pylist()
        for key in ("type", "owner") if any(unit["owner"] for unit in fleet) else ("type",):
            for unit, money in zip(fleet, settlement, strict=True):
                groups.setdefault((key, unit[key] or unlabelled(key)), []).append(unit | money)
    for (key, group), units in groups.items():
        sums = {c: sum(unit[c] for unit in units) for c in ("capacity", *columns)}
        sums["profit_after_make_whole"] = sums["profit"] + sums.pop("make_whole")
        order = sorted(sums, key=lambda measure: measure == "scarcity_rent")
        row |= {f"{OF_GROUP}{measure}:{key}:{group}": sums[measure] for measure in order}
    return row


def figures_of_cleared(
    system: System, cleared: Cleared, yardstick: Yardstick, fleet: pa.Table | None = None
) -> dict[str, float]:
    """Return the figures of a market that has just been cleared, with those by the yardstick.

    `fleet` takes the place of the table of resources.
    """
    tables = cleared.tables if fleet is None else {**cleared.tables, "resources": fleet}
    settings, first = market_settings(system) | cleared.settings, cleared.day_ahead
    gaps = (market.settings.get("mip_gap_reached", 0.0) for market in (cleared, first or cleared))
    own = figures_of(tables, settings, first.tables if first else None)
    return own | yardstick.figures(system, tables) | {GAP: max(gaps)}


def is_headline(key: str) -> bool:
    return not key.startswith((OF_RESOURCE, OF_GROUP, GAP))
