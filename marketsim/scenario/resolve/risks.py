"""Resolve the risks that set a reserve requirement, and reserve sharing from other zones."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from marketsim.names import quoted, suggest
from marketsim.scenario.resolve.network import factors, resolve_losses
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Line, Resource, Risk, Sharing
from marketsim.scenario.yaml.tree import KeyPath


@dataclass(frozen=True)
class ReserveArea:
    """The zones of one reserve requirement, with the resources and lines that it may name."""

    zones: Collection[str]
    resources: Mapping[str, Resource]
    lines: Mapping[str, Line]
    series: SeriesReader
    downward: bool  # all its products are downward, so deploying them exports power

    def risks(self, given: dict[str, keys.Risk] | list[str], path: KeyPath) -> tuple[Risk, ...]:
        findings = self.series.findings
        if isinstance(given, dict):
            return tuple(self._risk(name, entry, (*path, name)) for name, entry in given.items())
        if [name.lower() for name in given] == ["all"] and given[0] not in self.resources:
            here = (r for r in self.resources.values() if r.zone in self.zones)
            if not (given := [r.name for r in here if r.maximum.max() > 0]):
                findings.error(
                    path, "no resource in the requirement's zones produces; name the risks"
                )
        names = factors(given, self.resources, "resource", path, findings)
        return tuple(Risk(name, {name: 1.0}, {name: 1.0}, {}, np.zeros(1)) for name in names)

    def sharing(
        self, given: keys.Sharing | list[keys.Sharing], path: KeyPath
    ) -> tuple[Sharing, ...]:
        if not isinstance(given, list):
            return (self._sharing(given, path),)
        if len({entry.zone for entry in given}) < len(given):
            self.series.findings.error(path, "a zone is listed twice; join its entries")
        return tuple(self._sharing(entry, (*path, i)) for i, entry in enumerate(given))

    def _risk(self, name: str, entry: keys.Risk, path: KeyPath) -> Risk:
        at, findings = (*path, "resources"), self.series.findings
        members = factors(entry.resources, self.resources, "resource", at, findings)
        holders = factors(entry.awards, self.resources, "resource", (*path, "awards"), findings)
        flows = self._inward_factors(entry.flows, (*path, "flows"))
        return Risk(
            name, members, members | holders, flows, self.series(entry.offset, *path, "offset")
        )

    def _sharing(self, entry: keys.Sharing, path: KeyPath) -> Sharing:
        series, error = self.series, self.series.findings.error
        zones = dict.fromkeys(r.zone for r in self.resources.values())
        if entry.zone not in zones:
            error(
                (*path, "zone"), f"unknown zone {quoted(entry.zone)}; {suggest(entry.zone, zones)}"
            )
        elif entry.zone in self.zones:
            error(
                (*path, "zone"),
                "its reserve counts already; leave it out of the requirement's `zones`",
            )
        if not 0 < entry.effectiveness <= 1:
            error((*path, "effectiveness"), "give a fraction above 0 and up to 1, such as 0.8")
        limit = series.non_negative(entry.limit, *path, "limit")
        capacity = series.non_negative(entry.capacity, *path, "capacity")
        free = series.non_negative(entry.free, *path, "free")
        lines = self._inward_factors(entry.lines, (*path, "lines"))
        if {*lines.values()} - {1, -1}:
            error((*path, "lines"), "give 1 for a line into the importing zone, and else -1")
        lossy = entry.losses or entry.reverse_losses
        if self.downward:
            lines = {name: -way for name, way in lines.items()}
            if lossy:
                error((*path, "losses"), "only shared upward reserve has losses; remove these")
        if not entry.lines and (lossy or np.isfinite(capacity).any()):
            error(path, "`capacity` and `losses` are those of `lines`; name the lines")
        ways = [
            self.lines[n].limit if way > 0 else self.lines[n].reverse_limit
            for n, way in lines.items()
        ]
        if ways:
            capacity = np.minimum(capacity, sum(ways, np.zeros(1)))
        losses = resolve_losses(entry, path, series.findings)
        return Sharing(entry.zone, limit, lines, capacity, entry.effectiveness, free, losses)

    def _inward_factors(
        self, given: dict[str, float] | list[str], path: KeyPath
    ) -> dict[str, float]:
        """Return each line's factor, positive where its flow runs into the zones.

        For a plain list of lines, the direction is inferred from the resources at their ends.
        """
        named = factors(given, self.lines, "line", path, self.series.findings)
        for name in named if isinstance(given, list) else ():
            line = self.lines[name]
            inward = {
                (r.zone in self.zones) == (bus == line.to_bus)
                for r in self.resources.values()
                if r.section != "bids"
                for bus in r.buses.keys() & {line.from_bus, line.to_bus}
            }
            if len(inward) != 1:
                self.series.findings.warn(
                    path,
                    f"{name} is taken to run inward from {line.from_bus} to {line.to_bus}; to say "
                    f"so, write {{{name}: 1}}, or -1 for the other way",
                )
            named[name] = -1.0 if inward == {False} else 1.0
        return named
