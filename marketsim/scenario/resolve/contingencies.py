"""Resolve the line outages that the dispatch must withstand (N-1 contingencies)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from marketsim.names import counted, listed
from marketsim.scenario.resolve.network import factors
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Contingencies, Line

_PATH = ("network", "contingencies")


def resolve_contingencies(
    network: keys.Network | None, lines: Mapping[str, Line], series: SeriesReader
) -> Contingencies | None:
    """Return the outages for each network topology, without those that would island a bus."""
    if network is None or network.contingencies is None:
        return None
    findings, words = series.findings, [name.lower() for name in network.contingencies]
    if words in (["none"], ["false"]) and network.contingencies[0] not in lines:
        findings.error(_PATH, "to have no contingencies, leave this out, or give `null`")
        return None
    every = words == ["all"]
    named = lines if every else factors(network.contingencies, lines, "line", _PATH, findings)
    if network.violation_cost <= 0:
        findings.error(("network", "violation_cost"), "give a price above $0")
    switched = [line for line in lines.values() if not (line.in_service == 1).all()]
    states = np.zeros((series.axis.count, len(switched) + 1), bool)
    for place, line in enumerate(switched):
        states[:, place] = line.in_service != 1
    patterns, topology = np.unique(states, axis=0, return_inverse=True)
    outages, skipped = [], dict[str, None]()
    for pattern in patterns:
        out = {line.name for line, flag in zip(switched, pattern, strict=False) if flag}
        connected = _non_islanding([line for line in lines.values() if line.name not in out])
        outages.append(tuple(sorted(name for name in named if name in connected)))
        skipped |= {name: None for name in named if name not in connected and name not in out}
    if skipped:
        when = ", while it would" * (len(patterns) > 1)
        fault = f"{counted(len(skipped), 'outage')} skipped, since each splits the grid{when}"
        links = any(line.reactance is None for line in lines.values())
        hint = "; a link's flow is fixed, so it cannot take up another's" * links
        findings.warn(_PATH, f"{fault}: {listed(skipped, 12)}{hint}")
    return Contingencies(topology.ravel(), tuple(outages), network.violation_cost)


def _non_islanding(lines: Sequence[Line]) -> set[str]:
    """Return the lines whose outage leaves the network connected.

    These are the AC lines that lie on a loop, and the links whose ends AC lines also join.
    """
    at: dict[str, list[tuple[str, str]]] = {}
    for line in (line for line in lines if line.reactance is not None):
        at.setdefault(line.from_bus, []).append((line.name, line.to_bus))
        at.setdefault(line.to_bus, []).append((line.name, line.from_bus))
    tree: dict[str, tuple[str, int, str, str]] = {}  # each bus's root, depth, parent and line
    for root in (bus for bus in at if bus not in tree):
        tree[root], reached = (root, 0, root, ""), [root]
        for bus in reached:
            for name, other in at[bus]:
                if other not in tree:
                    tree[other] = root, tree[bus][1] + 1, bus, name
                    reached.append(other)
    branches, found = {name for *_, name in tree.values()}, set()
    for line in (line for line in lines if line.name not in branches):
        a, b = line.from_bus, line.to_bus
        if a in tree and b in tree and tree[a][0] == tree[b][0]:
            found.add(line.name)
            while a != b and line.reactance is not None:
                a, b = (a, b) if tree[a][1] >= tree[b][1] else (b, a)
                found.add(tree[a][3])
                a = tree[a][2]
    return found
