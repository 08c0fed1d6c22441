"""Build the real-time market by merging `real_time` over the day-ahead scenario."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.errors import Problem
from marketsim.names import quoted, suggest
from marketsim.scenario.findings import Findings
from marketsim.scenario.resolve.network import with_day_ahead_chords
from marketsim.scenario.resource_tables.reader import with_resource_table
from marketsim.scenario.sources import Sources
from marketsim.scenario.system import Resource, System
from marketsim.scenario.trips import with_trips
from marketsim.scenario.yaml.tree import KeyPath, Tree, merge

_OF_THE_WHOLE = ("format", "name", "description", "extends", "real_time", "uncertainty", "expect")
_SPAN = ("start", "end", "timezone")
_PARTICIPANTS = ("resources", "storage", "bids")


def written_layer(findings: Findings, sources: Sources, readings: dict[str, list[str]]) -> Tree:
    """Return the keys under `real_time`, with its resource table read, and check them."""
    tree = findings.tree
    layer: Tree = tree["real_time"]
    if layer.get("resource_table"):
        named = {key: tree[key] for key in ("reserves", "products") if key in tree}
        read = with_resource_table(layer | named, sources, findings.problems, readings)
        layer = layer | {"resources": read.get("resources", {})}
    time = layer["time"] if isinstance(layer.get("time"), dict) else {}
    for path in (
        *((k,) for k in _OF_THE_WHOLE if k in layer),
        *(("time", k) for k in _SPAN if k in time),
    ):
        findings.error(
            ("real_time", *path), "this holds for both markets; move it out of `real_time`"
        )
    for section in _PARTICIPANTS:
        known, entries = tree.get(section, {}), layer.get(section)
        for name in entries if isinstance(entries, dict) else ():
            if name not in known:
                findings.error(("real_time", section, name), _added(name, known))
    return layer


def merged_tree(tree: Tree, layer: Tree, problems: list[Problem]) -> Tree:
    """Return the real-time market's tree. It does not inherit the day-ahead horizon."""
    base = {key: value for key, value in tree.items() if key not in ("real_time", "expect")}
    base["time"] = {k: v for k, v in base.get("time", {}).items() if k != "horizon"}
    return merge(base, layer, (), problems)


def is_inherited(layer: Tree, path: KeyPath) -> bool:
    """Return whether real time takes the series at `path` from the day-ahead market."""
    node: Any = layer
    for key in path:
        if not isinstance(node, dict):
            return False
        if key not in node:
            return True
        node = node[key]
    return isinstance(node, dict) and not node.keys() & {"file", "column", "where", "sheet"}


def following(real_time: System, day_ahead: System, findings: Findings) -> System:
    """Return the real-time system linked to the day-ahead one, and check that they match.

    An outage that only real time has becomes a trip.
    """
    for bus in {*real_time.buses} ^ {*day_ahead.buses}:
        fault = f"bus {quoted(bus)} is in only one market; list the same buses in both"
        findings.error(("real_time", "network", "buses"), fault)
    ends = {line.name: (line.from_bus, line.to_bus) for line in day_ahead.lines}
    for line in real_time.lines:
        if ends.get(line.name, (line.from_bus, line.to_bus)) != (line.from_bus, line.to_bus):
            fault = "it must join the same buses in both markets; give another line another name"
            findings.error(("real_time", "network", "lines", line.name), fault)
    own, theirs = ({r.name: r for r in s.resources} for s in (real_time, day_ahead))
    trips = {}
    for name, resource in (theirs | own).items():
        path, before = ("real_time", resource.section, name), theirs.get(name)
        if before is None:
            findings.error(path, _added(name, theirs))
        elif name not in own:
            findings.error(path, "real time cannot remove a resource; give it `capacity: 0`")
        elif (resource.buses, resource.zone) != (before.buses, before.zone):
            findings.error(path, "it must stand at the same bus and zone in both markets")
        elif bool(resource.commitment) != bool(before.commitment):
            findings.error(path, "give it `commitment` in both markets, or in neither")
        elif resource.has_water != before.has_water:
            findings.error(
                path, "give it `inflow` or `energy_limit` in both markets, or in neither"
            )
        elif resource.outage.any():
            count = real_time.time.count
            planned = np.repeat(before.outage, count // len(before.outage))
            trips[name] = resource.outage & ~planned
    resources = real_time.resources
    if real_time.time.interval < day_ahead.time.interval:
        resources = tuple(_with_day_ahead_limits(r, day_ahead.time.hours) for r in resources)
    first = {line.name: line for line in day_ahead.lines}
    lines = tuple(
        with_day_ahead_chords(line, first[line.name], findings) if line.name in first else line
        for line in real_time.lines
    )
    joined = replace(real_time, resources=resources, lines=lines, day_ahead=day_ahead)
    return with_trips(joined, trips)


def _with_day_ahead_limits(resource: Resource, hours: float) -> Resource:
    """Return a slow unit with the start and stop limits of a day-ahead interval of `hours`.

    It cannot move its start or stop, so shorter intervals must not tighten those limits.
    """
    if (unit := resource.commitment) is None or unit.fast_start:
        return resource
    rates = {"start_limit": resource.ramp_rate, "stop_limit": resource.ramp_down_rate}
    limits: dict[str, Any] = {
        key: max(rate * 60 * hours, resource.minimum.max())
        for key, rate in rates.items()
        if rate is not None and getattr(unit, key) is None
    }
    return replace(resource, commitment=replace(unit, **limits))


def _added(name: str, known: Any) -> str:
    return (
        f"real time cannot add {quoted(name)}; put it in the day-ahead market too, with "
        f"`capacity: 0` if need be, or {suggest(name, known)}"
    )
