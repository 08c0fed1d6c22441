"""Resources that trip at random while they run, until the end of the market day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from marketsim.clearing.window import Window
from marketsim.lp.problem import Integers
from marketsim.model.sets import Sets
from marketsim.scenario.trips import with_trips
from marketsim.tolerances import SAME_MW


@dataclass(frozen=True, eq=False)
class ForcedOutages:
    fated: Mapping[str, Integers]  # the intervals in which each resource trips if it is running

    def strike(self, window: Window) -> Sets | None:
        """The market with the first trip that this dispatch meets, on which the rest depends."""
        sets, quantities = window.data.sets, window.outcome.quantities
        time, intervals = sets.system.time, window.data.intervals[:, : window.kept].ravel()
        found = []
        for name, fated in self.fated.items():
            r = sets.resource_index[name]
            level = quantities.online if sets.resources[r].commitment else quantities.dispatch
            for t in fated[(fated >= intervals[0]) & (fated <= intervals[-1])].tolist():
                if abs(level[:, : window.kept, r].flat[t - intervals[0]]) > SAME_MW:
                    found.append((t, name))
        first: dict[int, int] = {}
        trips: dict[str, np.ndarray] = {}
        for t, name in sorted(found):
            end = int(time.days[np.searchsorted(time.days, t, "right")])
            # Days that nothing links each have a first trip of their own.
            if first.setdefault(0 if sets.linked else end, t) == t:
                trips.setdefault(name, np.zeros(time.count, bool))[t:end] = True
        return sets.after_trips(with_trips(sets.system, trips)) if trips else None
