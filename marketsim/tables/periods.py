"""Read columns that number the periods of a day, or the intervals of an hour."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim.names import fold, quoted
from marketsim.tables.clues import clue_in
from marketsim.tables.instants import Seconds
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.numbers import numbers
from marketsim.tables.table import Table

# The seconds in each period, by the most periods that a day can have.
_PERIODS = {50: 1800, 100: 900, 300: 300}
_PARTS_OF_AN_HOUR = (2, 4, 6, 12)


class Period(NamedTuple):
    seconds: int  # zero for hours
    warning: str | None = None


def period_in(
    table: Table, column: int, days: Seconds, interval: int | None, named: bool
) -> Period:
    """Return the length of the periods that the column numbers from midnight.

    If the user `named` the column, its header need not mention periods.
    """
    clue, sample = clue_in(table.names[column]), table.sample(column)
    counts = clue.says("period") or (named and all(len(cell) < 4 for cell in sample))
    if not (counts and sum(map(str.isdecimal, sample)) > len(sample) / 2):
        return Period(0)
    count = numbers(table, column).values
    if np.nanmin(count) < 1 and (count == 0).sum() >= len(np.unique(days)):
        return Period(0)
    # The usual day's count, so that neither a typo nor a clock change decides.
    by_day = pd.Series(count).groupby(days).max()
    most = by_day.median() if len(by_day) > 2 else by_day.max()
    halves = clue.says("half hours") or clue.says("hours or halves")
    if most <= 25:
        if not halves or (len(by_day) > 1 and by_day.iloc[0] >= 23):
            return Period(0)
        return _hours_or_halves(table, column, most >= 23, interval)
    for longest, seconds in _PERIODS.items():
        whole_day = most >= (DAY - HOUR) // seconds
        if most <= longest and (whole_day or seconds == interval or (seconds == 1800 and halves)):
            return Period(seconds)
    fault = "the periods make up no whole day, so their length is unknown; set `time.interval`"
    raise table.fault(0, column, fault)


def _hours_or_halves(table: Table, column: int, whole_day: bool, interval: int | None) -> Period:
    """Return whether period numbers of at most 25 count hours or half hours, as a `Period`."""
    name = table.names[column]
    usually_halves = clue_in(name).says("half hours")
    if interval == 1800 or (usually_halves and not whole_day):
        return Period(1800)
    if interval == HOUR:
        return Period(0)
    hourly = whole_day and not usually_halves
    warning = (
        f"{table.file}: {quoted(name)} could number hours or half hours, and is read as "
        f"{'hours' if hourly else 'half hours'}; set `time.interval` to 1h or 30min to say which"
    )
    return Period(0 if hourly else 1800, warning)


def numbered_parts(table: Table) -> tuple[int, Seconds] | None:
    """Return the column that numbers the intervals of an hour, and their starts in seconds."""
    for column, name in enumerate(table.names):
        if re.fullmatch(r"\w*interval", fold(name)):
            values = numbers(table, column).values
            count = len(found := {*values})
            if count in _PARTS_OF_AN_HOUR and found == {*range(1, count + 1)}:
                return column, (values.astype(np.int64) - 1) * (HOUR // count)
    return None


def minutes_into(hours: Seconds, minutes: Seconds) -> Seconds | None:
    """Return the seconds into its hour at which each row starts, for hour-ending numbers.

    Return None if the two columns are instead the hour and minute of a time of day.
    """
    if (minutes == 60).all():
        return np.zeros_like(minutes)
    closing = minutes[hours == 24]
    if hours.min() < 1 or np.ptp(minutes) == 0 or (closing.size and not closing.any()):
        return None
    step, same_hour = int(np.gcd.reduce([60, *np.unique(minutes)])), np.diff(hours) == 0
    # Minute 60 may be written as 0, after the hour's other minutes.
    falls = np.diff(minutes)[same_hour]
    if (falls < 0).any() and {*falls} <= {0, step, step - 60} and step < 30:
        minutes = np.where(minutes == 0, 60, minutes)
    return np.asarray(60 * (minutes - step * (minutes.max() == 60)))
