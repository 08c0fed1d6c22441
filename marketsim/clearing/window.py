"""The story of one window, or of many independent ones at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from marketsim.clearing.awards import only_what_is_needed
from marketsim.clearing.cautions import Cautions
from marketsim.clearing.commit import MipOptions, Schedule, Scheduler, pricing_bounds
from marketsim.clearing.dispatch import Dispatch, Dispatcher
from marketsim.clearing.failures import causes_named
from marketsim.formulation.build import build_model
from marketsim.formulation.compiler import compile_model
from marketsim.formulation.data import WindowData
from marketsim.formulation.program import Program
from marketsim.formulation.sets import Sets
from marketsim.formulation.stretching import stretched
from marketsim.lp.problem import Bounds
from marketsim.pricing.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Window:
    outcome: Outcome  # lookahead included
    kept: int  # periods before the lookahead
    pricing: Dispatch  # the runs that set the prices
    model: Dispatcher
    schedule: Schedule | None
    cheapest: bool

    @property
    def data(self) -> WindowData:
        return self.pricing.data


@dataclass(eq=False)
class Clearing:
    sets: Sets
    options: MipOptions
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    cautions: Cautions = field(default_factory=Cautions)
    scheduler: Scheduler = field(default_factory=Scheduler)
    compiled: dict[object, Dispatcher] = field(default_factory=dict)
    _short: dict[object, Program] = field(default_factory=dict)

    def clear(self, data: WindowData) -> Window:
        return self.accept(self.attempt(data))

    def attempt(self, data: WindowData, schedule: Schedule | None = None) -> Window:
        """Commit, unless the schedule is known; dispatch; and price."""
        sets, model = self.sets, self.model_for(data)
        with causes_named(model.whole, data):
            fixed = relaxed = None
            if sets.committed and schedule is None:
                far = _to_the_slowest_start(data)
                schedule = self.scheduler.find(self.model_for(far).whole, far, self.options)
            if schedule:
                online = schedule.online[: data.intervals.shape[1]]
                fixed, relaxed = Bounds(online, online), pricing_bounds(data, online)

            advance = None if sets.linked else self.advance
            dispatch = pricing = model.dispatch(replace(data, online_bounds=fixed), advance)
            quantities = dispatch.quantities

            if relaxed:
                model = Dispatcher(model.whole.with_coefficients(data))
                pricing = model.dispatch(replace(data, online_bounds=relaxed))
                own, paid = dispatch.with_reserves, pricing.with_reserves
                quantities = only_what_is_needed(data, quantities, own, paid)

        duals = pricing.with_reserves, pricing.energy_only, dispatch.with_reserves
        outcome = Outcome(quantities, pricing.quantities, *duals)
        start = data.intervals[0, 0]
        kept = sets.system.time.horizon_of(start).stop - start if sets.linked else 1
        return Window(
            outcome, kept, pricing, model, schedule, dispatch.cheapest and pricing.cheapest
        )

    def accept(self, window: Window) -> Window:
        gap = window.schedule.gap if window.schedule else None
        self.cautions.note(window.data, window.outcome, window.kept, window.cheapest, gap)
        return window

    def model_for(self, data: WindowData) -> Dispatcher:
        """One model serves all windows of a length, and every draw that has the same rows."""
        key = data.intervals.shape[1], *data.sets.shape
        if key not in self.compiled:
            self.compiled[key] = Dispatcher(self._program_for(data).on_a_schedule())
        return self.compiled[key]

    def _program_for(self, data: WindowData) -> Program:
        if not data.sets.repeats:
            return compile_model(build_model(data))
        if (key := data.sets.shape) not in self._short:
            two = replace(data, intervals=data.intervals[:, [0, -1]])
            self._short[key] = compile_model(build_model(two))
        return stretched(self._short[key], data.periods)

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
