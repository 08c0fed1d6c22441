"""Recognize rows that stand for a month, quarter or year, but are dated on a day within it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.tables.instants import Seconds, spell_moment
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.stamps import Stamps, TimeOptions
from marketsim.tables.table import Table

PERIOD_NAMES = {1: "month", 3: "quarter", 12: "year"}  # by their months
_TIMES_OF_DAY = (0, 12 * HOUR, DAY - 60, DAY - 1)
_NEAR = 4 * DAY  # the first or last trading day is this close to the period's edge


def months_later(moments: Seconds, months: Seconds | int) -> Seconds:
    """Return the start of the month that lies so many months after each moment's own."""
    later = (_months(moments) + months).astype("datetime64[M]")
    return np.asarray(later.astype("datetime64[s]").astype(np.int64))


def in_calendar_periods(table: Table, read: Stamps, options: TimeOptions) -> Stamps:
    """Return the stamps moved to the starts of their calendar periods, if they stand for those."""
    stated = options.stamps == "within"
    if not stated and (options.stamps or read.months or read.ending is False):
        return read
    if not (months := _period_length(read.shown, stated)):
        if stated:
            fault = "`stamps: within` needs one row for each month, quarter or year; remove it"
            raise table.fault(0, read.columns[0], fault)
        return read
    starts = months_later(read.shown, -(_months(read.shown) % months))
    if not stated:
        on_firsts = (read.shown == months_later(read.shown, 0)).all()
        if on_firsts or not np.isin(read.shown % DAY, _TIMES_OF_DAY).all():
            return read
        name, first = PERIOD_NAMES[months], spell_moment(read.shown.min(), None)[:10]
        lead = f"{table.file}: the rows are a {name} apart, from {first}, and each is read as"
        if not _at_usual_place(read, starts, months):
            read.warnings.append(
                f"{lead} holding {'until' if read.ending else 'from'} its date; add `stamps: "
                f"{'end' if read.ending else 'start'}` to be sure, or `stamps: within` if each "
                f"stands for its calendar {name}"
            )
            return read
        read.warnings.append(
            f"{lead} its whole calendar {name}; add `stamps: within` to be sure, or "
            "`stamps: start` if each holds from its date"
        )
    return replace(read, shown=starts, months=months, ending=False, spans=True, hours=None)


def _months(moments: Seconds) -> Seconds:
    return moments.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _period_length(shown: Seconds, stated: bool) -> int:
    """Return the months between the rows, or 0 unless each has a calendar period to itself."""
    if len(shown) < 2:
        return int(stated)
    months = int(np.diff(np.sort(_months(shown))).min())
    if months not in PERIOD_NAMES:
        return int(stated and months > 0)
    # The last day of one month and the first of the next are not a month apart.
    return months if stated or np.diff(np.sort(shown)).min() >= 25 * DAY * months else 0


def _at_usual_place(read: Stamps, starts: Seconds, months: int) -> bool:
    """Return whether all the dates lie at the start, the middle or the end of their periods."""
    ends = months_later(starts, months)
    places = (ends,) if read.ending else (starts, (starts + ends) // 2, ends)
    return any((abs(read.shown - place) <= _NEAR).all() for place in places)
