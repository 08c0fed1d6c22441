"""Compute a run's system figures, by interval and by month."""

from __future__ import annotations

import pandas as pd

from marketsim.report.sections import Headings
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.headlines import Values, grouped, mean_prices
from marketsim.results.result import Result
from marketsim.text import dollars


def by_interval(result: Result) -> pd.DataFrame:
    """Return each interval's demand, shortage, unserved load and prices.

    Energy prices are weighted by load. A product's price is that of its highest-priced zone.
    """
    count = len(result._tables["totals"])

    def rows(table: str, column: str) -> Values:
        return grouped(result._tables, table, column, count)

    return pd.DataFrame(
        {
            "interval": result.totals["interval"],
            "demand": rows("prices", "demand").sum(axis=1),
            **mean_prices(result._tables, count),
            # The largest, since nested requirements are short of the same MW.
            "shortage": rows("requirements", "shortage").max(axis=1, initial=0),
            "unserved": rows("prices", "unserved").sum(axis=1),
        }
    )


def by_month(result: Result) -> pd.DataFrame | None:
    """Return each month's load-weighted prices and scarcity rent, or None if there are no dates."""
    frame = by_interval(result)
    if not isinstance(frame["interval"].iloc[0], pd.Timestamp):
        return None
    demand = grouped(result._tables, "prices", "demand", len(frame))
    weights = demand.clip(min=0).sum(axis=1).clip(min=1e-9)
    sums = frame[["lmp", "marginal_cost", "scarcity_adder"]].mul(weights, axis=0)
    sums = sums.assign(weight=weights, scarcity_rent=result.totals["scarcity_rent"])
    sums = sums.groupby(frame["interval"].dt.tz_localize(None).dt.to_period("M")).sum()
    means = sums.div(sums.pop("weight"), axis=0).assign(scarcity_rent=sums["scarcity_rent"])
    return means.assign(month=[f"{month.start_time:%B %Y}" for month in means.index])


def price_columns(frame: pd.DataFrame, two_markets: bool = False) -> Headings:
    """Return the headings for the LMP, its two parts, and each reserve price in the frame."""
    columns: Headings = {
        "lmp": ("Real-time LMP" if two_markets else "LMP", dollars),
        "marginal_cost": ("Marginal cost", dollars),
        "scarcity_adder": ("Adder", dollars),
    }
    reserves = [column for column in frame.columns if column.startswith(RESERVE_PRICE)]
    return columns | {c: (f"{c.removeprefix(RESERVE_PRICE)} price", dollars) for c in reserves}
