"""Find how a real-time interval deviates from the day-ahead market."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.clearing.window import Window


def since_day_ahead(window: Window, period: int, bus: int) -> dict[str, Any]:
    """Return the day-ahead LMP, the forecast errors, and the units that are off schedule."""
    data, sets, ahead = window.data, window.data.sets, window.data.sets.day_ahead
    assert ahead is not None
    t = data.intervals[0, period]

    def expected(table: str, column: str) -> Any:
        assert ahead is not None
        return ahead.at(table, column, t)

    def names(flags: Any) -> list[str]:
        return [sets.resources[r].name for r in np.flatnonzero(flags)]

    online = window.outcome.quantities.online[0, period] > 0.5
    scheduled = expected("dispatch", "online") != 0 if sets.committed else online
    tripped = np.array([r.tripped is not None and r.tripped[t] for r in sets.resources])
    slow = np.array([bool(r.commitment and not r.commitment.fast_start) for r in sets.resources])
    capacity = data.spread(data.capacity)[0, period]
    forecast = [r.capacity[t // ahead.ratio % len(r.capacity)] for r in ahead.sets.resources]
    demand = data.spread(data.demand)[0, period]
    return {
        "lmp": float(expected("prices", "lmp")[bus]),
        "demand": float(demand.sum() - expected("prices", "demand").sum()),
        "capacity": float((capacity - forecast) @ (online | scheduled)),
        "tripped": names(tripped & scheduled),
        "started": names(online & ~scheduled),
        "cannot_start": names(slow & ~online & ~scheduled & (capacity > 0)),
    }
