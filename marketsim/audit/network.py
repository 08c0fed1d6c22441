"""Flows keep their limits, reactances and losses, and price differences follow from them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.charges import Charges
from marketsim.audit.topology import topologies
from marketsim.scenario.system import Line, Losses, Series


class Cell(NamedTuple):
    """A segment of a loss curve: there, the loss is `intercept` + `slope` × the signed flow."""

    low: Series
    high: Series
    slope: Series
    intercept: Series


def cell_at(losses: Losses, flow: Series) -> Cell:
    sign, found = np.where(flow >= 0, 1.0, -1.0), np.zeros((4, len(flow)))
    for way, segments in zip((1, -1), losses, strict=True):
        start = lost = 0.0
        for segment in segments:
            end = math.inf if segment is segments[-1] else segment.up_to
            cell = (
                *sorted((way * start, way * end)),
                way * segment.rate,
                lost - segment.rate * start,
            )
            found[:, (sign == way) & (abs(flow) >= start)] = np.array(cell)[:, None]
            start, lost = segment.up_to, lost + segment.rate * (segment.up_to - start)
    return Cell(*found)


def loss(losses: Losses | None, flow: Series) -> Series:
    if losses is None:
        return np.zeros(len(flow))
    cell = cell_at(losses, flow)
    return cell.intercept + cell.slope * flow


def arriving(books: Books, line: Line, way: float) -> Series:
    """The net MW that reach the `to` end (1) or the `from` end (−1)."""
    flow = books.read("flows", "mw", line.name)
    return way * flow - loss(line.losses, flow) * (way * flow > 0)


def _walk(books: Books, drops: dict[Line, Series]) -> dict[str, tuple[str, Series]]:
    """For each bus, the first of those that these lines join it to, and its level above that."""
    at_bus: dict[str, list[Line]] = {bus: [] for bus in books.system.buses}
    for line in drops:
        at_bus[line.from_bus].append(line)
        at_bus[line.to_bus].append(line)
    levels: dict[str, tuple[str, Series]] = {}
    for root in (bus for bus in at_bus if bus not in levels):
        levels[root], reached = (root, books.full(0.0)), [root]
        for bus in reached:
            for line in at_bus[bus]:
                other, sign = (line.to_bus, -1) if bus == line.from_bus else (line.from_bus, 1)
                if other not in levels:
                    levels[other] = root, levels[bus][1] + sign * drops[line]
                    reached.append(other)
    return levels


def check_flows(books: Books) -> None:
    """Walk each island to set its angles, and see that every line agrees with them."""
    flows = {line: books.read("flows", "mw", line.name) for line in books.system.lines}
    for line, flow in flows.items():
        within = (flow <= line.limit + MW) & (-flow <= line.reverse_limit + MW)
        books.require(within, f"{line.name}: the flow exceeds the limit")
        lost = books.read("flows", "lost_mw", line.name)
        books.equal(lost, loss(line.losses, flow), MW, f"{line.name}: the loss")
    for when, lines in topologies(books):
        drops = {
            line: flows[line] * line.reactance + 100 * math.radians(line.phase_shift)
            for line in lines
            if line.reactance is not None
        }
        angles = _walk(books, drops)
        for line, drop in drops.items():
            fits = abs(angles[line.from_bus][1] - angles[line.to_bus][1] - drop) <= MW
            books.require(
                fits | ~when, f"{line.name}: the flows round a loop do not fit the reactances"
            )


def check_congestion(books: Books, charges: Charges) -> None:
    """Price differences come from losses and binding limits, spread as the reactances dictate."""
    unexplained = {line: _unexplained(books, line, charges) for line in books.system.lines}
    for when, lines in topologies(books):
        tied = _walk(books, {line: books.full(0.0) for line in lines if line.reactance == 0})
        pull, slack = (dict.fromkeys(books.system.buses, books.full(0.0)) for _ in range(2))
        for line in lines:
            left, doubt = unexplained[line]
            if not line.reactance:
                fault = f"{line.name}: the prices at its ends do not fit its shadow price"
                books.require((abs(left) <= doubt) | ~when, fault)
                continue
            for bus, sign in ((tied[line.from_bus][0], 1), (tied[line.to_bus][0], -1)):
                pull[bus] = pull[bus] + sign * left / line.reactance
                slack[bus] = slack[bus] + doubt / abs(line.reactance)
        for bus in books.system.buses:
            fits = (abs(pull[bus]) <= slack[bus]) | ~when
            books.require(fits, f"{bus}: the LMP does not fit its neighbours'")
        _check_loss_parts(books, lines, when, charges)


def _unexplained(books: Books, line: Line, charges: Charges) -> tuple[Series, Series]:
    """The price difference that the line's own limit and losses leave, give or take the second."""
    flow, shadow = (books.read("flows", column, line.name) for column in ("mw", "shadow_price"))
    forward, reverse = flow >= line.limit - MW, -flow >= line.reverse_limit - MW
    fits = (shadow >= -PRICE) & ((shadow <= PRICE) | forward | reverse)
    books.require(fits, f"{line.name}: has a shadow price, but is not at its limit")
    at_to, at_from = books.uncapped_lmp(line.to_bus), books.uncapped_lmp(line.from_bus)
    left = at_to - at_from - np.where(forward, shadow, -shadow) - charges.on_flow[line.name]
    doubt = np.where(forward & reverse, np.inf, PRICE)
    if line.losses:
        worth = (
            at_to - charges.on_arrival[line.name, 1],
            at_from - charges.on_arrival[line.name, -1],
        )
        less, more = (
            cell_at(line.losses, near).slope * np.where(near >= 0, *worth)
            for near in (flow - MW, flow + MW)
        )
        left, doubt = left - (less + more) / 2, doubt + abs(more - less) / 2
    return left, doubt


def _check_loss_parts(
    books: Books, lines: list[Line], when: NDArray[np.bool_], charges: Charges
) -> None:
    """With nothing binding, losses explain all differences within an island; with none, nothing."""
    lossy, free = any(line.losses for line in books.system.lines), when.copy()
    for line in lines:
        flow = books.read("flows", "mw", line.name)
        free &= (flow < line.limit - MW) & (-flow < line.reverse_limit - MW)
        free &= (charges.on_flow[line.name] == 0) & (
            books.read("prices", "cap_part", line.to_bus) == 0
        )
        free &= books.read("prices", "cap_part", line.from_bus) == 0
    for bus, (first, _) in _walk(books, dict.fromkeys(lines, books.full(0.0))).items():
        gap = books.read("prices", "congestion", bus) - books.read("prices", "congestion", first)
        books.require((abs(gap) <= PRICE) | ~free, f"{bus}: has congestion, though no limit binds")
        books.require(
            (books.read("prices", "loss", bus) == 0) | lossy,
            f"{bus}: has a loss part, with no losses",
        )
