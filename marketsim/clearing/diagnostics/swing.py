"""Say when the cost to load depends on which near-optimal schedule the search returned."""

from __future__ import annotations

from collections.abc import Sequence

from marketsim.clearing.diagnostics.run_warnings import RunWarnings
from marketsim.text import short_dollars

SCHEDULE_REMEDY = "give its range with --near-optimal 5, or use `relaxed` or `convex-hull` pricing"
_NOTABLE = 0.05  # of the cost to load


def notable_swing(warnings: RunWarnings, cost_to_load: float) -> list[float] | None:
    """Return the $ less and more that load may pay, with zero for a small sum, or None for two."""
    least = max(_NOTABLE * abs(cost_to_load), 1)
    sums = warnings.load_may_pay_less, warnings.load_may_pay_more
    swing = [float(f"{dollars:.2g}") * (dollars > least) for dollars in map(float, sums)]
    return swing if any(swing) else None


def depends_on_schedule(swing: Sequence[float]) -> str:
    """Return the clause that says how far the cost to load could move."""
    ways = zip(swing, ("less", "more"), strict=True)
    sums = " or ".join(f"{short_dollars(size)} {way}" for size, way in ways if size)
    return f"on another near-optimal schedule, load could pay about {sums}"
