"""Resolve the network's buses, lines, losses and hubs."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from marketsim.names import listed, quoted, suggest
from marketsim.scenario.findings import Findings
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Line, Losses, LossSegment, Series, System
from marketsim.scenario.yaml.tree import KeyPath

_MOST_SEGMENTS = 100
UNLIKE_CHORDS = (
    "loss chords run to a line's limit, so changing the limit of {} changes its losses at every "
    "flow; to hold them, give the line its own `losses`"
)


class NetworkResolver:
    """The resolved buses, lines and hubs, which also check the locations that entries name."""

    def __init__(self, network: keys.Network | None, series: SeriesReader) -> None:
        self.network, self.series, self.error = network, series, series.findings.error
        self.buses = tuple(network.buses) if network else ("system",)
        self._known = dict.fromkeys(self.buses)
        if len(self._known) < len(self.buses):
            twice = next(name for name in self._known if self.buses.count(name) > 1)
            self.error(("network", "buses"), f"{quoted(twice)} is listed twice; keep one")
        self.segments = network.loss_segments if network else 0
        if self.segments not in range(_MOST_SEGMENTS + 1):
            self.error(
                ("network", "loss_segments"), f"give a whole number from 0 to {_MOST_SEGMENTS}"
            )
            self.segments = 0
        lines, hubs = (network.lines, network.hubs) if network else ({}, {})
        self.lines = {name: self._line(name, entry) for name, entry in lines.items()}
        self.hubs = {name: self._hub(name, entry) for name, entry in hubs.items()}
        if self.segments and all(entry.resistance is None for entry in lines.values()):
            fault = "no line has a `resistance`, so this changes nothing"
            series.findings.warn(("network", "loss_segments"), fault)

    def bus(self, name: str | None, *path: str) -> str:
        """Return the named bus, or the only bus if none is named. Report an unknown name."""
        if name is None and len(self.buses) > 1:
            self.error(path, f"with a network, say where it is, as in `bus: {self.buses[0]}`")
        elif name is not None and name not in self._known:
            remedy = suggest(name, self.buses) if self.network else "add a `network`, or remove it"
            self.error(path, f"unknown bus {quoted(name)}; {remedy}")
        return name or self.buses[0]

    def place(self, entry: keys.Participant, *path: str) -> Mapping[str, float]:
        """Return the share of a participant's output at each bus, from its `bus` or `hub`."""
        if entry.hub is None:
            return {self.bus(entry.bus, *path, "bus"): 1.0}
        if entry.bus is not None:
            self.error((*path, "hub"), "it has a `bus` too; keep one")
        elif entry.hub not in self.hubs:
            self.error(
                (*path, "hub"), f"unknown hub {quoted(entry.hub)}; {suggest(entry.hub, self.hubs)}"
            )
        return self.hubs.get(entry.hub, {self.buses[0]: 1.0})

    def _hub(self, name: str, entry: dict[str, float] | list[str]) -> dict[str, float]:
        path = ("network", "hubs", name)
        weights = factors(entry, self._known, "bus", path, self.series.findings)
        if weights.keys() == {*entry} and not (
            weights and min(weights.values()) >= 0 < max(weights.values())
        ):
            self.error(path, "give each bus a weight of 0 or more, and one of them more")
            return {self.buses[0]: 1.0}
        return {bus: w / (sum(weights.values()) or 1) for bus, w in weights.items() if w}

    def _line(self, name: str, entry: keys.Line) -> Line:
        path, series = ("network", "lines", name), self.series
        if entry.reactance and abs(entry.reactance) < 1e-8:
            self.error((*path, "reactance"), "this is too small to solve; give 0 for a bus tie")
        if not entry.reactance and entry.phase_shift:
            kind = "a link" if entry.reactance is None else "a bus tie"
            self.error((*path, "phase_shift"), f"{kind} has no angle to shift; give a `reactance`")
        if entry.from_bus == entry.to_bus:
            self.error(path, f"both ends are at {quoted(entry.to_bus)}; join two different buses")
        limit = series.non_negative(entry.limit, *path, "limit", remedy="the MW allowed each way")
        limits = [limit, limit]
        if entry.reverse_limit is not None:
            at = (*path, "reverse_limit")
            limits[1] = series.non_negative(entry.reverse_limit, *at, remedy="the MW allowed")
        resistance = (entry.resistance or 0.0) * (entry.losses is None and self.segments > 0)
        losses = self._losses(entry, resistance, limits, path)
        in_service = series(entry.in_service, *path, "in_service")
        if entry.in_service is not True:
            neither = (in_service != 0) & (in_service != 1) & ~np.isnan(in_service)
            remedy = "a line is in or out for a whole interval"
            series.forbid(neither, (*path, "in_service"), "is neither 1 nor 0", remedy)
            limits = [np.where(in_service > 0, limit, 0.0) for limit in limits]
        emergency = limits[0], limits[1]
        if entry.emergency_limit is not None:
            at = (*path, "emergency_limit")
            remedy = "the MW allowed after an outage"
            mw = series.non_negative(entry.emergency_limit, *at, remedy=remedy)
            emergency = mw, mw
            if (mw < np.minimum(*limits) / 10).any() and np.isfinite(limits[0]).all():
                series.findings.warn(at, "this is far below `limit`; it is in MW, and not a factor")
        ends = self.bus(entry.from_bus, *path, "from"), self.bus(entry.to_bus, *path, "to")
        return Line(
            name,
            *ends,
            entry.reactance,
            limits[0],
            limits[1],
            in_service,
            entry.phase_shift,
            losses,
            emergency,
            (resistance, resistance * (entry.reverse_losses is None)),
        )

    def _losses(
        self, entry: keys.Line, resistance: float, limits: list[Series], path: KeyPath
    ) -> Losses | None:
        curves, findings = None, self.series.findings
        if resistance:
            most = [float(limit.max()) for limit in limits]
            if resistance < 0:
                self.error((*path, "resistance"), "the value is negative; give 0 or more")
            elif np.isinf(most).any():
                remedy = "give a `limit`, or the line's own `losses`"
                self.error((*path, "resistance"), f"the segments need a limit to end at; {remedy}")
            else:
                ends = (np.linspace(0, mw, int(self.segments) + 1).tolist() for mw in most)
                curves = Losses(*(_chords(resistance, own, path, findings) for own in ends))
        return resolve_losses(entry, path, findings, curves)


