"""Random forced outages, which take a running resource offline until the market day ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from marketsim.clearing.window import Window
from marketsim.lp.problem import Integers
from marketsim.model.sets import Sets
from marketsim.scenario.trips import Trip, end_of_day, with_day_trips
from marketsim.tolerances import SAME_MW


@dataclass(frozen=True, eq=False)
class ForcedOutages:
    trip_intervals: Mapping[str, Integers]  # in which each resource trips if it is running
    happened: list[Trip] = field(default_factory=list)

    def apply_first(self, window: Window) -> Sets | None:
        """Return the sets with the window's first forced outage applied, or None if it has none.

        Later outages wait for the next call, since the first one changes which resources run.
        """
        sets, quantities = window.data.sets, window.outcome.quantities
        intervals = window.data.intervals[:, : window.kept].ravel()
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
        # If intervals are independent, each day has a first outage of its own.
        trips = [
            (name, t)
            for t, name in sorted(found)
            if first.setdefault(0 if sets.linked else end_of_day(sets.system, t), t) == t
        ]
        self.happened.extend(trips)
        return sets.after_trips(with_day_trips(sets.system, trips)) if trips else None
