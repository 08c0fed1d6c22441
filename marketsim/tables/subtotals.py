"""Remove the total and subtotal rows from a list of resources."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from marketsim.names import listed, quoted
from marketsim.tables.group_rows import group_rows
from marketsim.tables.numbers import numbers
from marketsim.tables.table import Table

_TOTAL = re.compile(
    r"(?i)(?<![a-z])((sub)?totals?|sum|(zwischen)?summe|(ins)?gesamt|totale|totaal|totalt|summa"
    r"|razem|ogółem|celkem|toplam)(?![a-z])|итого|всего|[合小総总][計计]|합계"
)
_ROUNDING = 1e-3


def without_subtotals(
    table: Table,
    picked: Table,
    names: Sequence[int],
    amount: int,
    values_read: Collection[int],
    rule: str | None,
) -> tuple[Table, list[str]]:
    """Return the `picked` rows without those that are totals of others, and any warnings.

    `values_read` are the numeric columns in use. The `rule` "drop" also removes uncertain rows.
    """
    labels = [" ".join(cells).strip() for cells in zip(*map(table.text, names), strict=True)]
    values, wanted = numbers(table, amount).values, np.isin(table.rows, picked.rows)
    called = np.array([bool(_TOTAL.search(label)) for label in labels])
    totals = _proven_totals(values, called, called)
    groups, unsure = np.zeros((2, len(table)), bool)
    items = np.flatnonzero(~called)
    for group in group_rows(
        table.pick(items), [labels[i] for i in items], values[items], values_read
    ):
        # A station that is picked without its units is counted once.
        if wanted[items[group.members]].any():
            (groups if group.sure else unsure)[items[group.row]] = True
    totals |= groups | _proven_totals(values, called, called | groups)
    unsure &= ~totals
    if rule == "drop":
        return table.take(wanted & ~(totals | unsure | called)), []

    def named(rows: NDArray[np.bool_]) -> str:
        return listed(quoted(labels[row]) for row in np.flatnonzero(rows & wanted))

    remedy = "add `totals: drop` to leave them out, or `totals: keep` to be sure"
    messages = (
        (
            totals,
            f"rows that are totals of others are left out: {listed(table.rows[totals & wanted])} "
            f"({named(totals)}); add `totals: drop` to be sure, or `totals: keep` to count them",
        ),
        (
            called & ~totals,
            "these are named like totals, but are not the sum of the rows beside them, so they "
            f"count: {named(called & ~totals)}; {remedy}, or choose rows with `where`",
        ),
        (
            unsure,
            "these rows may be totals of others, as a station is of its units, and would then be "
            f"counted twice: {named(unsure)}; {remedy}",
        ),
    )
    warnings = [f"{table.file}: {text}" for rows, text in messages if (rows & wanted).any()]
    return table.take(wanted & ~totals), warnings


def _proven_totals(
    values: NDArray[np.float64], called: NDArray[np.bool_], skipped: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return which of the rows that are called totals are the sum of the rows beside them."""
    items = np.where(skipped, np.nan, values)
    summed = np.zeros(len(values), np.int64)
    for row in np.flatnonzero(called):
        summed[row] = max(_count_to(values[row], side) for side in (items[:row][::-1], items[row:]))
    # A row that equals one neighbour proves nothing, unless the list has subtotals.
    return np.asarray((summed > 0) & (summed.max() > 1))


def _count_to(total: float, items: NDArray[np.float64]) -> int:
    """Return how many of the first items add up to `total`, or zero if no number of them does."""
    hits = np.isclose(np.cumsum(items[~np.isnan(items)]), total, rtol=_ROUNDING, atol=0)
    return int(hits.argmax()) + 1 if hits.any() else 0
