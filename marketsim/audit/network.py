"""Check flows against limits, reactances and losses, and price differences against the flows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from marketsim.audit.charges import Charges
from marketsim.audit.run import AuditedRun, Flags, between, priced_only_if
from marketsim.audit.topology import topologies
from marketsim.scenario.system import Line, Losses, Series
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE


class LossPiece(NamedTuple):
    """A segment of a loss curve, on which the loss is `intercept` + `slope` × the signed flow."""

    low: Series
    high: Series
    slope: Series
    intercept: Series


def piece_at(losses: Losses, flow: Series) -> LossPiece:
    """Return the segment of the loss curve on which each flow lies."""
    sign, found = np.where(flow >= 0, 1.0, -1.0), np.zeros((4, len(flow)))
    for way, segments in zip((1, -1), losses, strict=True):
        start = lost = 0.0
        for segment in segments:
            end = math.inf if segment is segments[-1] else segment.up_to
            ends = sorted((way * start, way * end))
            piece = np.array([*ends, way * segment.rate, lost - segment.rate * start])
            found[:, (sign == way) & (abs(flow) >= start)] = piece[:, None]
            start, lost = segment.up_to, lost + segment.rate * (segment.up_to - start)
    return LossPiece(*found)


def loss(losses: Losses | None, flow: Series) -> Series:
    if losses is None:
        return np.zeros(len(flow))
    piece = piece_at(losses, flow)
    return piece.intercept + piece.slope * flow


def arriving(run: AuditedRun, line: Line, way: float) -> Series:
    """Return the net MW that reach a line's `to` end (`way` 1) or its `from` end (−1)."""
    flow = run.read("flows", "mw", line.name)
    return way * flow - loss(line.losses, flow) * (way * flow > 0)


def _walk(run: AuditedRun, drops: dict[Line, Series]) -> dict[str, tuple[str, Series]]:
    """Return, for each bus, the first bus of its island and its level relative to that bus.

    The islands are those of the lines in `drops`, and the level falls by each line's drop.
    """
    at_bus: dict[str, list[Line]] = {bus: [] for bus in run.system.buses}
    for line in drops:
        at_bus[line.from_bus].append(line)
        at_bus[line.to_bus].append(line)
    levels: dict[str, tuple[str, Series]] = {}
    for root in (bus for bus in at_bus if bus not in levels):
        levels[root], reached = (root, run.full(0.0)), [root]
        for bus in reached:
            for line in at_bus[bus]:
                other, sign = (line.to_bus, -1) if bus == line.from_bus else (line.from_bus, 1)
                if other not in levels:
                    levels[other] = root, levels[bus][1] + sign * drops[line]
                    reached.append(other)
    return levels


def check_flows(run: AuditedRun) -> None:
    """Check each flow's limit and loss, and that one set of bus angles explains all flows."""
    flows = {line: run.read("flows", "mw", line.name) for line in run.system.lines}
    for line, flow in flows.items():
        within = between(flow, -line.reverse_limit, line.limit)
        run.require(within, f"{line.name}: the flow exceeds the limit")
        lost = run.read("flows", "lost_mw", line.name)
        run.equal(lost, loss(line.losses, flow), AUDIT_MW, f"{line.name}: the loss")
    for when, lines in topologies(run):
        drops = {
            line: flows[line] * line.reactance + 100 * math.radians(line.phase_shift)
            for line in lines
            if line.reactance is not None
        }
        angles = _walk(run, drops)
        for line, drop in drops.items():
            fits = abs(angles[line.from_bus][1] - angles[line.to_bus][1] - drop) <= AUDIT_MW
            fault = f"{line.name}: the flows round a loop do not fit the reactances"
            run.require(fits | ~when, fault)


def check_congestion(run: AuditedRun, charges: Charges) -> None:
    """Check that losses and binding limits explain the price differences between buses."""
    unexplained = {line: _unexplained(run, line, charges) for line in run.system.lines}
    for when, lines in topologies(run):
        tied = _walk(run, {line: run.full(0.0) for line in lines if line.reactance == 0})
        pull, slack = (dict.fromkeys(run.system.buses, run.full(0.0)) for _ in range(2))
        for line in lines:
            left, tolerance = unexplained[line]
            if not line.reactance:
                fault = f"{line.name}: the prices at its ends do not fit its shadow price"
                run.require((abs(left) <= tolerance) | ~when, fault)
                continue
            for bus, sign in ((tied[line.from_bus][0], 1), (tied[line.to_bus][0], -1)):
                pull[bus] = pull[bus] + sign * left / line.reactance
                slack[bus] = slack[bus] + tolerance / abs(line.reactance)
        for bus in run.system.buses:
            fits = (abs(pull[bus]) <= slack[bus]) | ~when
            run.require(fits, f"{bus}: the LMP does not fit its neighbours'")
        _check_loss_parts(run, lines, when, charges)


def _unexplained(run: AuditedRun, line: Line, charges: Charges) -> tuple[Series, Series]:
    """Return the price difference that a line's limit and losses leave, and its tolerance."""
    flow, shadow = run.columns("flows", ("mw", "shadow_price"), line.name)
    forward, reverse = flow >= line.limit - AUDIT_MW, -flow >= line.reverse_limit - AUDIT_MW
    fits = priced_only_if(forward | reverse, shadow)
    run.require(fits, f"{line.name}: has a shadow price, but is not at its limit")
    at_to, at_from = run.uncapped_lmp(line.to_bus), run.uncapped_lmp(line.from_bus)
    left = at_to - at_from - np.where(forward, shadow, -shadow) - charges.on_flow[line.name]
    tolerance = np.where(forward & reverse, np.inf, AUDIT_PRICE)
    if line.losses:
        name = line.name
        value = at_to - charges.on_arrival[name, 1], at_from - charges.on_arrival[name, -1]
        less, more = (
            piece_at(line.losses, near).slope * np.where(near >= 0, *value)
            for near in (flow - AUDIT_MW, flow + AUDIT_MW)
        )
        left, tolerance = left - (less + more) / 2, tolerance + abs(more - less) / 2
    return left, tolerance


def _check_loss_parts(run: AuditedRun, lines: list[Line], when: Flags, charges: Charges) -> None:
    """Check that no bus has congestion unless a limit binds, nor a loss part without losses."""
    lossy, free = any(line.losses for line in run.system.lines), when.copy()
    for line in lines:
        flow = run.read("flows", "mw", line.name)
        free &= (flow < line.limit - AUDIT_MW) & (-flow < line.reverse_limit - AUDIT_MW)
        free &= charges.on_flow[line.name] == 0
        for bus in (line.from_bus, line.to_bus):
            free &= run.read("prices", "cap_part", bus) == 0
    for bus, (first, _) in _walk(run, dict.fromkeys(lines, run.full(0.0))).items():
        gap = run.read("prices", "congestion", bus) - run.read("prices", "congestion", first)
        fits = (abs(gap) <= AUDIT_PRICE) | ~free
        run.require(fits, f"{bus}: has congestion, though no limit binds")
        fits = (run.read("prices", "loss", bus) == 0) | lossy
        run.require(fits, f"{bus}: has a loss part, with no losses")
