"""The mixed-integer solve that fixes which units are online."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from marketsim import defaults
from marketsim.errors import ScenarioError, SolverError
from marketsim.formulation.data import WindowData
from marketsim.formulation.program import Program
from marketsim.formulation.schedules import freedom, own_bounds
from marketsim.lp.highs import Found, solve_once
from marketsim.lp.problem import Bounds, Flags, Floats

_SMALL = 60  # on/off variables, up to which the best schedule is sought whatever the gap
_LARGE = 500  # and from which rounding is tried first
_WORTH_SAVING = 0.01  # $/h


@dataclass(frozen=True)
class MipOptions:
    mip_gap: float = defaults.MIP_GAP
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.mip_gap < 1:
            raise ScenarioError("mip gap: give a fraction from 0 to below 1, such as 0.01 or 1%")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ScenarioError("time limit: give a number of seconds above 0")


@dataclass(frozen=True, eq=False)
class Schedule:
    online: Floats  # period × unit
    gap: float  # the share of its cost by which a better one might undercut it
    open_cost: float  # the same in $


class Scheduler:
    def __init__(self) -> None:
        self._relaxed: dict[int, Found] = {}  # the last relaxation of each length, to start from

    def find(self, program: Program, data: WindowData, options: MipOptions) -> Schedule:
        least, most = freedom(data).online
        if (least == most).all():
            return Schedule(least, 0.0, 0.0)
        search = _Search(program.with_coefficients(data), data, options.time_limit)
        relaxed = None
        if data.sets.day_ahead or len(search.online) >= _LARGE:
            relaxed = search.relaxation(self._relaxed.get(program.periods))
            if relaxed and data.sets.day_ahead:
                self._relaxed[program.periods] = relaxed
        best, bound = search.within(options.mip_gap, relaxed)
        if best.cost - bound > _WORTH_SAVING:
            best = search.around_shortages(best)
        if data.sets.day_ahead:
            best = search.or_as_scheduled(best)
        online = program.part(best.values, "online").round() + 0.0
        left = _gap(best.cost, bound)
        return Schedule(online, left, (best.cost - bound) * data.sets.hours if left else 0.0)


def pricing_bounds(data: WindowData, online: Floats) -> Bounds | None:
    """Those of the on/off variables in the pricing run; none if it would be the dispatch's."""
    system, units = data.sets.system, data.sets.units
    if system.pricing == "fixed":
        return None
    if system.pricing == "relaxed":
        # In a short window of real time, a unit that cannot start must not hide a shortage.
        bounds = own_bounds(data) if system.sees_as_far else freedom(data).online
        bounds = Bounds(np.minimum(bounds.lower, online), np.maximum(bounds.upper, online))
    else:
        bounds = Bounds(np.where(units.fast_start & ~units.must_run, 0, online), online)
    return None if (bounds.lower == bounds.upper).all() else bounds


