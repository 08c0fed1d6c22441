"""The story of one window, or of many independent ones at once."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from marketsim.clearing.commitment.convex_hull import Master
from marketsim.clearing.commitment.lost_opportunity import lost_opportunity
from marketsim.clearing.commitment.scheduler import MipOptions, Schedule, Scheduler, pricing_bounds
from marketsim.clearing.diagnostics.failures import infeasibility_explained
from marketsim.clearing.diagnostics.run_warnings import RunWarnings
from marketsim.clearing.dispatch.awards import trim_free_reserve
from marketsim.clearing.dispatch.dispatcher import Dispatch, Dispatcher
from marketsim.clearing.dispatch.security import Security
from marketsim.clearing.hydro.long_term_schedule import attach_water_schedule
from marketsim.formulation.build import build_model
from marketsim.formulation.contingencies import with_contingency_rows
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.problem import Bounds
from marketsim.model.compiler import compile_model
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.replication import replicated
from marketsim.model.sets import Sets
from marketsim.pricing.outcome import Outcome, Quantities


@dataclass(frozen=True, eq=False)
class Window:
    outcome: Outcome  # lookahead included
    kept: int  # periods before the lookahead
    dispatch: Dispatch  # the runs that set the quantities
    pricing: Dispatch  # and those that set the prices
    model: Dispatcher
    schedule: Schedule | None
    doubts: RunWarnings

    @property
    def data(self) -> WindowData:
        return self.pricing.data


@dataclass(eq=False)
class Clearing:
    sets: Sets
    options: MipOptions
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    cautions: RunWarnings = field(default_factory=RunWarnings)
    scheduler: Scheduler = field(default_factory=Scheduler)
    compiled: dict[object, Dispatcher] = field(default_factory=dict)
    security: Security = field(default_factory=Security)
    _secure: dict[object, Dispatcher] = field(default_factory=dict)
    _short: dict[object, Program] = field(default_factory=dict)

    def clear(self, data: WindowData) -> Window:
        return self.accept(self.attempt(data))

    def attempt(self, data: WindowData, schedule: Schedule | None = None) -> Window:
        """An energy limit gives way only if the window cannot be cleared within it."""
        if data.sets.energy_limited:
            with suppress(InfeasibleError):
                return self._cleared(data, schedule)
            data = replace(data, may_overrun=True)
        with infeasibility_explained(self.model_for(data).whole, data):
            return self._cleared(data, schedule)

    def _cleared(self, data: WindowData, schedule: Schedule | None) -> Window:
        """Commit, unless the schedule is known; dispatch; and price."""
        sets, start, hull_gap = self.sets, data.intervals[0, 0], 0.0
        kept = sets.system.time.horizon_of(start).stop - start if sets.linked else 1
        self.security.prepare(data, lambda sample: self.model_for(sample).whole)
        schedule, dispatch, model = self._commit_and_dispatch(data, schedule)
        pricing, quantities, whole = dispatch, dispatch.quantities, model.whole

        if schedule and (relaxed := pricing_bounds(data, quantities)):
            model, pricing, hull_gap = self._price(replace(data, online_bounds=relaxed), quantities)
            own, paid = dispatch.with_reserves, pricing.with_reserves
            quantities = trim_free_reserve(data, quantities, own, paid)

        duals = pricing.with_reserves, pricing.energy_only, dispatch.with_reserves
        lost = lost_opportunity(whole, dispatch.data, kept, quantities, duals[0], duals[2])
        outcome = Outcome(quantities, pricing.quantities, *duals, lost)
        cut_short = int(not (dispatch.cheapest and pricing.cheapest))
        doubts = RunWarnings(schedule.gap if schedule else None, cut_short, hull_gap=hull_gap)
        return Window(outcome, kept, dispatch, pricing, model, schedule, doubts)

    def _commit_and_dispatch(
        self, data: WindowData, known: Schedule | None
    ) -> tuple[Schedule | None, Dispatch, Dispatcher]:
        """A schedule that was found without a pair that its dispatch needs is found again."""
        while True:
            schedule, fixed, pairs = known, None, len(self.security.pairs)
            if data.sets.committed and known is None:
                far = _to_the_slowest_start(data)
                schedule = self.scheduler.find(self.model_for(far).whole, far, self.options)
            if schedule:
                fixed = Bounds(*[schedule.online[: data.periods]] * 2)
            dispatch = self._securely(replace(data, online_bounds=fixed))
            if schedule is known or len(self.security.pairs) == pairs:
                return schedule, dispatch, self.model_for(data)

    def _securely(self, data: WindowData) -> Dispatch:
        """Dispatch, and again with more rows wherever an outage would overload a line."""
        dispatch = latest = self.model_for(data).dispatch(
            data, None if data.sets.linked else self.advance
        )
        windows = np.arange(len(data.intervals))
        while len(insecure := self.security.screen(latest)):
            windows = windows[insecure]
            latest = self.model_for(data).dispatch(data.of_windows(windows))
            dispatch = dispatch.updated(windows, latest) if len(data.intervals) > 1 else latest
        return dispatch

    def _price(self, data: WindowData, done: Quantities) -> tuple[Dispatcher, Dispatch, float]:
        """On wider bounds than the schedule. Last is how far from the hull a time limit left it."""
        sets = data.sets
        while True:
            program, master = self.model_for(data).whole.with_coefficients(data), None
            if sets.system.pricing == "convex-hull":
                online = done.online[0][:, sets.committed]
                model = (master := Master(program, data, online, self.options.time_limit)).solved()
            else:
                model = Dispatcher(program)
            if not len(self.security.screen(pricing := model.dispatch(data))):
                return model, pricing, master.gap(done, pricing.quantities) if master else 0.0

    def accept(self, window: Window) -> Window:
        self.cautions.note(window.data, window.outcome, window.kept, window.doubts)
        return window

    def model_for(self, data: WindowData) -> Dispatcher:
        """One model serves all windows of a length, and every draw that has the same rows."""
        attach_water_schedule(data.sets)
        key = data.intervals.shape[1], *data.sets.shape
        if key not in self.compiled:
            self.compiled[key] = Dispatcher(self._program_for(data).with_fixed_commitment())
        if not (pairs := tuple(self.security.pairs)):
            return self.compiled[key]
        if key not in self._secure or self._secure[key].program.pairs != pairs:
            program = with_contingency_rows(self.compiled[key].whole, data, pairs)
            self._secure[key] = Dispatcher(program.with_fixed_commitment())
        return self._secure[key]

    def _program_for(self, data: WindowData) -> Program:
        if not data.sets.repeats:
            return compile_model(build_model(data))
        if (key := data.sets.shape) not in self._short:
            two = replace(data, intervals=data.intervals[:, [0, -1]])
            self._short[key] = compile_model(build_model(two))
        return replicated(self._short[key], data.periods)

    def warnings(self) -> list[str]:
        return list(self.cautions.told(self.sets, self.options.mip_gap))


def _to_the_slowest_start(data: WindowData) -> WindowData:
    """To order a start that falls beyond its window, real time takes the last interval to go on."""
    sets, intervals = data.sets, data.intervals
    slowest = sets.units.start_time[sets.units.fast_start].max(initial=0) if sets.day_ahead else 0
    more = min(slowest + 1, sets.system.time.count - intervals[0, 0]) - intervals.shape[1]
    return (
        replace(data, intervals=np.pad(intervals, ((0, 0), (0, more)), "edge"))
        if more > 0
        else data
    )
