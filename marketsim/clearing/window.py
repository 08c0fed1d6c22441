"""The story of one window, or of many independent ones at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from marketsim.clearing.awards import only_what_is_needed
from marketsim.clearing.cautions import Cautions
from marketsim.clearing.commit import MipOptions, find_schedule, pricing_bounds
from marketsim.clearing.dispatch import Dispatch, Dispatcher
from marketsim.clearing.failures import causes_named
from marketsim.formulation.data import WindowData
from marketsim.formulation.sets import Sets
from marketsim.lp.problem import Bounds
from marketsim.pricing.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Window:
    outcome: Outcome  # lookahead included
    kept: int  # periods before the lookahead
    pricing: Dispatch  # the runs that set the prices
    model: Dispatcher

    @property
    def data(self) -> WindowData:
        return self.pricing.data


@dataclass(eq=False)
class Clearing:
    sets: Sets
    options: MipOptions
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    cautions: Cautions = field(default_factory=Cautions)
    _compiled: dict[int, Dispatcher] = field(default_factory=dict)

    def clear(self, data: WindowData) -> Window:
        """Commit, dispatch and price."""
        sets, model = self.sets, self.model_for(data)
        with causes_named(model.program, data):
            fixed = relaxed = None
            if sets.committed:
                schedule = find_schedule(model.program, data, self.options)
                self.cautions.schedules.append(schedule)
                fixed = Bounds(schedule.online, schedule.online)
                relaxed = pricing_bounds(data, schedule.online)

            advance = None if sets.linked else self.advance
            dispatch = pricing = model.dispatch(replace(data, online_bounds=fixed), advance)
            quantities = dispatch.quantities

            if relaxed:
                pricing = model.dispatch(replace(data, online_bounds=relaxed))
                own, paid = dispatch.with_reserves, pricing.with_reserves
                quantities = only_what_is_needed(data, quantities, own, paid)

        duals = pricing.with_reserves, pricing.energy_only, dispatch.with_reserves
        outcome = Outcome(quantities, pricing.quantities, *duals)
        kept = len(sets.system.time.horizon_of(data.intervals[0, 0])) if sets.linked else 1
        self.cautions.note(data, outcome, kept, dispatch.cheapest and pricing.cheapest)
        return Window(outcome, kept, pricing, model)

    def model_for(self, data: WindowData) -> Dispatcher:
        """Only commitment puts data into coefficients. Otherwise one model serves each length."""
        periods = data.intervals.shape[1]
        if self.sets.committed or periods not in self._compiled:
            self._compiled[periods] = Dispatcher(data)
        return self._compiled[periods]

    def warnings(self) -> list[str]:
        return list(self.cautions.told(self.sets, self.options.mip_gap))
