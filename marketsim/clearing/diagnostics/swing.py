"""Say when the cost to load depends on which near-optimal schedule the search returned."""

from __future__ import annotations

import re
from collections.abc import Sequence

from marketsim.clearing.diagnostics.run_warnings import RunWarnings
from marketsim.text import short_dollars
from marketsim.tolerances import NOTABLE_SWING

SCHEDULE_REMEDY = "give its range with --near-optimal 5, or use `relaxed` or `convex-hull` pricing"
_ESTIMATE = "on another near-optimal schedule, load could pay about"


def notable_swing(warnings: RunWarnings, cost_to_load: float) -> list[float] | None:
    """Return the $ less and more that load may pay, with zero for a small sum, or None for two."""
    least = max(NOTABLE_SWING * abs(cost_to_load), 1)
    sums = warnings.load_may_pay_less, warnings.load_may_pay_more
    swing = [float(f"{dollars:.2g}") if dollars > least else 0.0 for dollars in map(float, sums)]
    return swing if any(swing) else None


def depends_on_schedule(swing: Sequence[float]) -> str:
    """Return the clause that says how far the cost to load could move."""
    ways = zip(swing, ("less", "more"), strict=True)
    sums = " or ".join(f"{_roughly(size)} {way}" for size, way in ways if size)
    return f"{_ESTIMATE} {sums}"


def with_range_found(warning: str) -> str:
    """Return the warning, or if it is that estimate, one that points to the range instead."""
    market, estimate, _ = warning.partition(_ESTIMATE)
    found = "the cost to load depends on which near-optimal schedule is taken, so quote its range"
    return market + found if estimate else warning


def _roughly(dollars: float) -> str:
    """Format a sum that is known to two figures, as $5.4M and not $5.40M."""
    return re.sub(r"\.?0+(?=M|bn)", "", told) if "." in (told := short_dollars(dollars)) else told
