"""Branch and bound on the rules that are either-or, which one LP cannot state."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from marketsim.clearing import derates
from marketsim.clearing.burning import Paths
from marketsim.formulation.data import WindowData
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Flags
from marketsim.pricing.outcome import Duals, Quantities

_MOST_STEPS = 50


@dataclass(frozen=True, eq=False)
class Node:
    data: WindowData  # of one window, with the branches taken
    quantities: Quantities
    duals: Duals
    cheapest: bool = True  # false if the search was cut short

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.data, self.quantities)

    def beats(self, other: Node) -> bool:
        """It costs less, or would once every load rose a little."""
        costs = [n.quantities.offer_cost.sum() + n.quantities.penalty.sum() for n in (self, other)]
        if abs(costs[0] - costs[1]) > 1e-6 + 1e-12 * abs(costs[1]):
            return bool(costs[0] < costs[1])
        return bool(self.duals.lmp.sum() < other.duals.lmp.sum() - 1e-6)


Solve = Callable[[WindowData], Node]


def needs_branching(data: WindowData, quantities: Quantities) -> Flags:
    """For each window."""
    needs = Paths(data, quantities).burning.any(axis=(1, 2))
    if data.sets.ramped:
        needs |= derates.open_jumps(data, quantities).any(axis=(1, 2))
    return np.asarray(needs)


def branch(solve: Solve, data: WindowData, most_solves: int) -> Node:
    """The cheapest dispatch that keeps every rule, or the best that is found in time."""
    root = solve(data)
    if not needs_branching(data, root.quantities)[0]:
        return root
    best, nodes = None, [root]
    with suppress(InfeasibleError):
        best = _first_answer(solve, root)
    while nodes:
        node = nodes.pop()
        if best and not node.beats(best):
            continue
        if not (sides := derates.sides(node.data, node.quantities) or node.paths.sides()):
            best = node
        elif best and (most_solves := most_solves - 2) < 0:
            return replace(best, cheapest=False)
        for side in sides:
            with suppress(InfeasibleError):  # it contradicts the earlier branches
                nodes.append(solve(side))
    if best is None:
        raise InfeasibleError("no dispatch keeps every hard limit")
    return best


def _first_answer(solve: Solve, root: Node) -> Node:
    """Hold the dispatch to its ramps. Then move flows from segment to segment while that pays."""
    node = root
    if node.data.sets.ramped:
        node = solve(derates.held_to_ramps(node.data, node.quantities.dispatch))
    best = _physical(solve, node, None)
    for _ in range(_MOST_STEPS):
        if (wider := best.paths.widened()) is None:
            break
        node = _physical(solve, solve(wider), best.data.flow_ranges)
        if not node.beats(best):
            # Of equals, the one with fewer flows held at the end of a segment has the true prices.
            return node if not best.beats(node) and node.paths.widened() is None else best
        best = node
    return best


def _physical(solve: Solve, node: Node, before: Bounds | None) -> Node:
    while node.paths.burning.any():
        # Power that was burnt may have nowhere else to go, unless less is sent.
        for retreat in count():
            try:
                node = solve(node.paths.confined(before, retreat))
                break
            except InfeasibleError:
                if retreat > max(map(len, node.data.sets.losses.segments_of)):
                    raise
    return node
