"""Place numbered hours and periods on the days of daylight saving changes."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from marketsim.tables.instants import Seconds, is_repeated, midnights, spell_moment
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.stamps import Stamps


def counted_instants(
    read: Stamps, zone: tzinfo, ending: bool, step: int, hour_25: str | None
) -> tuple[NDArray[np.float64], list[str]]:
    """Return the instants of the rows that count elapsed time on a 23- or 25-hour day.

    Other rows are NaN. Also return the days whose hour 25 is assumed to be the last hour.
    """
    counted, unsure, straight = np.full(len(read.shown), np.nan), [], False
    if read.since_midnight is not None:
        elapsed, length = read.since_midnight, read.period or step
    elif read.hours is not None:
        elapsed, length = (read.hours - ending) * HOUR, HOUR
    else:
        return counted, []
    days = read.shown - elapsed - HOUR * ending
    opens, closes = (midnights(day, zone) for day in (days, days + DAY))
    for day in np.unique(days[closes - opens != DAY]):
        rows = days == day
        own, whole = elapsed[rows], (closes - opens)[rows][0]
        if whole == DAY + HOUR and (extra := own >= DAY).any():
            twice = _repeated_hour(day, zone)
            flagged = own[:0] if read.again is None else own[read.again[rows]]
            shown = _shows_repeat(own, flagged, twice)
            if hour_25 == "repeated" if hour_25 else shown:
                own = np.where(extra, twice + HOUR + own % HOUR, own + HOUR * (own >= twice + HOUR))
            elif shown is None and not (hour_25 or read.period):
                unsure.append(spell_moment(day, None)[:10])
        elif sorted(own) == [*range(0, whole, length)]:
            straight = True
        # Part of a day could be numbered either way, but periods are seldom numbered by the clock.
        elif not read.period or own.max() >= whole or len({*own}) < len(own):
            continue
        counted[rows] = opens[rows] + own + HOUR * ending
    return counted, [] if straight else unsure


def _repeated_hour(day: int, zone: tzinfo) -> int:
    """Return the seconds from midnight to the start of the hour that this day repeats."""
    hours = day + HOUR * np.arange(24)
    return HOUR * int(is_repeated(hours, zone).argmax())


def _shows_repeat(elapsed: Seconds, flagged: Seconds, twice: int) -> bool | None:
    """Return whether a flag or the row order shows hour 25 to be the repeated hour.

    Return None if neither tells.
    """
    if flagged.size and np.ptp(flagged) < HOUR:
        return bool(flagged.min() >= DAY)
    hours = elapsed // HOUR
    hours = hours[np.append(True, np.diff(hours) != 0)]
    plain = hours[hours < 24]
    if len(plain) != len(hours) - 1 or len(plain) < 2:
        return None
    forward = hours if plain[0] < plain[-1] else hours[::-1]
    at = int(forward.argmax())
    in_order = (np.diff(np.delete(forward, at)) > 0).all()
    return True if in_order and at and forward[at - 1] == twice // HOUR else None