def _chords(
    resistance: float, ends: list[float], path: KeyPath, findings: Findings
) -> tuple[LossSegment, ...]:
    """Return the chords of resistance × flow² / 100 between these flows."""
    chords = tuple(LossSegment(b, resistance * (a + b) / 100) for a, b in pairwise(ends) if b)
    if chords and chords[-1].rate >= 1:
        fault = "near its limit the line would lose all that is sent; lower this, or the limit"
        findings.error((*path, "resistance"), fault)
    return chords


def with_day_ahead_chords(line: Line, day_ahead: Line, findings: Findings) -> Line:
    """Return a real-time line with its loss chords spread over the day-ahead limit.

    A change of rating must not change the losses at a given flow. Beyond the day-ahead limit, the
    line's own chords continue.
    """
    if not (line.losses and day_ahead.losses):
        return line
    curves, path = list(line.losses), ("real_time", "network", "lines", line.name)
    for way, (own, theirs) in enumerate(zip(line.losses, day_ahead.losses, strict=True)):
        span = theirs[-1].up_to
        chorded = line.resistances[way] and day_ahead.resistances[way]
        if chorded and np.isfinite([span, own[-1].up_to]).all():
            ends = np.linspace(0, span, len(own) + 1).tolist()
            ends += [segment.up_to for segment in own if segment.up_to > span * (1 + 1e-9)]
            curves[way] = _chords(line.resistances[way], ends, path, findings)
    return replace(line, losses=Losses(*curves))


def unlike_chords(systems: Iterable[System]) -> list[str]:
    """Return a warning if a line has the same resistance but different chords across systems."""
    spans: dict[tuple[str, int, float], set[float]] = {}
    for line in (line for system in systems for line in (system.day_ahead or system).lines):
        for way, chords in enumerate(line.losses or ()):
            if line.resistances[way] and np.isfinite(span := chords[-1].up_to):
                spans.setdefault((line.name, way, line.resistances[way]), set()).add(span)
    names = dict.fromkeys(name for (name, _, _), found in spans.items() if len(found) > 1)
    return [UNLIKE_CHORDS.format(listed(names))] if names else []


def resolve_losses(
    entry: keys.Line | keys.Sharing,
    path: KeyPath,
    findings: Findings,
    chords: Losses | None = None,
) -> Losses | None:
    """Return the forward and reverse loss segments, or None if nothing is lost either way."""
    forward, reverse = chords or [_segments(entry.losses or [], (*path, "losses"), findings)] * 2
    if entry.reverse_losses is not None:
        reverse = _segments(entry.reverse_losses, (*path, "reverse_losses"), findings)
    if not any(segment.rate for segment in (*forward, *reverse)):
        return None
    lossless = (LossSegment(np.inf, 0.0),)
    return Losses(forward or lossless, reverse or lossless)


def _segments(
    entries: list[keys.LossSegment], path: KeyPath, findings: Findings
) -> tuple[LossSegment, ...]:
    """Return the loss segments with equal rates merged, and check that the curve is convex."""
    segments: list[LossSegment] = []
    for index, entry in enumerate(entries):
        before = segments[-1] if segments else LossSegment(0, 0)
        if entry.up_to <= before.up_to:
            fault = f"`up_to` is total MW sent, so give more than {before.up_to:g}"
            findings.error((*path, index, "up_to"), fault)
        if not 0 <= entry.rate < 1:
            findings.error((*path, index, "rate"), "give the MW lost per MW, from 0 to below 1")
        elif entry.rate < before.rate:
            fault = (
                f"the rate falls from {before.rate:g}; losses must grow at least as fast as flow"
            )
            findings.error((*path, index, "rate"), fault)
        if segments and entry.rate == before.rate:
            segments.pop()
        segments.append(LossSegment(entry.up_to, entry.rate))
    return tuple(segments)


def factors(
    given: Mapping[str, float] | list[str],
    known: Collection[str],
    noun: str,
    path: KeyPath,
    findings: Findings,
) -> dict[str, float]:
    """Return the factor of each name, 1 for a plain list, and report the names not `known`."""
    named = given if isinstance(given, Mapping) else dict.fromkeys(given, 1.0)
    for name in named:
        if name not in known:
            place = (*path, name) if named is given else path
            findings.error(place, f"unknown {noun} {quoted(name)}; {suggest(name, known)}")
    return {name: factor for name, factor in named.items() if name in known}
