"""Recompute each resource's settlement in each interval, from the result tables.

A result stores only each resource's totals, which cannot be grouped by time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketsim.analysis.summary.reading import Chunk, ChunkReader
from marketsim.model.sets import total_by
from marketsim.tolerances import SAME_MW


class Ledger:
    """Maps one market's dispatch, awards and prices to the resources of the fleet."""

    def __init__(self, fleet: pd.DataFrame, reader: ChunkReader) -> None:
        self.fleet, self.items = fleet, reader.items
        nodes = [("bus", bus) for (bus,) in self.items["prices"]]
        nodes += [("hub", hub) for (hub,) in self.items["hub_prices"]]
        kinds = np.where(fleet["hub"].notna(), "hub", "bus")
        places = fleet["hub"].where(kinds == "hub", fleet["bus"])
        self.node = _places(zip(kinds, places, strict=True), nodes)
        self.order = _places(fleet["resource"], [name for (name,) in self.items["dispatch"]])
        self.holder = _places([name for name, _ in self.items["awards"]], fleet["resource"])

    def reserve(self, by_award: Any) -> Any:
        """Sum a value per award into a value per resource."""
        return total_by(by_award, self.holder, len(self.fleet))

    def revenue(self, own: Chunk, market: Ledger, at: Chunk, part: str | None) -> Any:
        """Return the $/h of the energy and of the reserve in `own`, at the prices in `at`.

        `market` is the ledger of the market that set those prices. `part` names a part of the price
        to use in place of the whole, such as the scarcity adder.
        """
        unknown = np.full((len(at["prices"]["lmp"]), 1), np.nan)
        nodal = np.hstack([*(at[t][part or "lmp"] for t in ("prices", "hub_prices")), unknown])
        zones = self.fleet["zone"].to_numpy()[self.holder]
        held = [(p, zone) for (_, p), zone in zip(self.items["awards"], zones, strict=True)]
        # A product that the other market lacks has a price of zero there.
        prices = np.hstack([at["reserve_prices"][part or "price"], np.zeros(unknown.shape)])
        paid = prices[:, _places(held, market.items["reserve_prices"])]
        reserve = self.reserve(own["awards"]["mw"] * np.where(pd.isna(zones), np.nan, paid))
        return np.array([own["dispatch"]["mw"][:, self.order] * nodal[:, market.node], reserve])


def settled(
    markets: Sequence[tuple[Ledger, Chunk]], hours: float, committed: bool
) -> dict[str, Any]:
    """Return the columns of `settlement`, each as an array of interval × resource.

    With two settlements, `markets` holds real time and then day-ahead. Day-ahead positions earn
    day-ahead prices, and deviations from them earn real-time prices.
    """
    (ledger, now), money = markets[0], {}
    lost = [own["prices"]["unserved"].sum(axis=1, keepdims=True) > SAME_MW for _, own in markets]
    for name, part in (("revenue", None), ("scarcity_rent", "scarcity_adder")):
        both = ledger.revenue(now, ledger, now, part)
        for first, then in markets[1:]:
            sold = first.revenue(then, first, then, part)
            both += sold - first.revenue(then, ledger, now, part)
            money[f"day_ahead_{name}"] = sold.sum(axis=0) * hours
            money[f"balancing_{name}"] = (both - sold).sum(axis=0) * hours
        money[f"energy_{name}"], money[f"reserve_{name}"] = both * hours
    output = now["dispatch"]["mw"][:, ledger.order]
    for column, otherwise in (("offer_cost", np.nan), ("make_whole", np.nan if committed else 0.0)):
        values = now["dispatch"].get(column, np.full(output.shape, otherwise))
        money[column] = values[:, ledger.order]
    rent_ahead = money.get("day_ahead_scarcity_rent", 0)
    rent = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
    return money | {
        "energy_mwh": output * hours,
        "reserve_mwh": ledger.reserve(now["awards"]["mw"]) * hours,
        "profit": money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"],
        "scarcity_rent": rent,
        "rent_in_lost_load": (rent - rent_ahead) * lost[0] + rent_ahead * lost[-1],
    }


def _places(wanted: Iterable[Any], among: Iterable[Any]) -> Any:
    """Return the position in `among` of each wanted item, or −1 if it is absent."""
    index = {item: place for place, item in enumerate(among)}
    return np.array([index.get(item, -1) for item in wanted], np.int64)
