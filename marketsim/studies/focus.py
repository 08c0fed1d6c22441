"""Clear one interval of a scenario at any demand, within the window that it belongs to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsim.clearing.rolling import window_at
from marketsim.clearing.window import Clearing
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Floats
from marketsim.model.data import State, WindowData
from marketsim.pricing.outcome import Outcome, combine
from marketsim.pricing.settlement import settle
from marketsim.results.tables import Columns, Tables, build_tables


@dataclass(frozen=True, eq=False)
class Focus:
    """One interval, as a period of its window."""

    clearing: Clearing
    data: WindowData  # one window
    period: int

    @staticmethod
    def on(clearing: Clearing, interval: int) -> Focus:
        """Return the focus on this interval, clearing earlier windows if its state needs them."""
        sets = clearing.sets
        if not sets.linked:
            return Focus(clearing, WindowData(sets, np.array([[interval]]), State.initial(sets)), 0)
        start = sets.system.time.horizon_of(interval).start
        return Focus(clearing, window_at(clearing, start), interval - start)

    def at(self, demands: Floats) -> WindowData:
        """Return a window for each total demand, shared among the buses as its own demand is."""
        present = self.data.spread(self.data.demand)
        swept = np.repeat(present, len(demands), axis=0)
        swept[:, self.period] = demands[:, None] * shares_of(present[0, self.period])
        intervals = np.repeat(self.data.intervals, len(demands), axis=0)
        return replace(self.data, intervals=intervals, swept_demand=swept)

    def columns(self, demands: Floats) -> Columns:
        """Clear the window at each demand, and return the interval's result columns."""
        data = self.at(demands)
        if data.sets.committed:
            outcomes = [self.clearing.clear(self.at(one)).outcome for one in demands[:, None]]
            outcome: Outcome = combine(lambda *arrays: np.concatenate(arrays), *outcomes)
        else:
            outcome = self.clearing.clear(data).outcome
        only = slice(self.period, self.period + 1)
        alone = replace(data, intervals=data.intervals[:, only], swept_demand=data.demand[:, only])
        return settle(alone, combine(lambda values: values[:, only], outcome), each_window=True)

    def tables(self, demands: Floats, points: Sequence[int]) -> Tables:
        """Return the interval's result tables at each demand, numbered by `points`."""
        intervals = np.full(len(demands), self.data.intervals[0, self.period])
        return build_tables(self.data.sets.system, self.columns(demands), intervals, points)


def shares_of(demand: Floats) -> Floats:
    """Return each bus's share of the total demand, along the last axis."""
    if demand.shape[-1] == 1:
        return np.ones(demand.shape)
    total = demand.sum(axis=-1, keepdims=True)
    if (total <= 0).any():
        raise ScenarioError(
            "demand: it cannot be spread over the buses in proportion, since their total is not "
            "above zero; give the buses a positive demand"
        )
    return np.asarray(demand / total)
