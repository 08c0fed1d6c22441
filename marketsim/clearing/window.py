"""Commit, dispatch and price one window, or many independent windows at once."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from marketsim.clearing.commitment.convex_hull import Master
from marketsim.clearing.commitment.lost_opportunity import lost_opportunity
from marketsim.clearing.commitment.price_proof import no_start_pays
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
from marketsim.model.sets import Sets
from marketsim.model.window_lengths import replicated, truncated
from marketsim.pricing.outcome import Outcome, Quantities


@dataclass(frozen=True, eq=False)
class Window:
    """A cleared window: its outcome, and the runs and the schedule behind it."""

    outcome: Outcome  # lookahead included
    kept: int  # periods before the lookahead
    dispatch: Dispatch  # the runs that set the quantities
    pricing: Dispatch  # and those that set the prices
    model: Dispatcher
    schedule: Schedule | None
    warnings: RunWarnings

    @property
    def data(self) -> WindowData:
        return self.pricing.with_reserves.data


class PricingRun(NamedTuple):
    """The runs that set a window's prices, and the model that they solved."""

    model: Dispatcher
    dispatch: Dispatch
    hull_gap: float = 0.0  # $ of uplift beyond the hull's that a time limit may have left


@dataclass(eq=False)
class Clearing:
    """Clears the windows of one market, and keeps its compiled models and its warnings."""

    sets: Sets
    options: MipOptions
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    headlines_only: bool = False  # as for a draw
    run_warnings: RunWarnings = field(default_factory=RunWarnings)
    scheduler: Scheduler = field(default_factory=Scheduler)
    compiled: dict[object, Dispatcher] = field(default_factory=dict)
    security: Security = field(default_factory=Security)
    _secure: dict[object, Dispatcher] = field(default_factory=dict)
    _short: dict[object, Program] = field(default_factory=dict)

    def clear(self, data: WindowData) -> Window:
        """Clear a window and record its warnings."""
        return self.accept(self.attempt(data))

    def attempt(self, data: WindowData, schedule: Schedule | None = None) -> Window:
        """Clear a window without recording its warnings.

        An energy limit may be exceeded only if the window is infeasible within it.
        """
        if self.headlines_only:
            data = replace(data, headlines_only=True)
        if data.sets.energy_limited:
            with suppress(InfeasibleError):
                return self._cleared(data, schedule)
            data = replace(data, may_overrun=True)
        with infeasibility_explained(self.program_for(data), data):
            return self._cleared(data, schedule)

    def _cleared(self, data: WindowData, schedule: Schedule | None) -> Window:
        """Commit the units unless `schedule` is given, and then dispatch and price the window."""
        sets, start = self.sets, data.intervals[0, 0]
        kept = sets.system.time.horizon_of(start).stop - start if sets.linked else 1
        self.security.prepare(data, self.program_for)
        schedule, dispatch = self._commit_and_dispatch(data, schedule)
        model, done = self.model_for(data), dispatch.with_reserves
        pricing, quantities = PricingRun(model, dispatch), done.quantities

        if schedule and (relaxed := pricing_bounds(data, quantities)):
            pricing = self._price(replace(data, online_bounds=relaxed), quantities)
            paid = pricing.dispatch.with_reserves.duals
            quantities = trim_free_reserve(data, quantities, done.duals, paid)

        (priced, energy_only, _), whole = pricing.dispatch, model.program.whole
        lost = np.broadcast_to(0.0, quantities.dispatch.shape)
        if not self.headlines_only:
            lost = lost_opportunity(whole, done.data, kept, quantities, priced.duals, done.duals)
        duals = priced.duals, energy_only.duals, done.duals
        outcome = Outcome(quantities, priced.quantities, *duals, lost)
        cut_short = not all(run.cheapest for run in (*dispatch[:2], priced, energy_only))
        warnings = RunWarnings(cut_short=int(cut_short), hull_gap=pricing.hull_gap)
        if schedule:
            warnings.gap = schedule.gap
            warnings.load_may_pay_less, warnings.load_may_pay_more = schedule.swing
        return Window(outcome, kept, dispatch, pricing.dispatch, pricing.model, schedule, warnings)

    def _commit_and_dispatch(
        self, data: WindowData, known: Schedule | None
    ) -> tuple[Schedule | None, Dispatch]:
        """Return the schedule and its dispatch, committing again if that adds contingency rows."""
        if known or not data.sets.committed:
            return known, self._on_schedule(data, known)
        far, tried = _extended_to_slowest_start(data), None
        # Real time seldom needs more than its floor, and the dispatch's own duals can show that.
        if far is data and (floor := self.scheduler.likely(data)):
            with suppress(InfeasibleError):
                if no_start_pays(data, tried := self._on_schedule(data, floor)):
                    return floor, tried
        while True:
            rows = len(self.security.rows)
            schedule = self.scheduler.find(self.program_for(far), far, self.options)
            if tried and floor and np.array_equal(schedule.online, floor.online):
                return schedule, tried
            dispatch = self._on_schedule(data, schedule)
            if len(self.security.rows) == rows:
                return schedule, dispatch

    def _on_schedule(self, data: WindowData, schedule: Schedule | None) -> Dispatch:
        """Dispatch the windows, adding contingency rows until no outage overloads a line."""
        if schedule:
            data = replace(data, online_bounds=Bounds(*[schedule.online[: data.periods]] * 2))
        advance = None if data.sets.linked else self.advance
        dispatch = latest = self.model_for(data).dispatch(data, advance)
        windows = np.arange(len(data.intervals))
        while len(insecure := self.security.screen(latest)):
            windows = windows[insecure]
            latest = self.model_for(data).dispatch(data.of_windows(windows))
            dispatch = dispatch.updated(windows, latest) if len(data.intervals) > 1 else latest
        return dispatch

    def _price(self, data: WindowData, done: Quantities) -> PricingRun:
        """Solve the pricing run, with commitment relaxed."""
        sets = data.sets
        while True:
            program, master = self.program_for(data).with_coefficients(data), None
            if sets.system.pricing == "convex-hull":
                online = done.online[0][:, sets.committed]
                model = (master := Master(program, data, online, self.options.time_limit)).solved()
            else:
                model = Dispatcher(program)
            if not len(self.security.screen(pricing := model.dispatch(data))):
                gap = master.gap(done, pricing.with_reserves.quantities) if master else 0.0
                return PricingRun(model, pricing, gap)

    def accept(self, window: Window) -> Window:
        """Record the warnings of a window whose result is final, and return the window."""
        self.run_warnings.note(window.data, window.outcome, window.kept, window.warnings)
        return window

    def program_for(self, data: WindowData) -> Program:
        """Return the program for this window, with commitment still to be decided."""
        return self.model_for(data).program.whole

    def model_for(self, data: WindowData) -> Dispatcher:
        """Return the dispatcher for this window, with the contingency rows found so far.

        One compiled model serves all windows of a length, and every draw that has the same rows.
        """
        attach_water_schedule(data.sets)
        key, intact = (data.periods, *data.sets.shape), self._intact(data)
        if not (rows := tuple(self.security.rows)):
            return intact
        if key not in self._secure or self._secure[key].program.pairs != rows:
            program = with_contingency_rows(intact.program.whole, data, rows)
            self._secure[key] = Dispatcher(program.with_fixed_commitment())
        return self._secure[key]

    def _intact(self, data: WindowData) -> Dispatcher:
        """Return the dispatcher for this window, with no contingency rows."""
        if (key := (data.periods, *data.sets.shape)) not in self.compiled:
            self.compiled[key] = Dispatcher(self._compiled(data).with_fixed_commitment())
        return self.compiled[key]

    def _compiled(self, data: WindowData) -> Program:
        """Compile the window's model, or derive it from one of another length."""
        sets = data.sets
        if sets.linked and not sets.repeats:
            usual = min(
                sets.system.time.horizon + sets.system.time.lookahead, sets.system.time.count
            )
            if data.periods < usual:
                longer = WindowData(sets, data.intervals[:1], data.state).padded(usual)
                return truncated(self._intact(longer).program.whole, data.periods)
        if not sets.repeats:
            return compile_model(build_model(data))
        if (key := data.sets.shape) not in self._short:
            two = replace(data, intervals=data.intervals[:, [0, -1]])
            self._short[key] = compile_model(build_model(two))
        return replicated(self._short[key], data.periods)

    def warnings(self) -> list[str]:
        return list(self.run_warnings.messages(self.sets, self.options.mip_gap))


def _extended_to_slowest_start(data: WindowData) -> WindowData:
    """Extend a real-time window to the longest start time of any fast-start unit.

    The last interval is repeated, so that a start which falls beyond the window can be ordered.
    """
    sets = data.sets
    slowest = sets.units.start_time[sets.units.fast_start].max(initial=0) if sets.day_ahead else 0
    return data.padded(min(slowest + 1, sets.system.time.count - data.intervals[0, 0]))
