"""The committed units' terms, as arrays. Times are in periods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.scenario.system import Resource


class Units:
    """The commitment terms of the committed units, as arrays."""

    def __init__(self, resources: Sequence[Resource], hours: float) -> None:
        committed = [r for r in resources if r.commitment]
        self.each, self.hours = [r.commitment for r in committed if r.commitment], hours
        self.stop_cost = self._of("stop_cost")
        self.no_load_cost = self._of("no_load_cost")
        self.cold_start_cost = np.array([unit.start_costs[-1].cost for unit in self.each])
        self.min_up_hours, self.min_down_hours = self._of("min_up"), self._of("min_down")
        self.min_up, self.min_down = (
            self.periods(self.min_up_hours),
            self.periods(self.min_down_hours),
        )
        self.start_time = self.periods(self._of("start_time"))
        self.must_run, self.fast_start = self._of("must_run") > 0, self._of("fast_start") > 0
        self.start_limit, self.stop_limit = (
            self._of("start_limit"),
            self._of("stop_limit"),
        )  # or NaN
        rates = np.array([(r.ramp_rate, r.ramp_down_rate) for r in committed], float).reshape(-1, 2)
        self.rise, self.fall = np.where(np.isnan(rates), np.inf, rates * 60 * hours).T
        least = np.fmin(
            np.fmin(self.start_limit, self.stop_limit), np.minimum(self.rise, self.fall)
        )
        self.limited = np.isfinite(least)  # at a start or a stop

    def periods(self, hours: Floats) -> Integers:
        """Return the number of whole periods that cover these hours."""
        return np.ceil(np.maximum(hours, 0) / self.hours - 1e-9).astype(np.int64)

    def _of(self, term: str) -> Floats:
        return np.array([getattr(unit, term) for unit in self.each], float)
