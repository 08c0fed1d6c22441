"""Read a table of reserve demand curves, chosen by date or by season, hour and peak load."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim import defaults
from marketsim.names import fold, quoted, suggest
from marketsim.scenario.resolve.curve_sets import CurveTimes, merged_curves
from marketsim.tables import units
from marketsim.tables.numbers import in_unit, unit_warnings
from marketsim.tables.table import Table, Values, split_unit

KEYS = (
    *("season", "months", "hour", "load_from", "load_to", "additional_reserve", "price"),
    *("days", "tight_share", "difference", "peak_lmp"),  # the derivation, which is not read
)


def curves_by_interval(
    table: Table,
    starts: pd.DatetimeIndex | None,
    load: Values,
    times: CurveTimes,
    warnings: list[str],
) -> tuple[Values, Values, NDArray[np.bool_]]:
    """Return the offsets and prices as steps × intervals, and which intervals have a curve.

    A curve with fewer steps than the longest is padded with steps whose offset is −inf.
    """
    for column, name in enumerate(table.names) if table.keys is None else ():
        if fold(split_unit(name)[0]) not in KEYS and column not in times.columns:
            fault = f"unknown column {quoted(name)}; {suggest(name, KEYS)}"
            remedy = "(or say which columns to read, with `columns`)"
            raise table.header_fault(f"{fault} {remedy}")
    levels = in_unit(table, table.required("additional_reserve"), units.POWER)
    prices = in_unit(table, table.required("price"), units.PRICE)
    for key, unit in (("additional_reserve", units.POWER), ("price", units.PRICE)):
        warnings += unit_warnings(table, table.required(key), unit)
    read = {*times.columns, *map(table.key, KEYS[:7]), *map(table.required, KEYS[5:7])}
    unread = [] if table.keys is None else [c for c in range(len(table.names)) if c not in read]
    dated_hours = table.key("hour") in times.columns
    hours = np.full(len(table), -1.0) if dated_hours else _optional(table, "hour", -1)
    lowest, highest = _optional(table, "load_from", -np.inf), _optional(table, "load_to", np.inf)
    if (bad := ~np.isin(hours, range(-1, 24))).any():
        raise table.fault(
            int(bad.argmax()), table.required("hour"), "give the starting hour, 0 to 23"
        )
    curves: dict[tuple[tuple[int, ...], float, float, float, int], list[int]] = {}
    keys = [*zip(_months(table), hours, lowest, highest, times.of_row, strict=True)]
    in_run = np.isin(times.of_row, times.of_interval) & (times.of_row >= 0)
    for row in np.flatnonzero(in_run).tolist():
        curves.setdefault(keys[row], []).append(row)

    if starts is None:
        if any(months or hour >= 0 for months, hour, *_ in curves):
            raise ValueError("curves by season or hour need dates; set `time.start`")
        month = hour_of_day = np.zeros(len(load), int)
        peak = np.full(len(load), load.max())
    else:
        month, hour_of_day = starts.month.to_numpy(), starts.hour.to_numpy()
        days = starts.tz_localize(None).normalize()
        peak = pd.Series(load).groupby(days).transform("max").to_numpy()

    width = max(len(np.unique(prices[rows])) for rows in curves.values())
    offsets, steps = np.full((len(curves) + 1, width), -np.inf), np.zeros((len(curves) + 1, width))
    chosen = np.full(len(load), -1)
    for index, ((months, hour, low, high, time), rows) in enumerate(curves.items()):
        if merged := merged_curves(table, rows, levels, prices, unread):
            column, message, clash = merged
            if clash:
                raise table.fault(rows[0], column, message)
            warnings.append(f"{table.file}: all rows are read as one curve, but {message}")
        rows = sorted(rows, key=lambda row: levels[row])
        if (rising := np.flatnonzero(np.diff(prices[rows], append=0) > 0)).size:
            row = rows[min(rising[0] + 1, len(rows) - 1)]
            raise table.fault(
                row, table.required("price"), "a curve must not rise, nor fall below $0"
            )
        applies = (peak >= low) & (peak < high) & ((hour_of_day == hour) | (hour < 0))
        applies &= times.of_interval == time
        if months:
            applies &= np.isin(month, months)
        if (chosen[applies] >= 0).any():
            fault = "this curve covers intervals that an earlier one covers; keep one"
            raise table.fault(rows[0], table.required("price"), fault)
        chosen[applies] = index
        priced = np.array(rows)[np.diff(prices[rows], append=0) < 0]  # the last row at each price
        offsets[index, : len(priced)], steps[index, : len(priced)] = levels[priced], prices[priced]
    return offsets[chosen].T, steps[chosen].T, chosen >= 0


def _optional(table: Table, name: str, blank: float) -> Values:
    """Return a column's numbers, with `blank` for an empty cell or a missing column."""
    column = table.key(name)
    if column is None:
        return np.full(len(table), blank)
    values = in_unit(table, column, units.POWER, blanks=True)
    return np.where(np.isnan(values), blank, values)


def _months(table: Table) -> list[tuple[int, ...]]:
    """Return the months to which each row applies. An empty tuple means all months."""
    column = table.key("season" if table.key("months") is None else "months")
    if column is None:
        return [()] * len(table)
    spellings, codes = table.distinct(column)
    read = []
    for code, cell in enumerate(spellings):
        months = defaults.SEASONS.get(fold(cell).replace("autumn", "fall"))
        if months is None and not re.fullmatch(r"((1[0-2]|0?[1-9])( +|$))*", cell):
            fault = f"{quoted(cell)} names no months; give them in a column `months`, as 12 1 2"
            raise table.fault(int((codes == code).argmax()), column, fault)
        read.append(months or tuple(map(int, cell.split())))
    return [read[code] for code in codes]
