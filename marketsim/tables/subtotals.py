"""Rows of a list that add up other rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from marketsim.names import listed, quoted
from marketsim.tables.numbers import numbers
from marketsim.tables.table import Table

_TOTAL = re.compile(r"(?i)(?<![a-z])((sub)?totals?|sum|(zwischen)?summe|gesamt|totale)(?![a-z])")
_ROUNDING = 1e-3


def without_subtotals(
    table: Table, names: Sequence[int], amount: int
) -> tuple[Table, dict[int, str]]:
    """Less the rows that are called totals and are sums. Also those only called so, by line."""
    labels = [" ".join(cells).strip() for cells in zip(*map(table.text, names), strict=True)]
    called = np.array([bool(_TOTAL.search(label)) for label in labels])
    if not called.any():
        return table, {}
    values = numbers(table, amount).values
    items = np.where(called, np.nan, values)
    summed = np.zeros(len(table), np.int64)
    for row in np.flatnonzero(called):
        summed[row] = max(_count_to(values[row], side) for side in (items[:row][::-1], items[row:]))
    # A row that equals one neighbour proves nothing, unless the list has subtotals.
    totals = (summed > 0) & (summed.max() > 1)
    doubtful = {int(table.rows[row]): labels[row] for row in np.flatnonzero(called & ~totals)}
    return table.take(~totals), doubtful


def _count_to(total: float, items: NDArray[np.float64]) -> int:
    """How many of the first items add up to it; or else zero."""
    hits = np.isclose(np.cumsum(items[~np.isnan(items)]), total, rtol=_ROUNDING, atol=0)
    return int(hits.argmax()) + 1 if hits.any() else 0


def told_of_subtotals(whole: Table, kept: Table, doubtful: dict[int, str]) -> list[str]:
    told = []
    if len(left_out := np.setdiff1d(whole.rows, kept.rows)):
        rows = listed(left_out.tolist())
        told.append(f"{whole.file}: rows that are totals of others are left out: {rows}")
    if doubtful:
        told.append(
            f"{whole.file}: these are named like totals, but are not the sum of the rows beside "
            f"them, so they count: {listed(map(quoted, doubtful.values()))}; if they are totals, "
            "choose the other rows with `where`"
        )
    return told
