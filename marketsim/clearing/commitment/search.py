"""Search for a window's cheapest commitment schedule, by rounding and by branch and bound."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from marketsim.errors import SolverError
from marketsim.lp.counting import Branch, lowest_branch
from marketsim.lp.diving import dive, is_whole
from marketsim.lp.highs import Found, Relaxation, solve_once
from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.commitment_bounds import schedule_floor
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.tolerances import SAME_COST, SAME_MW, WHOLE

_SMALL = 60  # on/off variables, up to which the best schedule is sought whatever the gap
_LARGE = 500  # on/off variables, from which the relaxation is rounded first
_LARGE_FLEET = 30  # units, likewise, in the many short windows of real time
_TOO_SLOW_TO_ROUND = 150_000  # entries, beyond which each of the many solves takes too long
LEAST_SAVING = 0.01  # $/h
_WORTH_A_BRANCH = 0.1  # of the gap
_ALIKE = 1.5  # starts whose costs are within this factor are counted together
_UNUSED = 1e-9  # MW; the relaxation has no shortage or surplus if it has less
_STRICT = {"mip_feasibility_tolerance": 1e-10}  # the least that HiGHS takes
# With a good schedule in hand, plain branching proves it, or betters it, several times faster.
_TO_PROVE = {
    "mip_rel_gap": 0,
    "mip_abs_gap": LEAST_SAVING,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Bases(NamedTuple):
    """The simplex bases that one window's search leaves for the next."""

    relaxed: Any = None
    on_schedule: Any = None


