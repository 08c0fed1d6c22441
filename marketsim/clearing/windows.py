"""Clear a run of intervals: all at once if they are independent, or else window after window."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from marketsim.clearing.cautions import cautions_in, told
from marketsim.clearing.derates import Ruled, unforced_jumps
from marketsim.clearing.failures import failure_of
from marketsim.clearing.priced_reserve import only_what_is_needed
from marketsim.clearing.schedule import find_schedule
from marketsim.clearing.two_runs import TwoRuns
from marketsim.formulation.commitment import online_bounds
from marketsim.formulation.layout import Floats, Layout, total_by
from marketsim.formulation.market import Market, State, may_hold_offline
from marketsim.pricing.outcome import Outcome, combine
from marketsim.scenario.names import counted, listed
from marketsim.solver.highs import InfeasibleError

DEFAULT_MIP_GAP = 0.01


@dataclass(frozen=True, eq=False)
class Window:
    market: Market  # as it was priced, lookahead included
    outcome: Outcome
    kept: int  # periods before the lookahead
    runs: TwoRuns
    disputed: bool  # a derate overruled a ramp, which is not linear


@dataclass(eq=False)
class Clearing:
    layout: Layout
    mip_gap: float = DEFAULT_MIP_GAP
    time_limit: float | None = None
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    gaps: list[float] = field(default_factory=list)  # reached, in each window with commitment
    open_costs: list[float] = field(default_factory=list)  # the same in $
    _cut_short: int = 0
    _too_fast: set[str] = field(default_factory=set)
    _cautions: dict[str, Floats] = field(default_factory=dict)
    _compiled: dict[int, TwoRuns] = field(default_factory=dict)

    def runs_for(self, market: Market) -> TwoRuns:
        if self.layout.committed:
            return TwoRuns(market)
        periods = market.intervals.shape[1]
        if periods not in self._compiled:
            self._compiled[periods] = TwoRuns(market)
        return self._compiled[periods]

    def clear(self, market: Market) -> Window:
        runs, time = self.runs_for(market), self.layout.system.time
        kept = len(time.horizon_of(market.intervals[0, 0])) if self.layout.linked else 1
        try:
            if self.layout.committed:
                ruled = self._with_commitment(runs, market)
            else:
                ruled = runs.clear(market, None if self.layout.linked else self.advance)
        except InfeasibleError:
            raise failure_of(runs.program, market) from None
        self._cut_short += not ruled.cheapest
        if self.layout.stores or self.layout.curtailable:
            for name, applies in cautions_in(market, ruled.outcome).items():
                count = applies[:, :kept].sum(axis=(0, 1))
                self._cautions[name] = self._cautions.get(name, 0) + count
        return Window(ruled.market, ruled.outcome, kept, runs, ruled.disputed)

    def _with_commitment(self, runs: TwoRuns, market: Market) -> Ruled:
        found = find_schedule(runs.program, market, self.mip_gap, self.time_limit)
        schedule = found.online
        self.gaps.append(found.gap)
        self.open_costs.append(found.open_cost)
        fixed = runs.clear(replace(market, online_bounds=(schedule, schedule)))
        jumps = unforced_jumps(market, fixed.outcome.quantities)
        self._too_fast |= {self.layout.resources[r].name for r in np.nonzero(jumps)[2]}
        lower, upper = self._pricing_bounds(market, schedule)
        if (lower == upper).all():
            return fixed
        priced = runs.clear(replace(market, online_bounds=(lower, upper)))
        quantities = only_what_is_needed(market, fixed.outcome, priced.outcome.shadow_price)
        outcome = replace(
            priced.outcome,
            quantities=quantities,
            dispatch_lmp=fixed.outcome.dispatch_lmp,
            dispatch_shadow_price=fixed.outcome.dispatch_shadow_price,
        )
        return replace(priced, outcome=outcome, cheapest=fixed.cheapest and priced.cheapest)

    def in_sequence(self, until: int | None = None) -> Iterator[Window]:
        """Each window starts from the end of the one before."""
        time, state = self.layout.system.time, State.initial(self.layout)
        for start in time.horizons[time.horizons < (time.count if until is None else until)]:
            window = self.clear(self._market(start, state))
            self.advance(window.kept)
            yield window
            state = _state_after(window)

    def market_at(self, start: int) -> Market:
        """The window that begins at `start`, as the ones before it leave it."""
        state = State.initial(self.layout)
        for window in self.in_sequence(until=start):
            state = _state_after(window)
        return self._market(start, state)

    def warnings(self) -> Iterator[str]:
        yield from told([r.name for r in self.layout.resources], self._cautions)
        if (gap := max(self.gaps, default=0)) > self.mip_gap + 1e-6:
            yield (
                f"the time limit stopped the commitment at a gap of {gap:.2%}, short of the "
                f"{self.mip_gap:.2%} asked for; the schedule and its prices may not be the best"
            )
        if self._cut_short:
            yield (
                f"in {counted(self._cut_short, 'window')}, derates overrule ramps too often to try "
                "every choice; the dispatch keeps each ramp, but may not be the cheapest that does"
            )
        if self._too_fast:
            yield (
                "where a derate could overrule its ramp, a committed unit moved faster than it had "
                f"to: {listed(sorted(self._too_fast))}; smooth its capacity and minimum to the ramp"
            )

    def _market(self, start: int, state: State) -> Market:
        time = self.layout.system.time
        intervals = np.arange(start, min(time.horizon_of(start).stop + time.lookahead, time.count))
        return Market(self.layout, intervals[None], state)

    def _pricing_bounds(self, market: Market, schedule: Floats) -> tuple[Floats, Floats]:
        pricing = self.layout.system.pricing
        if pricing == "relaxed":
            return online_bounds(market)
        units = [r.commitment for r in self.layout.resources if r.commitment]
        eased = [pricing == "fast-start" and u.fast_start and not u.must_run for u in units]
        return np.where(eased, 0, schedule), schedule


def kept_part(window: Window) -> Outcome:
    """The outcome without the lookahead."""
    if window.kept == window.market.intervals.shape[1]:
        return window.outcome
    return combine(lambda values: values[:, : window.kept], window.outcome)


def _state_after(window: Window) -> State:
    state, layout, quantities = (
        window.market.state,
        window.market.layout,
        kept_part(window).quantities,
    )
    online = quantities.online[0] > 0.5
    unbroken = np.cumprod(online[::-1] == online[-1], axis=0).sum(axis=0)
    throughout = (unbroken == len(online)) & (online[-1] == state.online)
    stored = np.zeros(len(layout.resources))
    stored[layout.stores] = quantities.stored[0, -1]
    sharing = [
        p.shares_ramp and p.direction == "up" and not may_hold_offline(layout, o)
        for o, p in enumerate(layout.product_of)
    ]
    held = total_by(quantities.awards[0, -1] * sharing, layout.offer_owner, len(stored))
    output = quantities.dispatch[0, -1]
    in_state_for = unbroken * layout.hours + np.where(throughout, state.in_state_for, 0)
    return State(output, output + held, stored, online[-1], in_state_for)
