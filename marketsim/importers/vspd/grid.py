"""Convert vSPD's buses, pricing nodes, branches and load."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from marketsim.importers.vspd.gdx import Fields, Interval

Note = Callable[[str, str], None]  # a text, and an item that it is about

# For each number of tranches: where they end, as shares of capacity, and their loss factors.
_TRANCHES = {
    1: [(1.0, 1.0)],
    3: [(0.3101, 0.232575), (0.6899, 1.0), (1.0, 1.767425)],
    6: [
        *((0.14495, 0.1087125), (0.32247, 0.46742), (0.5, 0.82247)),
        *((0.67753, 1.17753), (0.85505, 1.53258), (1.0, 1.8912875)),
    ],
}


def loss_segments(tranches: float, resistance: float, capacity: float) -> list[dict[str, float]]:
    return [
        {"up_to": share * capacity, "rate": 0.01 * resistance * capacity * factor}
        for share, factor in _TRANCHES[int(tranches)]
    ]


class VspdNetwork:
    def __init__(self, interval: Interval, note: Note) -> None:
        self.note = note
        live = {bus for bus, island in interval.records("BusElectricalIsland") if island}
        self.island = {bus: island for bus, island in interval.records("BusIsland") if bus in live}
        self.hubs: dict[str, dict[str, float]] = {}
        for node, bus, factor in interval.records("NodeBusAllocationFactor"):
            if bus in self.island and factor > 0:
                self.hubs.setdefault(node, {})[bus] = factor
        self.demand: defaultdict[str, float] = defaultdict(float)
        self.branches = interval.table("BranchParameter")
        self.lines: dict[str, dict[str, Any]] = {}
        for name, start, end in interval.records("BranchDefn"):
            branch = self.branches[name]
            usable = branch["forwardCap"] and (
                branch["HVDCbranch"] or (branch["backwardCap"] and branch["susceptance"])
            )
            joins_live_buses = start != end and {start, end} <= self.island.keys()
            if usable and joins_live_buses and not branch["isOpen"]:
                self.lines[name] = {"from": start, "to": end, **self._line(name, branch)}
                if branch["HVDCbranch"] or branch["numLossTranches"] > 1:
                    for bus in (start, end):
                        self.demand[bus] += branch["fixedLosses"] / 2

    def island_of(self, node: str) -> str:
        return str(self.island[next(iter(self.hubs[node]))])

    def add_load(self, node: str, mw: float) -> None:
        for bus, factor in self.hubs[node].items():
            self.demand[bus] += factor * mw

    def idle_spurs(self) -> list[str]:
        """Return the radial branches that have no load beyond them."""
        at: defaultdict[str, set[str]] = defaultdict(set)
        for name, line in self.lines.items():
            at[line["from"]].add(name)
            at[line["to"]].add(name)
        spurs, ends = [], list(at)
        for bus in ends:
            if len(at[bus]) == 1 and not self.demand[bus]:
                spurs.append(name := at[bus].pop())
                (other,) = {self.lines[name]["from"], self.lines[name]["to"]} - {bus}
                ends.append(other)
                at[other].remove(name)
        return spurs

    def poles_from(self, island: str) -> list[str]:
        """Return the HVDC poles that send power from this island."""
        links = (name for name in self.lines if self.branches[name]["HVDCbranch"])
        return [name for name in links if self.island[self.lines[name]["from"]] == island]

    def _line(self, name: str, branch: Fields) -> dict[str, Any]:
        forward, link = branch["forwardCap"], bool(branch["HVDCbranch"])
        reverse = 0.0 if link else branch["backwardCap"]
        line: dict[str, Any] = {
            "reactance": None if link else -1 / branch["susceptance"],
            "limit": forward,
            "reverse_limit": None if reverse == forward else reverse,
        }
        tranches, resistance = branch["numLossTranches"], branch["resistance"]
        if tranches and resistance < 0:
            self.note("Branches of negative resistance are taken as lossless", name)
        elif tranches and tranches not in _TRANCHES:
            self.note(
                "Branches with an unknown number of loss tranches are taken as lossless", name
            )
        elif tranches and resistance:
            line["losses"] = loss_segments(tranches, resistance, forward)
            if reverse != forward:
                line["reverse_losses"] = (
                    loss_segments(tranches, resistance, reverse) if reverse else []
                )
        return line
