"""Convert local times to UTC instants, across daylight saving changes."""

from __future__ import annotations

from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.names import listed
from marketsim.tables.header import is_value
from marketsim.tables.instants import (
    Seconds,
    is_repeated,
    local_times,
    on_clock,
    spell_moment,
    usual_step,
)
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.numbered_days import counted_instants
from marketsim.tables.stamps import Stamps, TimeOptions
from marketsim.tables.table import Table

Instants = NDArray[np.float64]
NO_SUCH_TIME = -(2**40)
_MARKET_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Halifax", "Europe/London", "Europe/Berlin", "Europe/Helsinki"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


def zone_of(instants: Seconds, offsets: Seconds) -> tzinfo:
    """Return a time zone that has these UTC offsets at these instants, or else UTC."""
    if np.ptp(offsets) == 0:
        return timezone(timedelta(seconds=int(offsets[0]))) if offsets[0] else UTC
    for zone in map(ZoneInfo, _MARKET_ZONES):
        shown = local_times(instants, zone)
        # An end stamp may keep the offset of the hour that it closes.
        if (shown - instants != offsets).sum() <= np.count_nonzero(np.diff(offsets)) // 2:
            return zone
    return UTC


def localized(
    table: Table, read: Stamps, zone: tzinfo, ending: bool, options: TimeOptions
) -> Seconds:
    """Return each row's instant in UTC seconds, reading its stamp as local time in `zone`."""
    step = usual_step(read.shown, options.interval)
    if read.lettered is not None and read.again is None:
        # Hour 2A follows hour 2, whichever hour the clocks repeat.
        start = read.shown - step * ending
        early = read.lettered & ~is_repeated(start, zone) & is_repeated(start + HOUR, zone)
        read.shown = read.shown + HOUR * early
        read.hours = None
    counted, unsure = counted_instants(read, zone, ending, step, options.hour_25)
    if unsure:
        read.warnings.append(
            f"{table.file}: hour 25 of {listed(unsure)} is read as the day's last hour; add "
            "`hour_25: last` to be sure, or `hour_25: repeated` if it is the one that the clocks "
            "repeat"
        )
    # Some ISOs end the hour before a clock change on the old clock, and others on the new one.
    attempts = [
        _in_order(read, read.shown - s, zone, step) + s for s in ((step, 0) if ending else (0,))
    ]
    instants = max(
        (np.where(np.isnan(counted), attempt, counted) for attempt in attempts),
        key=lambda found: len(np.unique(found[~np.isnan(found)])),
    )
    # Some files keep an empty row for the hour that the clocks skip.
    values = [column for column in range(len(table.names)) if column not in read.columns]
    for row in np.flatnonzero(np.isnan(instants))[: min(1000, len(table) - 1)].tolist():
        if not any(is_value(str(table.columns[column][row])) for column in values):
            instants[row] = NO_SUCH_TIME
    if (unknown := np.isnan(instants)).any():
        raise table.faults(
            unknown,
            read.columns[0],
            f"the clocks of {zone} skip or repeat {spell_moment(read.shown[unknown][0], None)}, "
            "and the file does not say which hour it means; put the rows in order, add UTC "
            "offsets, or if the file keeps standard time give it a `timezone` such as -05:00",
        )
    return instants.astype(np.int64)


def _in_order(read: Stamps, shown: Seconds, zone: tzinfo, step: int) -> Instants:
    """Return each row's instant, or NaN where a skipped or repeated hour leaves it unknown.

    The two passes of a repeated hour are told apart by a flag, or else by the order of the rows.
    """
    early, late = (on_clock(shown, zone, first_pass) for first_pass in (True, False))
    if read.again is not None:
        return np.where(read.again, late, early)
    repeated = late > early
    plain = shown[~repeated]
    steps = np.diff(plain)
    if (steps > 0).any() and (steps < 0).any():
        # The days may run the other way, or in no order.
        steps = steps[np.diff(plain // DAY) == 0]
        if not (abs(steps) <= HOUR + 2 * step).all() or 2 * len(steps) < len(plain):
            return np.where(repeated, np.nan, early)
    if (steps >= 0).all() or (steps <= 0).all():
        second = pd.Index(shown).duplicated(keep="last" if (steps < 0).any() else "first")
        return np.where(second, late, early)
    return np.where(repeated, np.nan, early)