class Search:
    """One window's mixed-integer problem, with the steps that `Scheduler.find` takes on it."""

    def __init__(
        self, program: Program, data: WindowData, time_limit: float | None, bases: Bases
    ) -> None:
        self.program, self.time_limit, self.bases = program, time_limit, bases
        self.real_time = data.sets.day_ahead is not None
        # `settled` counts the periods for which no later window could still order a start.
        first, units = int(data.intervals[0, 0]), data.sets.units
        lead = units.start_time[units.fast_start].max(initial=0) + 1
        kept = data.sets.system.time.horizon_of(first).stop - first
        self.rolls = rolls = _rolls(data)
        self.settled = kept + lead if rolls else data.periods
        self.sizes = abs(data.capacity[..., data.sets.committed]).max(axis=(0, 1)) + 1
        self.cost, (self.lower, self.upper) = program.bind(data).one()
        # The gap is a share of the whole cost, which includes what no variable carries.
        at_minimum = data.spread(data.cost_at_minimum)
        self.offset = np.delete(at_minimum, data.sets.committed, axis=-1).sum()
        _stay_online_if_free(program, data, self.lower, self.upper)
        if rolls:
            # Charge an extra unit for its eventual stop, or no short window would ever stop it.
            extra = ~schedule_floor(data).online[-1]
            program.part(self.cost, "online")[-1] += extra * units.stop_cost / data.sets.hours
        self.online = program.indices("online")
        self.is_large = is_large(data)
        self.deadline = time.monotonic() + (time_limit or math.inf)

    def relaxed(self) -> Found | None:
        """Solve the LP relaxation, and keep its basis for the next window to start from."""
        if found := self.dispatch(Bounds(self.lower[self.online], self.upper[self.online])):
            self.bases = self.bases._replace(relaxed=self._relaxation.basis())
        return found

    def is_whole(self, found: Found) -> bool:
        """Return whether a solution of the relaxation is a schedule."""
        return is_whole(found.values[self.online]) and self._made_whole(found) is found

    def near(
        self, relaxed: Found, last: Floats, as_good: float, gap: float
    ) -> tuple[Found | None, float]:
        """Return the best schedule near the `last` window's, and a lower bound on any schedule.

        That schedule itself is returned if it is within the gap `as_good`. Otherwise the relaxation
        is rounded, among only the units that one of the two runs.
        """
        if self.bases.on_schedule:
            self._relaxation.start_from(self.bases.on_schedule)
        if known := self.on_schedule(last):
            self.bases = self.bases._replace(on_schedule=self._relaxation.basis())
            if gap_of(known.cost, relaxed.cost) <= as_good:
                return known, relaxed.cost
        self._relaxation.start_from(self.bases.relaxed)
        found, counts = self._by_counts_of_starts(relaxed, known, gap)
        if self.is_whole(found):
            return _cheapest(known, found), min(found.cost, known.cost if known else np.inf)
        if known and gap_of(known.cost, found.cost) <= as_good:
            return known, found.cost
        least, most = self.lower[self.online], self.upper[self.online]
        run = np.maximum(found.values[self.online], last.ravel()) > least + WHOLE
        used = np.resize(run.reshape(last.shape).any(axis=0), len(least))
        with self._relaxation.holding(counts):
            rounded = self._rounded(found, Bounds(least, np.where(used, most, least)), gap)
        return _cheapest(known, rounded), found.cost

    def _by_counts_of_starts(self, relaxed: Found, known: Found | None, gap: float) -> Branch:
        """Branch on how many like units start. In a short window, one start may exceed the gap."""

        def solve(counts: Bounds) -> Found | None:
            with self._relaxation.holding(counts):
                found = self._relaxation.solve(
                    self._seconds_left(), known.cost if known else np.inf
                )
                return found or (known if self._relaxation.has_none else relaxed)

        self._relaxation.limit(
            self.online, Bounds(self.lower[self.online], self.upper[self.online])
        )
        groups, costs = self._counts
        root = Branch(relaxed, Bounds(0 * costs, costs + np.inf))
        worth = max(_WORTH_A_BRANCH * gap * abs(relaxed.cost), LEAST_SAVING)
        return lowest_branch(solve, root, groups, costs, worth)

    @cached_property
    def _counts(self) -> tuple[Any, Floats]:
        """The sums that the relaxation can limit, as sum × column, and the cost of one in each.

        They are the units online in each period, and then the starts of each size of start cost.
        """
        program, units = self.program, self.program.sets.units
        cost = units.cold_start_cost * units.fast_start / program.sets.hours
        ranks, size = np.unique(np.log(np.maximum(cost, 1)) // np.log(_ALIKE), return_inverse=True)
        rows = np.append(
            program.period[self.online], program.periods + np.resize(size, len(self.online))
        )
        place, count = (rows, program.indices("online", "start")), program.periods + len(ranks)
        of_one = np.append(np.zeros(program.periods), _ALIKE**ranks * (ranks > 0))
        return sparse.csr_array((np.ones(len(rows)), place), (count, program.columns)), of_one

    def within(
        self, gap: float, relaxed: Found | None, best: Found | None, bound: float
    ) -> tuple[Found, float]:
        """Better a schedule, if there is one, and its lower bound, until they are within the gap."""
        online = self.online
        free = Bounds(self.lower[online], self.upper[online])
        if best and gap_of(best.cost, bound) <= gap:
            return best, bound
        if not self.is_large and (free.lower < free.upper).sum() <= _SMALL:
            # A case that can be checked by hand should match the hand's answer.
            best = self._solve(free, mip_rel_gap=0, mip_max_nodes=200)
            bound = best.bound if best else bound
        elif relaxed and self.program.entries <= _TOO_SLOW_TO_ROUND:
            best = _cheapest(best, self._rounded(relaxed, free, gap))
        if relaxed and (best is None or gap_of(best.cost, bound) > gap):
            # The relaxation is tight, so searching only what it leaves fractional may be enough.
            whole = relaxed.values[online].round()
            decided = abs(relaxed.values[online] - whole) < WHOLE
            with suppress(SolverError):
                narrowed = Bounds(*(np.where(decided, whole, side) for side in free))
                found = self._solve(narrowed, mip_rel_gap=gap / 10, mip_max_nodes=100)
                best = _cheapest(best, found)
        if best is None or gap_of(best.cost, bound) > gap:
            found = self._solve(free, start=best, mip_rel_gap=gap)
            best, bound = found or best, max(bound, found.bound if found else bound)
        if best is None:
            raise SolverError(
                f"no schedule was found in {self.time_limit:g} s; raise the time limit"
            )
        return best, bound

    def _rounded(self, relaxed: Found, free: Bounds, gap: float) -> Found | None:
        """Round the relaxation to a schedule by diving, or return None if that fails.

        Day-ahead, rounding may open no shortage or surplus that the relaxation does not have.
        """
        top_steps = [steps[0] for steps in self.program.sets.steps_of]
        top = self.program.part(np.arange(self.program.entries), "shortage")[:, top_steps].ravel()
        top = np.concatenate([top, *map(self.program.indices, ("unserved", "surplus"))])
        shut = top[(relaxed.values[top] < _UNUSED) & (not self.real_time)]
        self._relaxation.limit(shut, Bounds(self.lower[shut], self.lower[shut]))
        by_unit = self.online.reshape(self.program.periods, -1)
        cost_limit = relaxed.cost + abs(relaxed.cost) * gap
        costs = None if self.real_time else self.cost[by_unit]
        found = dive(self.dispatch, relaxed, by_unit, free, self.sizes, cost_limit, costs)
        self._relaxation.limit(shut, Bounds(self.lower[shut], self.upper[shut]))
        return found and (self._made_whole(found) or found)

    def around_shortages(self, best: Found) -> Found:
        """Add the starts and longer runs that pay, among the units idle in a short interval.

        A shortage far smaller than the gap can set a price on all the load, so this has no gap.
        """
        tried = np.zeros(len(self.online), bool)
        while True:
            online = best.values[self.online].round()
            # The search may have stopped at a dispatch that is not this schedule's best.
            if best.bound < best.cost:
                best = self.on_schedule(online) or best
            idle = _spells_around(online.reshape(self.program.periods, -1), self._short(best))
            if not (idle & ~tried).any():
                return best
            tried, most = idle, np.where(idle, self.upper[self.online], online)
            if self.is_large and not self._one_more_may_pay(best, Bounds(online, most)):
                return best
            found = self._solve(Bounds(online, most), best, **_TO_PROVE)
            if found is None or found.cost > best.cost - LEAST_SAVING:
                return best
            best = found

    def _one_more_may_pay(self, best: Found, within: Bounds) -> bool:
        """Return false if the relaxation proves that no further unit pays in any short period."""
        self._relaxation.limit(self.online, within)
        idle = (within.lower < within.upper).reshape(self.program.periods, -1)
        least = self._counts[0] @ best.values.round() + 1
        for t in np.flatnonzero(self._short(best) & idle.any(axis=1)):
            one_more = Bounds(least * (np.arange(len(least)) == t), least + np.inf)
            with self._relaxation.holding(one_more):
                found = self._relaxation.solve(self._seconds_left(), best.cost)
                if (
                    found.cost < best.cost - LEAST_SAVING
                    if found
                    else not self._relaxation.has_none
                ):
                    return True
        return False

    def without_needless_units(self, best: Found) -> Found:
        """Return the schedule with only the units that must be online, unless `best` is cheaper."""
        least = self.lower[self.online]
        if (best.values[self.online].round() != least).any():
            plain = self.on_schedule(least)
            return plain if plain and plain.cost < best.cost + LEAST_SAVING else best
        return best

    def dispatch(self, online: Bounds) -> Found | None:
        """Solve the LP with each on/off variable within these bounds."""
        self._relaxation.limit(self.online, online)
        return self._relaxation.solve(self._seconds_left())

    def on_schedule(self, online: Floats) -> Found | None:
        """Return a schedule's cheapest dispatch, or None if it breaks a rule."""
        return self.dispatch(Bounds(online.ravel(), online.ravel()))

    @cached_property
    def _relaxation(self) -> Relaxation:
        matrix = sparse.vstack([self.program.matrix, counts := self._counts[0]], "csc")
        free = np.full(counts.shape[0], np.inf)
        bounds = Bounds(np.append(self.lower, -free), np.append(self.upper, free))
        return Relaxation(
            matrix, np.pad(self.cost, (0, len(free))), bounds, self.offset, self.bases.relaxed
        )

    def _seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-3)

    def _short(self, found: Found) -> Flags:
        """Return the periods with a shortage or lost load that no later window could relieve."""
        spent = found.values * self.cost[: len(found.values)]
        parts = (self.program.part(spent, name) for name in ("shortage", "unserved", "curtailed"))
        short = sum(part.sum(axis=1) for part in parts) > LEAST_SAVING
        return np.asarray(short & (np.arange(self.program.periods) < self.settled))

    def _solve(self, online: Bounds, start: Found | None = None, **options: float) -> Found | None:
        """Solve the mixed-integer problem with each on/off variable within these bounds."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.online], upper[self.online] = online
        matrix, bounds, whole = self.program.matrix, Bounds(lower, upper), self.program.integer

        def solved(start: Found | None, **more: float) -> Found | None:
            more["time_limit"] = self._seconds_left()
            return solve_once(
                matrix, self.cost, bounds, whole, self.offset, start, **options | more
            )

        if (found := solved(start)) is None or (best := self._made_whole(found)) is found:
            return found
        with suppress(SolverError):
            if (strict := solved(best, **_STRICT)) and (again := self._made_whole(strict)):
                return again if best is None or again.cost < best.cost + LEAST_SAVING else best
        return best or found  # if there is no time to round it, it is still a schedule

    def _made_whole(self, found: Found) -> Found | None:
        """Return `found`, or the cheaper rounding of it if it gains by being not quite whole.

        Within the integrality tolerance, an offline unit of 99,999 MW could supply 0.1 MW.
        """
        values = found.values[self.online]
        nearest, sizes = values.round(), np.resize(self.sizes, len(values))
        if not (leaks := abs(values - nearest) * sizes > SAME_MW).any():
            return found
        plain = self.on_schedule(nearest)
        if plain and plain.cost < found.cost + LEAST_SAVING:
            return found
        started = np.where(leaks, self.upper[self.online], nearest)
        best = _cheapest(plain, self.on_schedule(started))
        return best and replace(best, bound=found.bound)


def is_large(data: WindowData) -> bool:
    """Return whether a window is too large for a search that goes beyond the gap."""
    units = len(data.sets.committed)
    return units * data.periods >= _LARGE or (_rolls(data) and units >= _LARGE_FLEET)


def _rolls(data: WindowData) -> bool:
    """Return whether this is real time, in windows shorter than the day-ahead market's."""
    return data.sets.day_ahead is not None and not data.sets.system.sees_as_far


