"""Each resource's settlement in each interval, from the result tables."""

from __future__ import annotations

from collections.abc import Sequence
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
        at_hub = fleet["hub"].notna()
        own = zip(
            np.where(at_hub, "hub", "bus"), fleet["hub"].where(at_hub, fleet["bus"]), strict=True
        )
        self.node = _places(list(own), nodes)
        self.supplier = _places(
            [name for (name,) in self.items["dispatch"]], list(fleet["resource"])
        )
        self.holder = _places([name for name, _ in self.items["awards"]], list(fleet["resource"]))

    def energy(self, own: Stretch) -> Any:
        return self.in_order(own["dispatch"]["mw"])

    def in_order(self, by_resource: Any) -> Any:
        return by_resource[:, np.argsort(self.supplier)]

    def reserve(self, by_award: Any) -> Any:
        return total_by(by_award, self.holder, len(self.fleet))

    def worth(self, own: Stretch, market: Ledger, at: Stretch, part: str | None) -> tuple[Any, Any]:
        """$/h for its energy and for its reserve, at the prices of `market` or a `part` of them."""
        unknown = np.full((len(at["prices"]["lmp"]), 1), np.nan)
        nodal = np.hstack([*(at[t][part or "lmp"] for t in ("prices", "hub_prices")), unknown])
        zones = self.fleet["zone"].to_numpy()[self.holder]
        held = [(p, zone) for (_, p), zone in zip(self.items["awards"], zones, strict=True)]
        # A product that the other market lacks is worth nothing there.
        prices = np.hstack([at["reserve_prices"][part or "price"], np.zeros(unknown.shape)])
        paid = np.where(
            pd.isna(zones), np.nan, prices[:, _places(held, market.items["reserve_prices"])]
        )
        return self.energy(own) * nodal[:, market.node], self.reserve(own["awards"]["mw"] * paid)


def settled(
    markets: Sequence[tuple[Ledger, Stretch]], hours: float, committed: bool
) -> dict[str, Any]:
    """`settlement`'s columns as interval × resource. A day-ahead market comes second."""
    (ledger, now), money = markets[0], {}
    lost = [own["prices"]["unserved"].sum(axis=1, keepdims=True) > SAME_MW for _, own in markets]
    rent_ahead = 0
    for name, part in (("revenue", None), ("scarcity_rent", "scarcity_adder")):
        both = np.array(ledger.worth(now, ledger, now, part))
        for first, then in markets[1:]:
            sold = np.array(first.worth(then, first, then, part))
            both += sold - first.worth(then, ledger, now, part)
            if part is None:
                money["day_ahead_revenue"] = sold.sum(axis=0) * hours
                money["balancing_revenue"] = (both - sold).sum(axis=0) * hours
            else:
                rent_ahead = sold.sum(axis=0) * hours
        money[f"energy_{name}"], money[f"reserve_{name}"] = both * hours
    output = ledger.energy(now)
    for column, otherwise in (("offer_cost", np.nan), ("make_whole", np.nan if committed else 0.0)):
        money[column] = ledger.in_order(
            now["dispatch"].get(column, np.full(output.shape, otherwise))
        )
    rent = money["energy_scarcity_rent"] + money["reserve_scarcity_rent"]
    return money | {
        "energy_mwh": output * hours,
        "reserve_mwh": ledger.reserve(now["awards"]["mw"]) * hours,
        "profit": money["energy_revenue"] + money["reserve_revenue"] - money["offer_cost"],
        "scarcity_rent": rent,
        "rent_in_lost_load": (rent - rent_ahead) * lost[0] + rent_ahead * lost[-1],
    }


def _places(wanted: Sequence[Any], among: Sequence[Any]) -> Any:
    """−1 for one that is not there."""
    index = {item: place for place, item in enumerate(among)}
    return np.array([index.get(item, -1) for item in wanted], np.int64)
