"""Add up all that a run's summary needs, in one pass through its tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from marketsim.analysis.summary.groups import Grouping
from marketsim.analysis.summary.limits import BindingLimits
from marketsim.analysis.summary.money import Ledger, settled
from marketsim.analysis.summary.reading import Chunk, ChunkReader
from marketsim.results.headlines import load_weights
from marketsim.results.result import Result

_AT_ONCE = 300_000  # intervals × items


class RunTotals:
    """A run's settlement by group, its system figures by interval, and its binding limits."""

    def __init__(self, run: Result, fleet: pd.DataFrame, when: Grouping, who: Grouping) -> None:
        settings, first = run.info["settings"], run.day_ahead
        self.hours, count = settings["interval_hours"], settings["intervals"]
        reader = ChunkReader(run._tables)
        self.items, ledger = reader.items, Ledger(fleet, reader)
        self.products = list(dict.fromkeys(product for product, _ in self.items["reserve_prices"]))
        self.money: dict[str, Any] = {}  # time group × resource group
        self.storage: set[str] = set()
        self._by_interval: list[dict[str, Any]] = []

        ratio = count // first.info["settings"]["intervals"] if first else 1
        ahead = [(own := ChunkReader(first._tables), Ledger(fleet, own))] if first else []
        scheduled = BindingLimits(first, ahead[0][0]) if first else None
        self.limits = BindingLimits(run, reader, scheduled)
        size = ratio * max(_AT_ONCE // (ratio * sum(map(len, self.items.values()))), 1)
        for start in range(0, count, size):
            rows = slice(start, min(start + size, count))
            now = reader.next(length := rows.stop - start)
            markets, held = [(ledger, now)], None
            if scheduled:
                scheduled.note(start // ratio, then := ahead[0][0].next(length // ratio))
                held = _repeated(then, ratio)
                # A result that lists no positions settled every day-ahead award.
                sold = now["reserve_positions"] if self.items["reserve_positions"] else None
                markets.append((ahead[0][1], held | {"awards": sold or held["awards"]}))
            money = settled(markets, self.hours, "pricing" in settings)
            self._note_system(now)
            self.limits.note(start, now, held)
            for column, values in money.items():
                sums = when.sums(who.sums(values.T).T, rows)
                self.money[column] = self.money.get(column, 0) + sums

    def by_interval(self, figure: str) -> Any:
        return np.concatenate([part[figure] for part in self._by_interval])

    def _note_system(self, now: Chunk) -> None:
        prices, demand = now["prices"], now["prices"]["demand"]
        figures = {
            column: np.average(prices[column], axis=1, weights=load_weights(demand))
            for column in ("lmp", "scarcity_adder", "energy_only_price")
        }
        offered = np.array([product for _, product in self.items["awards"]], object)
        figures |= {
            "load": np.maximum(demand, 0).sum(axis=1),
            "unserved": prices["unserved"].sum(axis=1),
            "shortage": now["requirements"]["shortage"].max(axis=1, initial=0),
            "held": now["awards"]["mw"] @ np.equal.outer(offered, self.products).astype(float),
        }
        self._by_interval.append(figures)
        for r in np.flatnonzero(~np.isnan(now["dispatch"].get("stored_mwh", [[]])[0])):
            self.storage.add(self.items["dispatch"][r][0])


def _repeated(chunk: Chunk, ratio: int) -> Chunk:
    """Repeat each interval of a day-ahead chunk `ratio` times, to align it with real time."""
    return {t: {c: a.repeat(ratio, axis=0) for c, a in own.items()} for t, own in chunk.items()}
