"""Tighten a MIP's bound by branching on how many binaries of a group are set.

Where many binaries are nearly alike, branching on one only passes its fraction to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Floats

_MOST_BRANCHINGS = 6


class Branch(NamedTuple):
    """The relaxation's solution, under limits on each group's count."""

    found: Found
    counts: Bounds


def lowest_branch(
    solve: Callable[[Bounds], Found | None], root: Branch, groups: Any, costs: Floats, worth: float
) -> Branch:
    """Return the branch of least cost, which is therefore a lower bound for the MIP.

    `groups` is group × column, and `costs` are those of one binary in each. A count is branched on
    while rounding it would cost more than `worth`. For a branch that cannot beat a known solution,
    `solve` may give that solution. It gives None only for a branch that is infeasible.
    """
    waiting = [root]
    for _ in range(_MOST_BRANCHINGS):
        found, (least, most) = waiting[0]
        totals = groups @ found.values
        if (at_stake := abs(totals - totals.round()) * costs).max(initial=0) <= worth:
            break
        chosen = np.arange(len(totals)) == at_stake.argmax()
        fewer = Bounds(least, np.where(chosen, np.floor(totals), most))
        more = Bounds(np.where(chosen, np.ceil(totals), least), most)
        # The likelier side goes last, so that the solver is left near it.
        sides = (more, fewer) if totals[chosen] % 1 < 0.5 else (fewer, more)
        if not (children := [Branch(own, side) for side in sides if (own := solve(side))]):
            break
        waiting = sorted([*waiting[1:], *children], key=lambda branch: branch.found.cost)
    return waiting[0]
