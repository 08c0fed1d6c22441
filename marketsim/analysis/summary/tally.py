"""One pass through a run, adding up all that its summary needs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.analysis.summary.groups import Grouping
from marketsim.analysis.summary.money import Ledger, settled
from marketsim.analysis.summary.reading import Reader, Stretch, constraint_rows
from marketsim.results.headlines import SHORT
from marketsim.results.result import Result
from marketsim.results.saved import time_axis

_AT_ONCE = 300_000  # intervals × items
_PRICED = 1e-6
# Each kind of limit: its table, the MW at which it stands, and its price.
_LIMITS = {
    "line": ("flows", "mw", "shadow_price"),
    "ramp": ("dispatch", "mw", "ramp_price"),
}


class Tally:
    def __init__(self, run: Result, fleet: pd.DataFrame, when: Grouping, who: Grouping) -> None:
        settings, first = run.info["settings"], run.day_ahead
        self.hours, count = settings["interval_hours"], settings["intervals"]
        reader = Reader(run._tables)
        self.items, ledger = reader.items, Ledger(fleet, reader)
        self.products = list(dict.fromkeys(product for product, _ in self.items["reserve_prices"]))
        self.money: dict[str, Any] = {}  # time group × resource group
        self.stores: set[str] = set()
        self._by_interval: list[dict[str, Any]] = []
        self._binding: list[pd.DataFrame] = []

        ratio = count // first.info["settings"]["intervals"] if first else 1
        ahead = [(own := Reader(first._tables), Ledger(fleet, own))] if first else []
        size = ratio * max(_AT_ONCE // (ratio * sum(map(len, self.items.values()))), 1)
        for start in range(0, count, size):
            rows = slice(start, min(start + size, count))
            now = reader.next(length := rows.stop - start)
            then = [(books, _held(own.next(length // ratio), ratio)) for own, books in ahead]
            money = settled([(ledger, now), *then], self.hours, "pricing" in settings)
            self._note_system(now)
            self._note_limits(now, start)
            money["rent_in_lost_load"] = (
                money["scarcity_rent"] * self._by_interval[-1]["lost"][:, None]
            )
            for column, values in money.items():
                sums = when.sums(who.sums(values.T).T, rows)
                self.money[column] = self.money.get(column, 0) + sums

        self._note_constraints(run)

    def by_interval(self, figure: str) -> Any:
        return np.concatenate([part[figure] for part in self._by_interval])

    def binding(self) -> pd.DataFrame:
        """A row for each interval, by its position, and each limit that has a price in it."""
        return pd.concat(self._binding, ignore_index=True)

    def _note_system(self, now: Stretch) -> None:
        prices, demand = now["prices"], now["prices"]["demand"]
        weights = np.where(demand.sum(axis=1, keepdims=True) > 0, demand, 1)
        held, offered = now["awards"]["mw"], [product for _, product in self.items["awards"]]
        self._by_interval.append(
            {
                "demand": demand.sum(axis=1),
                "lost": prices["unserved"].sum(axis=1) > SHORT,
                "unserved": prices["unserved"].sum(axis=1),
                "shortage": now["requirements"]["shortage"].max(axis=1, initial=0),
                "held": held
                @ np.equal.outer(np.array(offered, object), self.products).astype(float),
                **{
                    column: np.average(prices[column], axis=1, weights=weights)
                    for column in ("lmp", "scarcity_adder", "energy_only_price")
                },
            }
        )
        for r in np.flatnonzero(~np.isnan(now["dispatch"].get("stored_mwh", [[]])[0])):
            self.stores.add(self.items["dispatch"][r][0])

    def _note_limits(self, now: Stretch, start: int) -> None:
        for kind, (table, mw, price) in _LIMITS.items():
            if price in now[table]:
                t, item = at = np.nonzero(abs(now[table][price]) > _PRICED)
                names = np.array([name for (name,) in self.items[table]], object)
                found = {"position": start + t, "kind": kind, "name": names[item]}
                found |= {"shadow_price": now[table][price][at], "mw": now[table][mw][at]}
                self._binding.append(pd.DataFrame(found))

    def _note_constraints(self, run: Result) -> None:
        names, labels = dict[str, None](), time_axis(run).labels
        for piece in constraint_rows(run._tables):
            names |= dict.fromkeys(piece["constraint"].cast(pa.string()).unique().to_pylist())
            rows = piece.filter(pc.greater(piece["shadow_price"], _PRICED)).to_pandas()
            found = {"position": labels.get_indexer(rows["interval"]), "kind": "constraint"}
            found |= {"name": rows["constraint"].astype(object), "mw": rows["value"]}
            self._binding.append(pd.DataFrame(found).assign(shadow_price=rows["shadow_price"]))
        self.items["constraints"] = [(name,) for name in names]


def _held(stretch: Stretch, ratio: int) -> Stretch:
    return {t: {c: a.repeat(ratio, axis=0) for c, a in own.items()} for t, own in stretch.items()}
