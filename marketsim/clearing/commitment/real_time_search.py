"""The search in real time's short windows, each of which differs little from the one before."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.commitment.mip import LEAST_SAVING, Mip, cheapest_of, gap_of
from marketsim.clearing.commitment.search import rounded, within_gap
from marketsim.clearing.commitment.shortages import with_missed_starts
from marketsim.lp.counting import Branch, lowest_branch
from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Floats
from marketsim.tolerances import WHOLE

_WORTH_A_BRANCH = 0.1  # of the gap


def real_time_schedule(mip: Mip, gap: float, last: Floats, as_good: float) -> tuple[Found, float]:
    """Return a schedule within the gap, and a lower bound on the cost of any schedule."""
    relaxed, starts_from_last = mip.relaxed(), mip.rolls and mip.is_large
    best, bound = None, relaxed.cost if relaxed else -np.inf
    if relaxed and mip.is_whole(relaxed):
        best = relaxed
    elif relaxed and starts_from_last:
        best, bound = _near_the_last(mip, relaxed, last, as_good, gap)
    best, bound = within_gap(mip, gap, relaxed, best, bound)
    if best.cost - bound > LEAST_SAVING:
        best = with_missed_starts(mip, best)
    return best if starts_from_last else _without_needless_units(mip, best), bound


def _near_the_last(
    mip: Mip, relaxed: Found, last: Floats, as_good: float, gap: float
) -> tuple[Found | None, float]:
    """Return the best schedule near the `last` window's, and a lower bound on any schedule.

    That schedule itself is returned if it is within the gap `as_good`. Otherwise the relaxation
    is rounded, among only the units that one of the two runs.
    """
    if mip.bases.on_schedule:
        mip.relaxation.start_from(mip.bases.on_schedule)
    if known := mip.on_schedule(last):
        mip.bases = mip.bases._replace(on_schedule=mip.relaxation.basis())
        if gap_of(known.cost, relaxed.cost) <= as_good:
            return known, relaxed.cost
    mip.relaxation.start_from(mip.bases.relaxed)
    found, counts = _by_counts_of_starts(mip, relaxed, known, gap)
    if mip.is_whole(found):
        return cheapest_of(known, found), min(found.cost, known.cost if known else np.inf)
    if known and gap_of(known.cost, found.cost) <= as_good:
        return known, found.cost
    least, most = mip.free
    run = np.maximum(found.values[mip.online], last.ravel()) > least + WHOLE
    used = np.resize(run.reshape(last.shape).any(axis=0), len(least))
    with mip.relaxation.holding(counts):
        new = rounded(mip, found, Bounds(least, np.where(used, most, least)), gap)
    return cheapest_of(known, new), found.cost


def _by_counts_of_starts(mip: Mip, relaxed: Found, known: Found | None, gap: float) -> Branch:
    """Raise the bound by branching on how many like units start, as one may exceed the gap."""

    def solve(counts: Bounds) -> Found | None:
        with mip.relaxation.holding(counts):
            found = mip.relaxation.solve(mip.seconds_left(), known.cost if known else np.inf)
            return found or (known if mip.relaxation.has_none else relaxed)

    mip.relaxation.limit(mip.online, mip.free)
    groups, costs = mip.counts
    root = Branch(relaxed, Bounds(0 * costs, costs + np.inf))
    worth = max(_WORTH_A_BRANCH * gap * abs(relaxed.cost), LEAST_SAVING)
    return lowest_branch(solve, root, groups, costs, worth)


def _without_needless_units(mip: Mip, best: Found) -> Found:
    """Return the schedule with only the units that must be online, unless `best` is cheaper."""
    least = mip.lower[mip.online]
    if (best.values[mip.online].round() != least).any():
        plain = mip.on_schedule(least)
        return plain if plain and plain.cost < best.cost + LEAST_SAVING else best
    return best
