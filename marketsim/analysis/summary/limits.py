"""Find the limits that bind in each market of a run, and their congestion costs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.analysis.summary.reading import Chunk, ChunkReader, constraint_rows
from marketsim.results.result import Result
from marketsim.results.saved import time_axis
from marketsim.tolerances import SAME_MW, SAME_PRICE

_KEYS = ["kind", "name"]


class BindingLimits:
    """Collects the limits that have a shadow price in one market, a chunk at a time.

    Each row has the limit's `mw`, and `settled`, the MW on which its shadow price is paid. In real
    time, `settled` is the deviation from the day-ahead MW. Otherwise it is all of `mw`.
    """

    def __init__(
        self, run: Result, reader: ChunkReader, day_ahead: BindingLimits | None = None
    ) -> None:
        self.run, self.day_ahead, self.time = run, day_ahead, time_axis(run)
        self.ratio = self.time.count // day_ahead.time.count if day_ahead else 1
        self.lines, self._resources = (
            pd.Index([name for (name,) in reader.items[table]], dtype=object)
            for table in ("flows", "dispatch")
        )
        self.constraints: dict[str, None] = {}
        self._found: list[pd.DataFrame] = []
        self._constraint_rows = self._read_constraints()

    def rows(self) -> pd.DataFrame:
        """Return a row for each interval, by its position, and each limit with a price in it."""
        own = self._constraint_rows
        way = np.where(own["mw"].abs() > SAME_MW, np.sign(own["mw"]), own["side"])
        own = own.assign(kind="constraint", settled=way * (own["mw"] - own["scheduled"]))
        return pd.concat([*self._found, own[self._found[0].columns]], ignore_index=True)

    def note(self, start: int, now: Chunk, then: Chunk | None = None) -> None:
        """Add the chunk that begins at `start`. `then` is the day-ahead chunk for the same time."""
        flows = now["flows"]
        settled = abs(flows["mw"])
        if then and self.day_ahead:
            theirs = self.day_ahead.lines.get_indexer(self.lines)
            scheduled, rent = (
                np.pad(then["flows"][column], ((0, 0), (0, 1)))[:, theirs]
                for column in ("mw", "congestion_rent")
            )
            # A line held at 0 MW shows its binding direction only through its balancing rent.
            balancing = flows["congestion_rent"] - rent / self.ratio
            way = np.sign(np.where(settled > SAME_MW, flows["mw"], -balancing * scheduled))
            settled = way * (flows["mw"] - scheduled)
            self._schedule_contingencies(start, flows["mw"], scheduled)
        self._add(start, "line", self.lines, flows["shadow_price"], flows["mw"], settled)
        if "ramp_price" in (dispatch := now["dispatch"]):
            mw = dispatch["mw"]
            self._add(start, "ramp", self._resources, dispatch["ramp_price"], mw, mw)

    def _add(self, start: int, kind: str, names: Any, price: Any, mw: Any, settled: Any) -> None:
        t, item = at = np.nonzero(abs(price) > SAME_PRICE)
        found = {"position": start + t, "kind": kind, "name": names.to_numpy()[item]}
        found |= {"shadow_price": price[at], "mw": mw[at], "settled": settled[at]}
        self._found.append(pd.DataFrame(found))

    def _read_constraints(self) -> pd.DataFrame:
        """Return the constraints and contingencies that have a price, with their day-ahead MW."""
        kinds = {"position": int, "name": object, "line": object, "outage": object}
        kinds |= dict.fromkeys(("mw", "shadow_price", "side"), float)
        parts = [pd.DataFrame(columns=list(kinds)).astype(kinds)]
        for piece in constraint_rows(self.run._tables):
            names = piece["constraint"].cast(pa.string()).unique().to_pylist()
            self.constraints |= dict.fromkeys(names)
            priced = self._by_position(piece.filter(pc.greater(piece["shadow_price"], SAME_PRICE)))
            parts.append(priced.reindex(columns=list(kinds)).astype(kinds))
        rows = pd.concat(parts, ignore_index=True).assign(scheduled=0.0)
        if self.day_ahead and len(rows):
            wanted = pd.MultiIndex.from_arrays([rows["position"] // self.ratio, rows["name"]])
            for piece in constraint_rows(self.day_ahead.run._tables):
                theirs = self.day_ahead._by_position(piece).set_index(["position", "name"])
                mw = theirs["mw"].reindex(wanted).to_numpy(float)
                rows["scheduled"] = np.where(np.isnan(mw), rows["scheduled"], mw)
        return rows

    def _by_position(self, piece: pa.Table) -> pd.DataFrame:
        rows: pd.DataFrame = piece.to_pandas().rename(columns={"constraint": "name", "value": "mw"})
        position = self.time.labels.get_indexer(pd.Index(rows["interval"]))
        return rows.astype({"name": object}).assign(position=position)

    def _schedule_contingencies(self, start: int, flows: Any, scheduled: Any) -> None:
        """Find the day-ahead flow after each outage, which that market lists only if it binds."""
        rows = self._constraint_rows
        own = rows[rows["line"].notna() & rows["position"].between(start, start + len(flows) - 1)]
        t = own["position"].to_numpy() - start
        line, outage = (self.lines.get_indexer(pd.Index(own[key])) for key in ("line", "outage"))
        # The tables give the outage's distribution factor only if the lost line carries a flow.
        lost = np.where(abs(flows[t, outage]) > SAME_MW, flows[t, outage], np.nan)
        shifted = (own["mw"].to_numpy() - flows[t, line]) / lost * scheduled[t, outage]
        shifted = np.where(abs(scheduled[t, outage]) > SAME_MW, shifted, 0)
        rows.loc[own.index, "scheduled"] = scheduled[t, line] + shifted


def limit_costs(last: BindingLimits) -> pd.DataFrame:
    """Return the hours and cost of each line and constraint, over all of the run's markets."""
    markets = [last, *filter(None, [last.day_ahead])]
    every = [("line", name) for market in markets for name in market.lines]
    every += [("constraint", name) for market in markets for name in market.constraints]
    index = pd.MultiIndex.from_tuples(list(dict.fromkeys(every)), names=_KEYS)

    def total(rows: pd.DataFrame, column: str) -> Any:
        keys = pd.MultiIndex.from_frame(rows[_KEYS].astype(object))
        places = index.get_indexer(keys) + 1  # ramps have no row, so they fall in bin 0
        return np.bincount(places, rows[column], len(index) + 1)[1:] * last.time.hours

    each = [_costs(last, 1), *(_costs(first, last.ratio) for first in markets[1:])]
    both = pd.concat(each)
    columns = {
        "hours": total(both.drop_duplicates(["position", *_KEYS]), "hours"),
        "cost": total(both, "cost"),
    }
    if last.day_ahead:
        columns |= {
            "day_ahead_hours": total(each[1], "hours"),
            "real_time_hours": total(each[0], "hours"),
            "day_ahead_cost": total(each[1], "cost"),
            "balancing_cost": total(each[0], "cost"),
        }
    frame = pd.DataFrame(columns, index).reset_index()
    return frame.sort_values("cost", ascending=False, kind="stable", key=abs)


def _costs(market: BindingLimits, ratio: int) -> pd.DataFrame:
    """Return the market's rows with their cost in $/h, each split into `ratio` intervals."""
    rows = market.rows()
    rows = rows.loc[rows.index.repeat(ratio)]
    return rows.assign(
        position=rows["position"] * ratio + np.arange(len(rows)) % ratio,
        hours=1.0,
        cost=rows["shadow_price"] * rows["settled"],
    )
