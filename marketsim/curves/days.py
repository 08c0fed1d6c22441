"""From interval history to days: which are tight, and the reserve that each hour had."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketsim.curves.history import History, Values
from marketsim.curves.settings import TightDaySettings
from marketsim.tables.instants import as_index, as_seconds
from marketsim.tables.moments import DAY

_QUARTER = 900  # every clock's hours begin on a quarter of UTC's


@dataclass(frozen=True, eq=False)
class Days:
    complete: pd.DataFrame  # date, peak_load, peak_lmp, tight_hours, changing_hours, tight
    additional: Values  # complete day × hour of the clock; NaN for an hour that the clock skips
    incomplete: pd.DatetimeIndex


def classify(history: History, settings: TightDaySettings) -> Days:
    """Everything is weighted by time, so the interval's length does not matter."""
    line = history.timeline
    # Cut each row at the quarter hours, so that every piece lies within one hour of one day.
    first, last = line.starts // _QUARTER, (line.ends - 1) // _QUARTER
    counts = last - first + 1
    row = np.repeat(np.arange(len(counts)), counts)
    quarter = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.maximum(line.starts[row], quarter * _QUARTER)
    seconds = np.minimum(line.ends[row], (quarter + 1) * _QUARTER) - starts
    known = ~np.isnan(history.load + history.additional + history.lmp)[row]
    clock = as_seconds(as_index(starts, line.zone).tz_localize(None))
    first_day = clock.min() // DAY
    day, hour = clock // DAY - first_day, clock % DAY // 3600
    count = int(day.max()) + 1

    def total(values: object, groups: object = day, size: int = count) -> Values:
        weights = np.where(known, seconds * np.asarray(values), 0)
        return np.bincount(np.asarray(groups), weights, size).astype(float)

    dates = as_index((first_day + np.arange(count + 1)) * DAY, None)
    midnights = dates.tz_localize(line.zone, np.ones(count + 1, bool), "shift_forward")
    complete = total(1) == np.diff(as_seconds(midnights))

    in_peak = np.isin(hour, settings.tested_hours)
    tight = total(in_peak & (history.additional[row] <= settings.within + 1e-9))
    changing = total(in_peak & (_load_change(history, settings)[row] > settings.load_change + 1e-9))
    is_tight = tight >= settings.seconds("tight_for")
    if settings.test == "revised":
        is_tight &= changing > settings.seconds("load_change_for")
    peak_load = np.full(count, -np.inf)
    np.fmax.at(peak_load, day, history.load[row])
    with np.errstate(invalid="ignore"):
        peak_lmp = total(in_peak * history.lmp[row]) / total(in_peak)
        by_hour = (day * 24 + hour, count * 24)
        additional = total(history.additional[row], *by_hour) / total(1, *by_hour)
    table = pd.DataFrame(
        {
            "date": dates[:-1],
            "peak_load": peak_load,
            "peak_lmp": peak_lmp,
            "tight_hours": tight / 3600,
            "changing_hours": changing / 3600,
            "tight": is_tight,
        }
    )
    hourly = additional.reshape(count, 24)[complete].round(6)
    return Days(table[complete].reset_index(drop=True), hourly, dates[:-1][~complete])


def _load_change(history: History, settings: TightDaySettings) -> Values:
    """How far load stands from where it stood one span earlier; NaN where that is not known."""
    line = history.timeline
    then = line.starts - settings.seconds("load_change_span")
    holder = np.maximum(np.searchsorted(line.starts, then, "right") - 1, 0)
    covered = (then >= line.starts[0]) & (then < line.ends[holder])
    return np.where(covered, abs(history.load - np.interp(then, line.starts, history.load)), np.nan)
