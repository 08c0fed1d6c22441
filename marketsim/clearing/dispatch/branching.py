"""Branch and bound on the rules that are either-or, which one LP cannot state."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from marketsim.clearing.dispatch import derates
from marketsim.clearing.dispatch.nonphysical_losses import Paths
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds, Flags, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Duals, Quantities, of_windows, with_windows

_MOST_STEPS = 50


@dataclass(frozen=True, eq=False)
class Subproblem:
    """One window's LP, with some branches taken."""

    data: WindowData
    quantities: Quantities

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.data, self.quantities)

    def sides(self) -> list[WindowData]:
        ramps = derates.sides(self.data, self.quantities) if self.data.sets.ramped else []
        return ramps or self.paths.sides()

    def saving_on(self, other: Subproblem) -> float:
        """Zero if that is only rounding."""
        mine, theirs = (float(node.quantities.objective.sum()) for node in (self, other))
        return theirs - mine if abs(theirs - mine) > 1e-6 + 1e-11 * abs(theirs) else 0.0


@dataclass(frozen=True, eq=False)
class Solution(Subproblem):
    """Its one answer, with prices."""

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
        """It costs less, or would once every load rose a little."""
        return (self.saving_on(other) or other.duals.lmp.sum() - self.duals.lmp.sum() - 1e-6) > 0


Solve = Callable[[WindowData], Solution]


def needs_branching(solution: Subproblem) -> Flags:
    """Return, for each window, whether it has non-physical losses or passes a ramp unforced."""
    data, quantities = solution.data, solution.quantities
    needs = solution.paths.burning.any(axis=(1, 2))
    if data.sets.ramped:
        needs |= derates.open_jumps(data, quantities).any(axis=(1, 2))
    return np.asarray(needs)


def branch(
    root: Solution, solve: Solve, bound: Callable[[WindowData], Subproblem], most_solves: int
) -> Solution:
    """The cheapest dispatch that keeps every rule, or the best that is found in time."""
    if not root.sides():
        return root
    best = _search(root, solve, bound, most_solves)
    for data in derates.released(best.data, best.quantities.dispatch):
        with suppress(InfeasibleError):
            if not (node := solve(data)).sides() and not best.beats(node):
                return replace(node, cheapest=best.cheapest)
    return best


def _search(
    root: Solution, solve: Solve, bound: Callable[[WindowData], Subproblem], most_solves: int
) -> Solution:
    best, waiting = None, root.sides()
    with suppress(InfeasibleError):
        best = _first_answer(solve, root)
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
            if not (saving and node.sides()):
                node = solve(node.data)
                if best and not node.beats(best):
                    continue
                best = best if node.sides() else node
            waiting += node.sides()
    if best is None:
        raise InfeasibleError("no dispatch keeps every hard limit")
    return best


def _first_answer(solve: Solve, root: Solution) -> Solution:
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


def _physical(solve: Solve, node: Solution, before: Bounds | None) -> Solution:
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
