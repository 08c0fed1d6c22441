"""Say when a result rests on a gap between day-ahead and real-time prices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from marketsim.report.sections import money
from marketsim.text import dollars
from marketsim.tolerances import SHOWN

AT_REAL_TIME_PRICES = "cost_to_load_at_real_time_prices"
_WIDE = 0.2  # of the day-ahead LMP


def are_apart(figures: Mapping[str, float]) -> bool:
    """Return whether there are two markets, and their mean LMPs are far apart."""
    first = figures.get("day_ahead_lmp", math.nan)
    return abs(first - figures["lmp"]) > max(_WIDE * abs(first), SHOWN)


def market_gap(
    figures: Mapping[str, float], shown: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Yield a clause if the two markets are far apart. `shown` has figures that are formatted."""
    if not are_apart(figures):
        return
    first, then = (shown[k] if shown else dollars(figures[k]) for k in ("day_ahead_lmp", "lmp"))
    told = (
        f"the LMP is {first} day-ahead and {then} in real time, a gap that virtual bidders would "
        "close if it lasted"
    )
    if not math.isnan(alone := figures.get(AT_REAL_TIME_PRICES, math.nan)):
        paid = shown[AT_REAL_TIME_PRICES] if shown else money(alone)
        told += f"; at real-time prices alone, load pays {paid}"
    yield told
