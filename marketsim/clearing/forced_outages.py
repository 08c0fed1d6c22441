"""Random forced outages, which take a running resource offline until the market day ends."""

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
    trip_intervals: Mapping[
        str, Integers
    ]  # the intervals in which each resource trips if it is running

    def apply_first(self, window: Window) -> Sets | None:
        """Return the sets with the window's first forced outage applied, or None if it has none.

        Later outages wait for the next call, since the first one changes which resources run.
        """
        sets, quantities = window.data.sets, window.outcome.quantities
        time, intervals = sets.system.time, window.data.intervals[:, : window.kept].ravel()
        found = []
        for name, trip_intervals in self.trip_intervals.items():
            r = sets.resource_index[name]
            level = quantities.online if sets.resources[r].commitment else quantities.dispatch
            for t in trip_intervals[
                (trip_intervals >= intervals[0]) & (trip_intervals <= intervals[-1])
            ].tolist():
                if abs(level[:, : window.kept, r].flat[t - intervals[0]]) > SAME_MW:
                    found.append((t, name))
        first: dict[int, int] = {}
        trips: dict[str, np.ndarray] = {}
        for t, name in sorted(found):
            end = int(time.days[np.searchsorted(time.days, t, "right")])
            # If intervals are independent, each day has a first outage of its own.
            if first.setdefault(0 if sets.linked else end, t) == t:
                trips.setdefault(name, np.zeros(time.count, bool))[t:end] = True
        return sets.after_trips(with_trips(sets.system, trips)) if trips else None
