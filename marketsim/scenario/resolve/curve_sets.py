"""Separate the demand curves in one table, by their times or by a column that is not read."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim.names import quoted
from marketsim.scenario import opening
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import forms
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables.clues import clue_in, names_hours
from marketsim.tables.numbers import numbers
from marketsim.tables.several_time_columns import read_stamps
from marketsim.tables.shared_times import read_shared_times
from marketsim.tables.table import Indices, Table, Values
from marketsim.tables.time_columns import time_columns


class CurveTimes(NamedTuple):
    """The index of the table's time for each row, and for each interval (−1 if none applies)."""

    of_row: Indices
    of_interval: Indices
    columns: tuple[int, ...] = ()
    reading: tuple[str, ...] = ()


def curve_times(
    table: Table, given: forms.CurveFile, series: SeriesReader, path: KeyPath
) -> CurveTimes:
    """Return the time of each row of curves. With at most one date, all rows always apply."""
    always = np.zeros(len(table), np.int64), np.zeros(series.axis.count, np.int64)
    options = opening.time_options(given, series.zone, series.interval_of(path))
    dated = [clue_in(table.names[column]) for column in time_columns(table)]
    revisions = dated and all(clue.says("bookkeeping") for clue in dated)
    if (revisions and not options.time_column) or not (stamps := read_stamps(table, options)):
        return CurveTimes(*always)
    # A single date says when the curves were issued, and `hour` is then the hour of any day.
    own = [column for column in stamps.columns if column != table.key("hour")]
    if not options.time_column and all(len(table.distinct(c)[0]) == 1 for c in own):
        timed = not stamps.dates_only and table.key("hour") is None
        if timed and series.axis.count > 1 and {*own}.isdisjoint(map(table.index, given.where)):
            fault = f"the curve in {table.file} has one time, but is used throughout the run"
            series.findings.warn(path, f"{fault}; add `time_column` to use it only at that time")
        return CurveTimes(*always, tuple(own))
    levels = numbers(table, table.required("additional_reserve")).values
    shared = read_shared_times(table, options, always[0], levels)
    line = shared.times.timeline if shared.times else None
    if line is None or series.axis.starts is None:
        raise ValueError(f"the curves in {table.file} have dates; set `time.start` to place them")
    if bool(line.zone) != bool(series.axis.starts.tz):
        raise ValueError(
            f"of {table.file} and the run, only one has a time zone; set `time.timezone`"
        )
    series.note_times(table.file, line)
    if line.changes_within(series.edges):
        raise ValueError(
            f"the curves in {table.file} change within an interval, and cannot be averaged; "
            "set `time.interval` to their step"
        )
    found = line.rows_at(series.edges[:-1])
    if (found < 0).all():
        raise ValueError(f"no curve in {table.file} is dated within the run: {line.reading}")
    return CurveTimes(shared.of_row, found, shared.columns, (shared.reading,))


def merged_curves(
    table: Table, rows: Sequence[int], levels: Values, prices: Values, unread: Collection[int]
) -> tuple[int, str, bool] | None:
    """Return an unread column that splits these rows into overlapping curves, or None.

    The result is the column, a message, and whether the rows are impossible as one curve.
    """
    steps = pd.DataFrame({"level": levels[rows], "price": prices[rows]})
    found = []
    for column in unread:
        cells, codes = table.memo(("distinct", column), Table.distinct, column)
        if not 1 < len(kinds := np.unique(codes[rows])) <= len(rows) / 2:
            continue
        curves = [curve.sort_values("level") for _, curve in steps.groupby(codes[rows])]
        if len({frozenset(curve.itertuples(index=False)) for curve in curves}) == 1:
            continue
        spans = sorted((curve["level"].min(), curve["level"].max()) for curve in curves)
        if all(low < high for low, high in spans) and any(
            later[0] < earlier[1] for earlier, later in pairwise(spans)
        ):
            found.append((len(kinds), column, cells[kinds[0]]))
    if not found:
        return None
    _, column, first = min(found)
    name = table.names[column]
    message = (
        f"the rows seem to hold a curve for each value of {quoted(name)}; choose one, as with "
        f"`where: {{{name}: {first}}}`"
    )
    if names_hours(name):
        message += f", or give each its starting hour with `columns: {{hour: {name}}}`"
    ordered = steps.sort_values(["level", "price"], ascending=[True, False])
    clash = ordered["level"].duplicated().any() or not ordered["price"].is_monotonic_decreasing
    return column, message, bool(clash)