class _Search:
    def __init__(self, program: Program, data: WindowData, time_limit: float | None) -> None:
        self.program, self.time_limit = program, time_limit
        self.cost, (self.lower, self.upper) = program.bind(data).one()
        # The gap is a share of the whole cost, which includes what no variable carries.
        at_minimum = data.spread(data.cost_at_minimum)
        self.offset = np.delete(at_minimum, data.sets.committed, axis=-1).sum()
        _stay_online_if_free(program, data, self.lower, self.upper)
        self.online = program.indices("online")
        self.deadline = time.monotonic() + (time_limit or math.inf)

    def relaxation(self, start: Found | None) -> Found | None:
        return self._solve(self.lower[self.online], self.upper[self.online], False, start)

    def within(self, gap: float, relaxed: Found | None) -> tuple[Found, float]:
        """A schedule within the gap, and the cost that none can beat."""
        online, best, bound = self.online, None, -math.inf
        free = self.lower[online], self.upper[online]
        small = (free[0] < free[1]).sum() <= _SMALL and len(online) < _LARGE
        # The relaxation is tight, so settling only what it leaves fractional is often good enough.
        if relaxed:
            bound, whole = relaxed.cost, relaxed.values[online].round()
            decided = abs(relaxed.values[online] - whole) < 1e-6
            if decided.all():
                return relaxed, bound
        if small:
            # A case that can be checked by hand should match the hand's answer.
            best = self._solve(*free, mip_rel_gap=0, mip_max_nodes=200)
            bound = best.bound if best else bound
        elif relaxed:
            with suppress(SolverError):
                least, most = (np.where(decided, whole, side) for side in free)
                best = self._solve(least, most, mip_rel_gap=gap / 10, mip_max_nodes=100)
        if best is None or _gap(best.cost, bound) > gap:
            found = self._solve(*free, start=best, mip_rel_gap=gap)
            best, bound = found or best, max(bound, found.bound if found else bound)
        if best is None:
            raise SolverError(
                f"no schedule was found in {self.time_limit:g} s; raise the time limit"
            )
        return best, bound

    def around_shortages(self, best: Found) -> Found:
        """Add the starts and longer runs that pay, among the units idle in a short interval.

        A shortage far smaller than the gap can set a price on all the load, so this has no gap.
        """
        tried = np.zeros(len(self.online), bool)
        while True:
            online = best.values[self.online].round()
            # The search may have stopped at a dispatch that is not this schedule's best.
            best = self._solve(online, online, integer=False) or best
            idle = _spells_around(online.reshape(self.program.periods, -1), self._short(best))
            if not (idle & ~tried).any():
                return best
            tried, most = idle, np.where(idle, self.upper[self.online], online)
            exactly = {"mip_rel_gap": 0, "mip_abs_gap": _WORTH_SAVING}
            found = self._solve(online, most, True, best, **exactly)
            if found is None or found.cost > best.cost - _WORTH_SAVING:
                return best
            best = found

    def or_as_scheduled(self, best: Found) -> Found:
        """Real time runs no more units than it must, unless that saves something."""
        least = self.lower[self.online]
        if (best.values[self.online].round() != least).any():
            with suppress(SolverError):
                plain = self._solve(least, least, False, best)
                return plain if plain and plain.cost < best.cost + _WORTH_SAVING else best
        return best

    def _short(self, found: Found) -> Flags:
        """The periods in which reserve is short or load is lost."""
        spent = found.values * self.cost[: len(found.values)]
        parts = (self.program.part(spent, name) for name in ("shortage", "unserved", "curtailed"))
        return np.asarray(sum(part.sum(axis=1) for part in parts) > _WORTH_SAVING)

    def _solve(
        self,
        least: Floats,
        most: Floats,
        integer: bool = True,
        start: Found | None = None,
        **options: float,
    ) -> Found | None:
        """With each on/off variable between `least` and `most`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.online], upper[self.online] = least, most
        options["time_limit"] = max(self.deadline - time.monotonic(), 1e-3)
        bounds, whole = Bounds(lower, upper), self.program.integer & integer
        return solve_once(
            self.program.matrix, self.cost, bounds, whole, self.offset, start, **options
        )


def _spells_around(online: Floats, short: Flags) -> Flags:
    """Each unit's offline spells that take in a short period. `online` is period × unit."""
    offline = online < 0.5
    spell = np.cumsum(~offline, axis=0) * online.shape[1] + np.arange(online.shape[1])
    return np.asarray(offline & np.isin(spell, spell[offline & short[:, None]])).ravel()


def _stay_online_if_free(program: Program, data: WindowData, lower: Floats, upper: Floats) -> None:
    """A unit that loses nothing by being online is, lest a tie take it away and raise the price."""
    sets, units = data.sets, data.sets.units
    # A start or stop limit above the ramp is a reason to go offline: to jump.
    may_jump = (units.start_limit > units.rise) | (units.stop_limit > units.fall)
    free = (units.no_load_cost <= 0) & ~data.minimum[..., sets.committed].any(axis=(0, 1))
    least, most, may_stop = (
        program.part(lower, "online"),
        program.part(upper, "online"),
        program.part(upper, "stop"),
    )
    for i in np.flatnonzero(free & ~may_jump):
        r = sets.committed[i]
        outage = data.outage[0, :, r]
        if r in sets.ramped and np.ptp(data.maximum[..., r]) > 0:
            continue
        if (
            outage.any() and units.min_down[i]
        ):  # a stop before the outage would let it return sooner
            continue
        held = (not units.cold_start_cost[i]) | (
            data.state.online[r] & ~np.maximum.accumulate(outage)
        )
        least[held, i] = most[held, i]
        may_stop[most[:, i] > 0, i] = 0


def _gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound <= 1e-6 else min((cost - bound) / max(abs(cost), 1e-9), 1.0)
