"""Read the times of a table in which many rows share each time, such as a table of offers."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.names import counted, quoted
from marketsim.tables.columns import Column, counted_rows, counter_marks, find_counter
from marketsim.tables.instants import Seconds, as_index, local_times, spell_moment
from marketsim.tables.moments import HOUR
from marketsim.tables.several_time_columns import read_stamps
from marketsim.tables.stamps import Stamps, TimeOptions
from marketsim.tables.table import Indices, Table, Values
from marketsim.tables.time_columns import hour_columns, time_columns
from marketsim.tables.timeline import read_timeline, timeline_of


@dataclass(frozen=True, eq=False)
class SharedTimes:
    of_row: Indices  # counted from the earliest; −1 for an empty row at a time that clocks skip
    times: Column | None  # with those counts as its values; none if the table tells no time
    columns: tuple[int, ...]
    reading: str


def read_shared_times(
    table: Table, options: TimeOptions, subjects: Indices, ranks: Values
) -> SharedTimes:
    """Return the table's distinct times, and the index of each row's time among them.

    The rows of one subject at one time have rising `ranks`. In an hour that daylight saving
    repeats, the second pass begins where the ranks start again.
    """
    named = [table.index(name) for name in options.time_column or ()]
    first = table.cells(named[0])[0].as_py() if len(named) == 1 else ""
    if re.fullmatch(r"\d{1,4}|\d\d?:\d\d(:\d\d)?", first):
        return _undated(table, named[0])
    read = read_stamps(table, options)
    if read is None:
        return _undated(table, find_counter(table, None))
    clock = options.own_zone or read.zone or options.zone
    unmarked = clock is not None and read.offsets is None and read.again is None
    if clock and unmarked:
        read.again = _second_passes(read.shown, clock, subjects, ranks)
    arrays: dict[str, Any] = {k: v for k, v in vars(read).items() if isinstance(v, np.ndarray)}
    codes = pd.DataFrame(arrays).groupby(list(arrays), sort=False).ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    distinct: Stamps = replace(read, **{key: array[firsts] for key, array in arrays.items()})
    line = timeline_of(table.pick(firsts), distinct, options)
    if clock and unmarked:
        gaps = np.flatnonzero(line.ends[:-1] < line.starts[1:])
        shown = local_times(line.ends[gaps], clock)
        if (unsure := _repeats(shown, clock)).any():
            raise table.fault(
                int(firsts[line.order[gaps[unsure][0]]]),
                read.columns[0],
                f"the clocks of {clock} repeat {spell_moment(shown[unsure][0], None)}, and the "
                "file does not tell the two hours apart; give both, with UTC offsets, or with the "
                "rows in order and numbered within each time",
            )
    places = np.full(len(firsts), -1)
    places[line.order] = np.arange(len(line.order))
    times = Column(table.file, np.arange(len(line.order), dtype=float), line)
    return SharedTimes(places[codes], times, line.columns, line.reading)


def rows_within(
    table: Table, options: TimeOptions, start: float, end: float
) -> tuple[Table, TimeOptions] | None:
    """Return the rows that overlap a span, and the options to read their times as before."""
    columns = [table.index(name) for name in options.time_column or ()] or time_columns(table)
    columns += [column for column in hour_columns(table) if column not in columns]
    if not columns:
        return None
    cells = pd.DataFrame({column: table.distinct(column)[1] for column in columns})
    codes = cells.groupby(columns, sort=False).ngroup().to_numpy()
    if (line := read_timeline(table.pick(np.unique(codes, return_index=True)[1]), options)) is None:
        return None
    line.require_sound(start, end)
    # The second pass of a repeated hour has been taken for the first.
    ends = np.append(np.minimum(line.starts[1:], line.ends[:-1] + HOUR), line.ends[-1])
    kept = np.isin(codes, line.order[(line.starts < end) & (ends > start)])
    stamps = options.stamps or ("end" if line.ending else None)
    return (table.take(kept), options._replace(stamps=stamps, excerpt=True)) if kept.any() else None


def _undated(table: Table, counter: int | None) -> SharedTimes:
    if counter is None:
        return SharedTimes(np.zeros(len(table), np.int64), None, (), "no times, so it always holds")
    codes = table.distinct(counter)[1]
    spelt = table.pick(np.unique(codes, return_index=True)[1])
    marks = counter_marks(spelt, counter)
    _, firsts, places = np.unique(marks, return_index=True, return_inverse=True)
    _, step, opens_at = counted_rows(spelt.pick(firsts), counter)
    name = quoted(table.names[counter])
    values = np.arange(len(firsts), dtype=float)
    times = Column(f"column {name} of {table.file}", values, step=step, opens_at=opens_at)
    reading = f"no dates, {counted(len(firsts), 'interval')} from {name}"
    return SharedTimes(places[codes], times, (counter,), reading)


def _repeats(shown: Seconds, zone: tzinfo) -> NDArray[np.bool_]:
    index = as_index(shown, None).tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
    return np.asarray(index.isna())


def _second_passes(
    shown: Seconds, zone: tzinfo, subjects: Indices, ranks: Values
) -> NDArray[np.bool_]:
    """Return which rows are in the second pass of a repeated hour, if the row order is clear."""
    again = np.zeros(len(shown), bool)
    distinct, codes = np.unique(shown, return_inverse=True)
    repeats = _repeats(distinct, zone)
    # A stamp may end its interval, on the old clock or on the new.
    repeated = (repeats | _repeats(distinct - 1, zone))[codes]
    if not repeated.any():
        return again
    plain = np.flatnonzero(~repeats[codes])
    plain = plain[np.argsort(subjects[plain], kind="stable")]
    steps = np.diff(shown[plain])[np.diff(subjects[plain]) == 0]
    if (steps < 0).any() and (steps > 0).any():
        return again
    order = np.lexsort((shown, subjects))
    opens = np.append(True, (np.diff(shown[order]) != 0) | (np.diff(subjects[order]) != 0))
    restarts = ~opens & np.append(False, np.diff(ranks[order]) <= 0)
    group, seen = np.cumsum(opens) - 1, np.cumsum(restarts)
    passes = seen - seen[opens][group]
    if passes.max() > 1 or (restarts & ~repeated[order]).any():
        return again
    newest_first = (steps < 0).any()
    again[order] = np.isin(group, group[restarts]) & (passes == (0 if newest_first else 1))
    return again
