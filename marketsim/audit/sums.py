"""Check that the result tables add up among themselves, which needs no scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.tolerances import AUDIT_DOLLARS, AUDIT_PRICE, AUDIT_SHARE, SAME_COST

ADDER_PARTS = ["displacement_part", "reserve_offer_part", "shortage_part", "cap_part"]


def check_sums(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield a failure for each price or total that is not the sum of its parts."""
    prices, totals, settlement = (tables[name] for name in ("prices", "totals", "settlement"))
    yield from _equal(prices["marginal_cost"] + prices["scarcity_adder"], prices["lmp"], "the LMP")
    yield from _equal(prices[ADDER_PARTS].sum(axis=1), prices["scarcity_adder"], "the adder")
    paid = {"offer_cost": "offer_cost", "scarcity_rent": "scarcity_rent"}
    for total, column in (paid | {"reserve_payment": "reserve_revenue"}).items():
        sums = settlement[column].sum(), totals[total].sum()
        yield from _equal(*sums, f"totals: {total}", AUDIT_DOLLARS)


def check_components(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield a failure for each price component or settlement that does not add up.

    Results of release 0.1 have no components, and pass.
    """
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
        yield from _equal(sums, whole, f"settlement: {column}", AUDIT_DOLLARS + SAME_COST * count)


def _equal(parts: Any, whole: Any, what: str, tolerance: float = AUDIT_PRICE) -> Iterator[str]:
    found, wanted = (a.ravel() for a in np.broadcast_arrays(np.asarray(parts), np.asarray(whole)))
    fits = abs(found - wanted) <= tolerance + AUDIT_SHARE * abs(wanted)
    if len(wrong := np.flatnonzero(~fits)):
        yield f"{what} is {wanted[wrong[0]]:,.10g}, but its parts add up to {found[wrong[0]]:,.10g}"
