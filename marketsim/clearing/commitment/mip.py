"""One window's mixed-integer program, and the solves that the searches are made of."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from marketsim.errors import SolverError
from marketsim.lp.diving import is_whole
from marketsim.lp.highs import Found, Relaxation, solve_once
from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.commitment_bounds import schedule_floor
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.tolerances import SAME_COST, SAME_MW

LEAST_SAVING = 0.01  # $/h
_LARGE = 500  # on/off variables, from which the relaxation is rounded first
_LARGE_FLEET = 30  # units, likewise, in the many short windows of real time
_TOO_SLOW_TO_ROUND = 150_000  # entries, beyond which each of the many solves takes too long
_ALIKE = 1.5  # starts whose costs are within this factor are counted together
_STRICT = {"mip_feasibility_tolerance": 1e-10}  # the least that HiGHS takes


class Bases(NamedTuple):
    """The simplex bases that one window's search leaves for the next."""

    relaxed: Any = None
    on_schedule: Any = None


class Mip:
    """One window's commitment problem. Costs are in $/h, summed over its periods."""

    def __init__(
        self, program: Program, data: WindowData, time_limit: float | None, bases: Bases
    ) -> None:
        self.program, self.data, self.time_limit, self.bases = program, data, time_limit, bases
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
        self.free = Bounds(self.lower[self.online], self.upper[self.online])
        self.is_large, self.can_be_rounded = is_large(data), program.entries <= _TOO_SLOW_TO_ROUND
        self.deadline = time.monotonic() + (time_limit or math.inf)

    def relaxed(self) -> Found | None:
        """Solve the LP relaxation, and keep its basis for the next window to start from."""
        if found := self.dispatch(self.free):
            self.bases = self.bases._replace(relaxed=self.relaxation.basis())
        return found

    def is_whole(self, found: Found) -> bool:
        """Return whether a solution of the relaxation is a schedule."""
        return is_whole(found.values[self.online]) and self.made_whole(found) is found

    @cached_property
    def counts(self) -> tuple[Any, Floats]:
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

    def dispatch(self, online: Bounds) -> Found | None:
        """Solve the LP with each on/off variable within these bounds."""
        self.relaxation.limit(self.online, online)
        return self.relaxation.solve(self.seconds_left())

    def on_schedule(self, online: Floats) -> Found | None:
        """Return a schedule's cheapest dispatch, or None if it breaks a rule."""
        return self.dispatch(Bounds(online.ravel(), online.ravel()))

    @cached_property
    def relaxation(self) -> Relaxation:
        matrix = sparse.vstack([self.program.matrix, counts := self.counts[0]], "csc")
        free = np.full(counts.shape[0], np.inf)
        bounds = Bounds(np.append(self.lower, -free), np.append(self.upper, free))
        return Relaxation(
            matrix, np.pad(self.cost, (0, len(free))), bounds, self.offset, self.bases.relaxed
        )

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-3)

    def short(self, found: Found) -> Flags:
        """Return the periods with a shortage or lost load that no later window could relieve."""
        short = self.shortage_costs(found) > LEAST_SAVING
        return np.asarray(short & (np.arange(self.program.periods) < self.settled))

    def shortage_costs(self, found: Found) -> Floats:
        """Return each period's cost of reserve shortage and lost load."""
        spent = found.values * self.cost[: len(found.values)]
        parts = (self.program.part(spent, name) for name in ("shortage", "unserved", "curtailed"))
        return np.asarray(sum(part.sum(axis=1) for part in parts))

    def schedule_of(self, found: Found) -> Floats:
        """Return a solution's on/off variables, rounded, as period × unit."""
        return np.asarray(self.program.part(found.values, "online").round() + 0.0)

    def solve(self, online: Bounds, start: Found | None = None, **options: float) -> Found | None:
        """Solve the mixed-integer problem with each on/off variable within these bounds."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.online], upper[self.online] = online
        matrix, bounds, whole = self.program.matrix, Bounds(lower, upper), self.program.integer

        def solved(start: Found | None, **more: float) -> Found | None:
            more["time_limit"] = self.seconds_left()
            return solve_once(
                matrix, self.cost, bounds, whole, self.offset, start, **options | more
            )

        if (found := solved(start)) is None or (best := self.made_whole(found)) is found:
            return found
        with suppress(SolverError):
            if (strict := solved(best, **_STRICT)) and (again := self.made_whole(strict)):
                return again if best is None or again.cost < best.cost + LEAST_SAVING else best
        return best or found  # if there is no time to round it, it is still a schedule

    def made_whole(self, found: Found) -> Found | None:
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
        best = cheapest_of(plain, self.on_schedule(started))
        return best and replace(best, bound=found.bound)


def is_large(data: WindowData) -> bool:
    """Return whether a window is too large for a search that goes beyond the gap."""
    units = len(data.sets.committed)
    return units * data.periods >= _LARGE or (_rolls(data) and units >= _LARGE_FLEET)


def _rolls(data: WindowData) -> bool:
    """Return whether this is real time, in windows shorter than the day-ahead market's."""
    return data.sets.day_ahead is not None and not data.sets.system.sees_as_far


def cheapest_of(*found: Found | None) -> Found | None:
    """Return the first of the cheapest solutions, or None if there are none."""
    solutions = [solution for solution in found if solution]
    return min(solutions, key=attrgetter("cost"), default=None)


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
