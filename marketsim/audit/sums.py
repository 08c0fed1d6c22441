"""What the tables must add up to among themselves, whatever the scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.audit.books import PRICE

_PARTS = ["displacement_part", "reserve_offer_part", "shortage_part", "cap_part"]


def check_sums(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    prices, totals, settlement = (tables[name] for name in ("prices", "totals", "settlement"))
    yield from _equal(prices["marginal_cost"] + prices["scarcity_adder"], prices["lmp"], "the LMP")
    yield from _equal(prices[_PARTS].sum(axis=1), prices["scarcity_adder"], "the adder")
    paid = {"offer_cost": "offer_cost", "scarcity_rent": "scarcity_rent"}
    for total, column in (paid | {"reserve_payment": "reserve_revenue"}).items():
        yield from _equal(settlement[column].sum(), totals[total].sum(), f"totals: {total}", 0.01)


def check_components(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Results of release 0.1 have none."""
    if "lmp_components" not in tables:
        return
    prices, count = tables["prices"], len(tables["totals"])
    demand = prices["demand"].to_numpy().clip(min=0).reshape(count, -1)
    weights = np.where(demand.sum(axis=1, keepdims=True) > 0, demand, 1)
    wide = tables["lmp_components"].pivot(index="interval", columns="component", values="value")
    wide = wide.reindex(tables["totals"]["interval"], fill_value=0)

    def mean(column: str) -> Any:
        return np.average(prices[column].to_numpy().reshape(count, -1), axis=1, weights=weights)

    yield from _equal(wide.sum(axis=1), mean("lmp"), "the load-weighted LMP")
    for component, expected in {
        "cap": mean("cap_part"),
        "reserve_offers": mean("reserve_offer_part"),
        "reserve_shortage": mean("shortage_part") - mean("lost_load_part"),
    }.items():
        yield from _equal(wide.get(component, 0), expected, f"the component {component}")
    by_resource = tables["dispatch"].groupby("resource", sort=False)
    for column in {"offer_cost", "make_whole"} & {*tables["dispatch"]}:
        whole = tables["settlement"].set_index("resource")[column]
        sums = by_resource[column].sum().reindex(whole.index)
        yield from _equal(sums, whole, f"settlement: {column}", 0.01 + 1e-6 * count)


def _equal(parts: Any, whole: Any, what: str, tolerance: float = PRICE) -> Iterator[str]:
    found, wanted = (a.ravel() for a in np.broadcast_arrays(np.asarray(parts), np.asarray(whole)))
    if len(wrong := np.flatnonzero(~(abs(found - wanted) <= tolerance + 1e-8 * abs(wanted)))):
        yield f"{what} is {wanted[wrong[0]]:,.10g}, but its parts add up to {found[wrong[0]]:,.10g}"
