"""Branch and bound on two rules that no LP can state: derates, and physical losses."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from marketsim.clearing.dispatch import derates
from marketsim.clearing.dispatch.nonphysical_losses import LossyPaths
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Flags, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Duals, Quantities, of_windows, with_windows
from marketsim.tolerances import SAME_COST, SAME_PRICE

_MOST_STEPS = 50  # of the local search
_RELATIVE_NOISE = 1e-11  # the rounding in a large total cost, as a share of it


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A node of the search: one window's LP with some branches taken, and its quantities."""

    data: WindowData
    quantities: Quantities

    @cached_property
    def paths(self) -> LossyPaths:
        return LossyPaths(self.data, self.quantities)

    def children(self) -> list[WindowData]:
        """Return the two branches on a rule that this node breaks, or none if it breaks none."""
        ramps = derates.children(self.data, self.quantities) if self.data.sets.ramped else []
        return ramps or self.paths.children()

    def saving_on(self, other: Subproblem) -> float:
        """Return how much less this node costs than `other`, or zero if that is only rounding."""
        mine, theirs = (float(node.quantities.objective.sum()) for node in (self, other))
        return (
            theirs - mine if abs(theirs - mine) > SAME_COST + _RELATIVE_NOISE * abs(theirs) else 0.0
        )


@dataclass(frozen=True, eq=False)
class Solution(Subproblem):
    """A node that has been solved with tie-breaking, and so has prices."""

    duals: Duals
    cheapest: bool = True  # false if the search was cut short

    def of_windows(self, windows: Integers) -> Solution:
        own = of_windows(self.quantities, windows), of_windows(self.duals, windows)
        return Solution(self.data.of_windows(windows), *own)

    def updated(self, windows: Integers, part: Solution) -> Solution:
        """Return this solution with some windows replaced. One window keeps the branches taken."""
        return Solution(
            part.data if len(self.data.intervals) == 1 else self.data,
            with_windows(self.quantities, windows, part.quantities),
            with_windows(self.duals, windows, part.duals),
            self.cheapest and part.cheapest,
        )

    def beats(self, other: Solution) -> bool:
        """Return whether this costs less than `other`, or would if every load rose a little."""
        saving = self.saving_on(other)
        return saving > 0 if saving else other.duals.lmp.sum() - self.duals.lmp.sum() > SAME_PRICE


Solve = Callable[[WindowData], Solution]


def needs_branching(solution: Subproblem) -> Flags:
    """Return, for each window, whether it has non-physical losses or passes a ramp unforced."""
    data, quantities = solution.data, solution.quantities
    needs = solution.paths.nonphysical.any(axis=(1, 2))
    if data.sets.ramped:
        needs |= derates.open_jumps(data, quantities).any(axis=(1, 2))
    return np.asarray(needs)


def branch(
    root: Solution, solve: Solve, bound: Callable[[WindowData], Subproblem], most_solves: int
) -> Solution:
    """Return the cheapest dispatch that keeps both rules, or the best found in `most_solves`.

    `solve` gives a node with its prices. `bound` gives only its cost and quantities, but faster.
    """
    if not root.children():
        return root
    best = _search(root, solve, bound, most_solves)
    for data in derates.released(best.data, best.quantities.dispatch):
        with suppress(InfeasibleError):
            if not (node := solve(data)).children() and not best.beats(node):
                return replace(node, cheapest=best.cheapest)
    return best


def _search(
    root: Solution, solve: Solve, bound: Callable[[WindowData], Subproblem], most_solves: int
) -> Solution:
    """Search depth first for the cheapest valid dispatch, starting from a heuristic one."""
    best, waiting = None, root.children()
    with suppress(InfeasibleError):
        best = _local_search(solve, root)
    if best and not root.beats(best):
        return best
    while waiting:
        if best and (most_solves := most_solves - 1) < 0:
            return replace(best, cheapest=False)
        with suppress(InfeasibleError):  # it contradicts the earlier branches
            node = bound(waiting.pop())
            saving = node.saving_on(best) if best else 1
            if saving < 0:
                continue
            if not (saving and node.children()):
                node = solve(node.data)
                if best and not node.beats(best):
                    continue
                best = best if node.children() else node
            waiting += node.children()
    if best is None:
        raise InfeasibleError("no dispatch keeps every hard limit")
    return best


def _local_search(solve: Solve, root: Solution) -> Solution:
    """Return a valid dispatch that is found by local search.

    It holds each resource to its ramps, and then moves flows from one loss segment to the next
    while that lowers the cost.
    """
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


def _physical(solve: Solve, node: Solution, before: Bounds | None) -> Solution:
    """Confine flows to single loss segments and solve again, until all losses are physical."""
    while node.paths.nonphysical.any():
        # The power that was wasted in losses may have nowhere else to go, unless less is sent.
        for retreat in count():
            try:
                node = solve(node.paths.confined(before, retreat))
                break
            except InfeasibleError:
                if retreat > max(map(len, node.data.sets.losses.segments_of)):
                    raise
    return node
