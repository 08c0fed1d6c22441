"""The mixed-integer solve that fixes which units are online."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.layout import Flags, Floats
from marketsim.formulation.market import Market
from marketsim.formulation.ramping import rated_ramps
from marketsim.solver.highs import Found, solve_once
from marketsim.solver.program import Program

_SMALL = 60  # on/off variables, up to which the best schedule is sought whatever the gap
_LARGE = 500  # and from which rounding is tried first
_WORTH_SAVING = 0.01  # $/h


@dataclass(frozen=True, eq=False)
class Schedule:
    online: Floats
    gap: float  # the share of its cost by which a better one might undercut it
    open_cost: float  # the same in $


def find_schedule(
    program: Program, market: Market, gap: float, time_limit: float | None
) -> Schedule:
    search = _Search(program, market, time_limit)
    best, bound = search.within(gap)
    if best.cost - bound > _WORTH_SAVING:
        best = search.around_shortages(best)
    online = program.part(best.values[None], "online").round() + 0.0
    left = _gap(best.cost, bound)
    return Schedule(online, left, (best.cost - bound) * market.layout.hours if left else 0.0)


class _Search:
    def __init__(self, program: Program, market: Market, time_limit: float | None) -> None:
        self.program, self.time_limit = program, time_limit
        batch = program.bind(market)
        self.cost, self.lower, self.upper = (
            data.at(slice(1))[0] for data in (batch.cost, batch.lower, batch.upper)
        )
        # The gap is a share of the whole cost, which includes what no variable carries.
        at_minimum = market.spread(market.cost_at_minimum)
        self.offset = np.delete(at_minimum, market.layout.committed, axis=-1).sum()
        _stay_online_if_free(program, market, self.lower, self.upper)
        self.online = program.indices("online")
        self.deadline = time.monotonic() + (time_limit or math.inf)

    def within(self, gap: float) -> tuple[Found, float]:
        """A schedule within the gap, and the cost that none can beat."""
        online, best, bound = self.online, None, -math.inf
        free = self.lower[online], self.upper[online]
        # The relaxation is tight, so settling only what it leaves fractional is often good enough.
        if len(online) >= _LARGE and (relaxed := self._solve(*free, integer=False)):
            bound, whole = relaxed.cost, relaxed.values[online].round()
            decided = abs(relaxed.values[online] - whole) < 1e-6
            with suppress(SolverError):
                least, most = (np.where(decided, whole, side) for side in free)
                best = self._solve(least, most, mip_rel_gap=gap / 10, mip_max_nodes=100)
        elif len(online) <= _SMALL:
            # A case that can be checked by hand should match the hand's answer.
            best = self._solve(*free, mip_rel_gap=0, mip_max_nodes=200)
            bound = best.bound if best else bound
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
        data, whole = (self.cost, lower, upper), self.program.integer & integer
        return solve_once(self.program.matrix, data, self.offset, whole, start, **options)


def _spells_around(online: Floats, short: Flags) -> Flags:
    """Each unit's offline spells that take in a short period. `online` is period × unit."""
    offline = online < 0.5
    spell = np.cumsum(~offline, axis=0) * online.shape[1] + np.arange(online.shape[1])
    return np.asarray(offline & np.isin(spell, spell[offline & short[:, None]])).ravel()


def _stay_online_if_free(program: Program, market: Market, lower: Floats, upper: Floats) -> None:
    """A unit that loses nothing by being online is, lest a tie take it away and raise the price."""
    layout, (rise, fall) = market.layout, rated_ramps(market.layout)
    for i, r in enumerate(layout.committed):
        unit, outage = layout.resources[r].commitment, market.outage[0, :, r]
        assert unit is not None
        # A start or stop limit above the ramp is a reason to go offline: to jump.
        may_jump = (unit.start_limit or 0) > rise[r] or (unit.stop_limit or 0) > fall[r]
        derated = r in layout.ramped and np.ptp(market.capacity[..., r]) > 0
        if unit.no_load_cost > 0 or market.minimum[..., r].any() or may_jump or derated:
            continue
        if outage.any() and unit.min_down:  # a stop before the outage would let it return sooner
            continue
        free_start = not unit.start_costs[-1].cost
        held = free_start | (market.state.online[r] & ~np.maximum.accumulate(outage))
        program.part(lower, "online")[held, i] = program.part(upper, "online")[held, i]
        program.part(upper, "stop")[~outage, i] = 0


def _gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound <= 1e-6 else min((cost - bound) / max(abs(cost), 1e-9), 1.0)
