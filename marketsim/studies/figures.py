"""The figures by which designs are compared, as one flat row."""

from __future__ import annotations

from marketsim.results.headlines import design_figures
from marketsim.scenario.system import System
from marketsim.studies.markets import Cleared

# What stands before each name. A headline has nothing before it.
OF_RESOURCE, OF_TYPE = "resource:", "type:"
_UNTYPED = "(no type)"


def figures_of(system: System, cleared: Cleared) -> dict[str, float]:
    row = design_figures(cleared.tables, system)
    if "real_time_starts" in cleared.settings:
        row["real_time_starts"] = float(cleared.settings["real_time_starts"])
    rents = cleared.tables["settlement"]["scarcity_rent"].to_pylist()
    for resource, rent in zip(system.resources, rents, strict=True):
        kind = OF_TYPE + (resource.type or _UNTYPED)
        row[OF_RESOURCE + resource.name], row[kind] = rent, row.get(kind, 0) + rent
    return row


def is_headline(key: str) -> bool:
    return not key.startswith((OF_RESOURCE, OF_TYPE))
