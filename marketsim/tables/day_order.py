"""Decide whether dates such as 01/02/2025 put the day or the month first."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from marketsim.names import quoted
from marketsim.tables.moments import DAY
from marketsim.tables.table import Table

Readings = dict[str, NDArray[np.float64]]  # order → each row's day; NaN where that is no date

_AMERICAN = re.compile(r"(?<![a-z])[ecmp][sdp]t(?![a-z])")
_REMEDY = "add `dates: month-first` or `dates: day-first`"


def day_order(
    table: Table, column: int, readings: Readings, stated: str | None, twelve_hour: bool
) -> tuple[str, str | None]:
    """Return "day-first" or "month-first", and a warning if that order is only likely."""
    sound = [order for order, days in readings.items() if not np.isnan(days).any()]
    if (stated and stated not in sound) or not sound:
        bad = np.isnan(readings[stated or min(readings, key=lambda o: np.isnan(readings[o]).sum())])
        cell = quoted(table.cells(column)[int(bad.argmax())])
        fault = f"{cell} is no date when read {stated or 'as the others are'}; use one order"
        if sound:  # the other order fits, so leaving rows out is no remedy
            raise table.fault(int(bad.argmax()), column, fault)
        raise table.faults(bad, column, fault)
    if stated or len(sound) == 1:
        return stated or sound[0], None

    first = table.cells(column)[0].as_py()

    def likely(order: str, reason: str) -> tuple[str, str]:
        reading = f"{quoted(first)} is read {order}, {reason}"
        return order, f"{table.file}: {reading}; {_REMEDY} to be sure"

    steps = {order: np.diff(np.unique(days)) / DAY for order, days in readings.items()}
    daily = [order for order in sound if (steps[order] == 1).all()]
    # The firsts of consecutive months are as regular, if there is a row for each.
    monthly = len(steps[sound[0]]) + 1 == len(table) and any(
        ((gaps >= 28) & (gaps <= 31)).all() for gaps in steps.values()
    )
    if len(daily) == 1 and not (monthly and len(table) == 12):
        return likely(daily[0], "as days and not as months") if monthly else (daily[0], None)
    if re.match(r"\d+\.\d+\.", first):
        return "day-first", None
    if _AMERICAN.search(" ".join([*table.names, *(str(c[0]) for c in table.columns)]).lower()):
        return "month-first", None
    if twelve_hour:
        return likely("month-first", "as its 12-hour clock suggests")
    fault = f"{quoted(first)} is ambiguous: day or month first? {_REMEDY}, or write 2025-01-13"
    raise table.fault(0, column, fault)
