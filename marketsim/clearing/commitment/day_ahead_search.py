"""The search for a day-ahead schedule, and for the others that are nearly as cheap."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import attrgetter

import numpy as np

from marketsim.clearing.commitment.estimates import Estimate, estimate, margins
from marketsim.clearing.commitment.local_search import LocalSearch, is_tight
from marketsim.clearing.commitment.mip import LEAST_SAVING, Mip, gap_of
from marketsim.clearing.commitment.search import rounded, within_gap
from marketsim.clearing.commitment.shortages import with_missed_starts
from marketsim.errors import SolverError
from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds
from marketsim.tolerances import NOTABLE_SWING, WHOLE

_TRIALS = {False: 10, True: 100}  # solves of the local search, by whether reserve is tight
_FULL_SIZE = 70_000  # entries; a larger window gets fewer trials, in proportion
_NOISE = 0.05  # a varied search changes each unit's costs of commitment by up to this share
_VARIED_SEARCHES = 2
_EXTREMES = 2  # of the rivals in a large window, those that come before the varied searches


def day_ahead_schedule(
    mip: Mip, gap: float, variation: int
) -> tuple[Found, float, tuple[float, float]]:
    """Return a schedule, a lower bound, and the $ less and more that load may pay on another."""
    found, search, relaxed = _searched(mip, gap)
    if not (best := estimate(mip, mip.schedule_of(found))):
        return found, search.bound, (0, 0)
    rivals = search.rivals(best)
    if variation:
        others = (
            _harder(search, best, relaxed)
            if variation == 1
            else _rivals(mip, best, rivals, variation)
        )
        for other in chain(others, _varied(mip, gap, variation)):
            other = with_missed_starts(mip, other)
            if _differs(mip, other, best) and gap_of(other.cost, search.bound) <= gap:
                return other, search.bound, (0, 0)
    if mip.program.sets.system.pricing in ("relaxed", "convex-hull"):
        return found, search.bound, (0, 0)  # these prices do not follow the schedule
    # Near ties overstate the swing, so they speak only where the surer rivals show little.
    swing = _swing(best, search.rivals(best, near_ties=False))
    if max(swing) <= NOTABLE_SWING * abs(best.cost_to_load):
        swing = _swing(best, rivals)
    hours = mip.program.sets.hours
    return found, search.bound, (swing[0] * hours, swing[1] * hours)


def _swing(best: Estimate, rivals: list[Estimate]) -> tuple[float, float]:
    """Return the most $/h less, and the most more, that load pays on any rival."""
    changes = [0.0, *(rival.cost_to_load - best.cost_to_load for rival in rivals)]
    return -min(changes), max(changes)


def _searched(mip: Mip, gap: float) -> tuple[Found, LocalSearch, Found | None]:
    """Return the best schedule found, the local search that ended on it, and the relaxation."""
    relaxed, tight = mip.relaxed() if mip.is_large else None, is_tight(mip.data)
    best, bound, margin = None, -np.inf, None
    if relaxed:
        bound, margin = relaxed.cost, margins(mip)
        if mip.is_whole(relaxed):
            best = relaxed
        elif mip.can_be_rounded:
            best = rounded(mip, relaxed, _undecided_units(mip, relaxed), gap)
    best, bound = within_gap(mip, gap, relaxed, best, bound)
    if best.cost - bound > LEAST_SAVING:
        best = with_missed_starts(mip, best)
    tight = tight or bool(mip.short(best).any())
    trials = int(_TRIALS[tight] * min(_FULL_SIZE / mip.program.entries, 1)) + 1
    search = LocalSearch(mip, gap, bound, margin, tight, trials)
    if (better := search.improved(best)) and better.found.cost < best.cost - LEAST_SAVING:
        best = with_missed_starts(mip, better.found)
    return best, search, relaxed


def _undecided_units(mip: Mip, relaxed: Found) -> Bounds:
    """Return on/off bounds that fix each unit which the relaxation leaves whole throughout."""
    online = mip.program.part(relaxed.values, "online")
    undecided = np.resize((abs(online - online.round()) > WHOLE).any(axis=0), online.size)
    return Bounds(*(np.where(undecided, side, online.round().ravel()) for side in mip.free))


def _harder(search: LocalSearch, best: Estimate, relaxed: Found | None) -> Iterator[Found]:
    """Yield a cheaper schedule, if branch and bound near this one and the relaxation finds it."""
    mip, online = search.mip, best.online
    differs = np.ones(online.shape, bool)
    if relaxed:
        differs = abs(mip.program.part(relaxed.values, "online") - online) > WHOLE
    near = Bounds(*(np.where(differs.ravel(), side, online.ravel()) for side in mip.free))
    with suppress(SolverError):
        found = mip.solve(near, best.found, mip_rel_gap=search.gap / 100, mip_max_nodes=100)
        search.tight, search.trials = True, 3 * _TRIALS[True]
        if better := search.improved(found or best.found):
            yield better.found


def _rivals(mip: Mip, best: Estimate, rivals: list[Estimate], variation: int) -> Iterator[Found]:
    """Yield this variation's rival. They are taken by turns from each extreme of cost to load."""
    rivals, seen = sorted(rivals, key=attrgetter("cost_to_load")), {best.online.tobytes()}
    if rivals and 2 * best.cost_to_load < rivals[0].cost_to_load + rivals[-1].cost_to_load:
        rivals.reverse()

    def distinct() -> Iterator[Found]:
        for rival in islice(chain(*zip(rivals, rivals[::-1], strict=True)), len(rivals)):
            if (
                key := mip.schedule_of(cured := with_missed_starts(mip, rival.found)).tobytes()
            ) not in seen:
                seen.add(key)
                yield cured

    if not mip.is_large or variation - 1 <= _EXTREMES:
        yield from islice(distinct(), variation - 2, variation - 1)


def _varied(mip: Mip, gap: float, variation: int) -> Iterator[Found]:
    """Yield the schedules that the search finds when the costs of commitment are slightly wrong."""
    program, generator = mip.program, np.random.default_rng(variation)
    for _ in range(_VARIED_SEARCHES):
        varied = Mip(program, mip.data, mip.time_limit, mip.bases)
        factors = 1 + generator.uniform(-_NOISE, _NOISE, len(program.sets.committed))
        for name in ("online", "start"):
            program.part(varied.cost, name)[...] *= factors
        with suppress(SolverError):
            if found := mip.on_schedule(mip.schedule_of(_searched(varied, gap)[0])):
                yield found


def _differs(mip: Mip, found: Found, best: Estimate) -> bool:
    return not np.array_equal(mip.schedule_of(found), best.online)
