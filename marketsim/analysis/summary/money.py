"""Each resource's settlement in each interval, from the result tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketsim.analysis.summary.reading import Reader, Stretch
from marketsim.model.sets import total_by
from marketsim.tolerances import SAME_MW


class Ledger:
    """One market's positions, and the prices that they meet in either market."""

    def __init__(self, fleet: pd.DataFrame, reader: Reader) -> None:
        self.fleet, self.items = fleet, reader.items
        nodes = [("bus", bus) for (bus,) in self.items["prices"]]
        nodes += [("hub", hub) for (hub,) in self.items["hub_prices"]]
        kinds = np.where(fleet["hub"].notna(), "hub", "bus")
        places = fleet["hub"].where(kinds == "hub", fleet["bus"])
        self.node = _places(zip(kinds, places, strict=True), nodes)
        self.order = _places(fleet["resource"], [name for (name,) in self.items["dispatch"]])
        self.holder = _places([name for name, _ in self.items["awards"]], fleet["resource"])

    def reserve(self, by_award: Any) -> Any:
        return total_by(by_award, self.holder, len(self.fleet))

    def worth(self, own: Stretch, market: Ledger, at: Stretch, part: str | None) -> Any:
        """$/h for its energy and for its reserve, at the prices of `market` or a `part` of them."""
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
    markets: Sequence[tuple[Ledger, Stretch]], hours: float, committed: bool
) -> dict[str, Any]:
    """`settlement`'s columns as interval × resource. A day-ahead market comes second."""
    (ledger, now), money = markets[0], {}
    lost = [own["prices"]["unserved"].sum(axis=1, keepdims=True) > SAME_MW for _, own in markets]
    for name, part in (("revenue", None), ("scarcity_rent", "scarcity_adder")):
        both = ledger.worth(now, ledger, now, part)
        for first, then in markets[1:]:
            sold = first.worth(then, first, then, part)
            both += sold - first.worth(then, ledger, now, part)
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
    """−1 for one that is not there."""
    index = {item: place for place, item in enumerate(among)}
    return np.array([index.get(item, -1) for item in wanted], np.int64)
