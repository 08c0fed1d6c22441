"""Check the rows of results that were saved without checksums, as releases up to 0.2 did.

Most tables have the same items in each interval, in the order of `totals`. A figure that was
edited cannot be seen this way, nor can missing rows of a table that has only some.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.results.catalogue import KEYS, SPARSE
from marketsim.results.checksums import RELABELLED, SORTED, row_codes, wrong_length

Read = Callable[[str, Sequence[str]], Iterator[pa.Table]]  # table, columns → its pieces
Items = Mapping[str, Sequence[tuple[str, ...]]]  # table → its rows within one interval

_CUT = "it was cut short, or rows were deleted or added"
_SOME_ROWS = ("marginal_resources", "constraints")
_NEVER_EMPTY = ("prices", "dispatch", "settlement", "resources", "summary", "rent_by_resource")
_BY_DESIGN = ("summary", "rent_by_resource", "rent_by_type", "per_mw_year")
_LEADS = {"sweep": ["point"], "folder": ["scenario"]}


def first_fault(info: Mapping[str, Any], read: Read, items: Items) -> tuple[str, str] | None:
    """Return a table whose rows are not as written, with the cause. `items` may lack any table."""
    return next(_Rows(info, read, items).faults(), None)


class _Rows:
    def __init__(self, info: Mapping[str, Any], read: Read, items: Items) -> None:
        self.info, self.read, self.items = info, read, items
        self.tables, self.lead = info["tables"], _LEADS.get(info["kind"], [])

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield faults, of which only the first counts: each check trusts those before it."""
        if "points" in self.tables:
            yield from self._numbered("points", "point", None)
        if {"draws", "summary"} <= self.tables.keys() and self.info["kind"] == "simulation":
            yield from self._numbered("draws", "draw", self.info["settings"]["draws"])
            if len(self._frame("summary", ["measure"])) < len(self.tables["draws"]) - 1:
                yield "summary", _CUT
        if self.info["kind"] == "comparison":
            yield from self._of_designs()
        if "totals" not in self.tables:
            return
        if "points" in self.tables:
            yield from self._of_points()
        if cause := self._of_totals():
            yield "totals", cause
        for name in (name for name in KEYS if name in self.tables and name != "totals"):
            if cause := self._of_table(name):
                yield name, cause

    def _numbered(self, name: str, column: str, count: int | None) -> Iterator[tuple[str, str]]:
        numbers = self._frame(name, [column])[column]
        if not numbers.is_monotonic_increasing:
            yield name, SORTED
        elif count is not None and len(numbers) != count:
            yield name, wrong_length(len(numbers), count)
        elif numbers.empty or not numbers.is_unique:
            yield name, _CUT

    def _of_designs(self) -> Iterator[tuple[str, str]]:
        """Check that each figure of a comparison has a row for every design, the base first."""
        count = len(self.info["settings"])
        for name in (name for name in _BY_DESIGN if name in self.tables):
            rows = self._frame(name, ["design", "difference"])
            if len(rows) % count or (rows.empty and name in _NEVER_EMPTY):
                yield name, _CUT
            designs = rows["design"].to_numpy().reshape(-1, count)
            if (designs != designs[:1]).any() or rows["difference"][::count].fillna(0).any():
                yield name, SORTED
        if {"summary", "per_mw_year"} <= self.tables.keys():  # as from release 0.2
            measures = self._frame("summary", ["measure"])["measure"]
            if not measures.eq("cost_with_lost_load").any():
                yield "summary", _CUT
        if "draws" in self.tables:
            numbers = self._frame("draws", ["draw"])["draw"].tolist()
            whole = list(range(1, max(numbers, default=1) + 1)) * count
            if numbers != whole:
                yield "draws", SORTED if sorted(numbers) == sorted(whole) else _CUT

    def _of_totals(self) -> str | None:
        totals, settings = self._frame("totals", [*self.lead, "interval"]), self.info["settings"]
        runs = totals[self.lead[0]] if self.lead else pd.Series(0, totals.index)
        if self.lead != ["point"]:
            count = sum(
                own["intervals"] for own in (settings.values() if self.lead else [settings])
            )
            if len(totals) != count:
                return wrong_length(len(totals), count)
        if totals.duplicated().any() or totals.isna().any(axis=None):
            return RELABELLED
        timed = self.tables["totals"]["interval"] != "text"
        rising = not timed or totals["interval"].groupby(runs).is_monotonic_increasing.all()
        return None if rising and (np.diff(pd.factorize(runs)[0]) >= 0).all() else SORTED

    def _of_points(self) -> Iterator[tuple[str, str]]:
        errors = ["error"] * ("error" in self.tables["points"])  # an exact sweep has none
        points, runs = self._frame("points", ["point", *errors]), self._frame("totals", ["point"])
        cleared, found = {*points["point"][points[errors].isna().all(axis=1)]}, {*runs["point"]}
        if cleared != found:
            yield "points" if cleared < found else "totals", _CUT
        if not runs["point"].is_monotonic_increasing:
            yield "totals", SORTED

    def _of_table(self, name: str) -> str | None:
        groups = [*self.lead, *(key for key in KEYS[name] if key == "interval")]
        keys = [key for key in KEYS[name] if key != "interval"]
        known = pd.Index(pd.unique(self._codes("totals", groups)))
        places = known.get_indexer(pd.Index(self._codes(name, groups)))
        if (places < 0).any():
            return f"it has rows that the table `totals` lacks: that was cut short, or {RELABELLED}"
        if (np.diff(places) < 0).any():
            return SORTED
        if name == "lmp_components" and not len(places) and "prices" in self.tables:
            return _CUT if self._frame("prices", ["lmp"])["lmp"].gt(0.01).all() else None
        if name in _SOME_ROWS:
            return None
        counts, codes = np.bincount(places, minlength=len(known)), self._codes(name, keys)
        start = 0
        for own in np.split(counts, self._edges(name, groups)):
            if own.min() != own.max() or (name in _NEVER_EMPTY and not own.all()):
                return _CUT
            rows, start = codes[start : start + own.sum()].reshape(len(own), -1), start + own.sum()
            if (rows != rows[0]).any():
                alike = (np.sort(rows) == np.sort(rows[0])).all()
                return SORTED if alike else RELABELLED
        return None if self.lead or name in SPARSE else self._of_items(name, codes[: counts[0]])

    def _edges(self, name: str, groups: Sequence[str]) -> Any:
        """Return where, among these groups of rows, the items may change."""
        if self.lead == ["point"] and name not in SPARSE:
            kinds = self.tables.get("points", {})
            if all(kinds.get(key) == "number" for key in self.info["settings"].get("varied", ())):
                return []  # a number adds or removes no item
        runs = self._codes("totals", self.lead)
        runs = runs if "interval" in groups else pd.unique(runs)
        return np.flatnonzero(runs[1:] != runs[:-1]) + 1

    def _of_items(self, name: str, found: Any) -> str | None:
        """Compare one interval's rows with the scenario's, and with the other tables'."""
        if rows := self.items.get(name):
            wanted = row_codes(map(pa.array, zip(*rows, strict=True)), len(rows))
            # Other names are no fault: this release may read the scenario's files in another way.
            if len(found) < len(wanted) and np.isin(found, wanted).all():
                return _CUT
            if {*found} == {*wanted} and not np.array_equal(found, wanted):
                return SORTED
        if name == "prices" and len(found) != self.info["settings"]["buses"]:
            return _CUT
        if name in ("settlement", "resources") and "dispatch" in self.tables:
            wanted = pd.unique(self._codes("dispatch", ["resource"]))
            if not np.array_equal(found, wanted):
                how = "sorted" if {*found} == {*wanted} else "cut short or edited"
                return f"its resources are not those of the table `dispatch`, so one was {how}"
        return None

    def _codes(self, name: str, columns: Sequence[str]) -> Any:
        pieces = self.read(name, columns or list(self.tables[name])[:1])
        batches = (batch for piece in pieces for batch in piece.to_batches())
        codes = [row_codes((batch[c] for c in columns), len(batch)) for batch in batches]
        return np.concatenate([np.zeros(0, np.uint64), *codes])

    def _frame(self, name: str, columns: Sequence[str]) -> pd.DataFrame:
        frames: list[pd.DataFrame] = [piece.to_pandas() for piece in self.read(name, columns)]
        return pd.concat(frames or [pd.DataFrame(columns=list(columns))], ignore_index=True)