def _cheapest(*found: Found | None) -> Any:
    """Return the first of the cheapest solutions, or None if there are none."""
    return min(filter(None, found), key=lambda solution: solution.cost, default=None)


def _spells_around(online: Floats, short: Flags) -> Flags:
    """Flag the offline spells that include a `short` period. `online` is period × unit."""
    offline = online < 0.5
    spell = np.cumsum(~offline, axis=0) * online.shape[1] + np.arange(online.shape[1])
    return np.asarray(offline & np.isin(spell, spell[offline & short[:, None]])).ravel()


def _stay_online_if_free(program: Program, data: WindowData, lower: Floats, upper: Floats) -> None:
    """Fix online, in the bounds, each unit that loses nothing by being online.

    Otherwise a tie could take such a unit offline, and raise the price.
    """
    sets, units = data.sets, data.sets.units
    # With a start or stop limit above its ramp, a unit can move faster by going offline.
    may_jump = (units.start_limit > units.rise) | (units.stop_limit > units.fall)
    free = (units.no_load_cost <= 0) & ~data.minimum[..., sets.committed].any(axis=(0, 1))
    least, most = program.part(lower, "online"), program.part(upper, "online")
    for i in np.flatnonzero(free & ~may_jump):
        r = sets.committed[i]
        outage = data.outage[0, :, r]
        if r in sets.ramped and np.ptp(data.maximum[..., r]) > 0:
            continue
        if outage.any() and units.min_down[i]:
            continue  # a stop before the outage would let it return sooner
        still_online = data.state.online[r] & ~np.maximum.accumulate(outage)
        held = still_online | (not units.cold_start_cost[i])
        least[held, i] = most[held, i]
        program.part(upper, "stop")[most[:, i] > 0, i] = 0


def gap_of(cost: float, bound: float) -> float:
    """Return the gap between a cost and its lower bound, as a share of the cost."""
    return 0.0 if cost - bound <= SAME_COST else min((cost - bound) / max(abs(cost), 1e-9), 1.0)
