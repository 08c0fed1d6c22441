"""The span of time for which each row holds, across offsets and clock changes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.names import listed, quoted
from marketsim.tables.header import is_value
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.stamps import Seconds, Stamps, read_stamps
from marketsim.tables.table import Table
from marketsim.tables.units import spell_duration

_NO_SUCH_TIME = -(2**40)
_USUAL_STEPS = (60, 300, 600, 900, 1800, HOUR, DAY)
_MARKET_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Halifax", "Europe/London", "Europe/Berlin", "Europe/Helsinki"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


@dataclass(frozen=True, eq=False)
class Timeline:
    order: Seconds  # the rows, earliest first
    starts: Seconds  # from 1970: in UTC if there is a zone, or else on the file's clock
    ends: Seconds
    step: int
    zone: tzinfo | None
    columns: tuple[int, ...] = ()
    reading: str = ""
    warnings: tuple[str, ...] = ()


def as_index(seconds: Seconds, zone: tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(np.asarray(seconds).astype("datetime64[s]")).as_unit("us")
    return index.tz_localize(UTC).tz_convert(zone) if zone else index


def as_seconds(index: pd.DatetimeIndex) -> Seconds:
    plain = index.tz_convert(None) if index.tz else index
    return plain.to_numpy().astype("datetime64[s]").astype(np.int64)


def spell_moment(seconds: int, zone: tzinfo | None) -> str:
    return as_index(np.array([seconds]), zone)[0].isoformat(" ", "minutes")


def read_timeline(
    table: Table,
    time_column: list[str] | None = None,
    stamps: str | None = None,
    dates: str | None = None,
    zone: tzinfo | None = None,
    interval: int | None = None,
    own_zone: tzinfo | None = None,
) -> Timeline | None:
    """None if the table has no dates. `zone` is the clock of times that name none, and
    `own_zone` the one that the user gave for this file."""
    read = read_stamps(table, time_column, dates)
    return timeline_of(table, read, stamps, zone, interval, own_zone) if read else None


def timeline_of(
    table: Table,
    read: Stamps,
    stamps: str | None,
    zone: tzinfo | None,
    interval: int | None,
    own_zone: tzinfo | None,
) -> Timeline:
    ending = stamps == "end" if stamps and not read.spans else read.ending
    if ending is None and read.hours is not None:
        remedy = "add `stamps: end` if hour 1 ends at 01:00, or `stamps: start` if it starts then"
        raise table.fault(0, read.columns[-1], f"the hours could count from 0 or 1; {remedy}")
    read.zone = own_zone or read.zone
    if read.parts is not None:
        read.shown += (read.parts - 1) * (HOUR // read.parts.max()) - HOUR * bool(ending)
        read.hours, ending = None, False
    if ending:
        read.shown += DAY * _closing_midnights(read.shown)
    warnings = list(read.warnings)
    if read.offsets is not None:
        instants = read.shown - read.offsets
        zone = zone or read.zone or _zone_of(instants, read.offsets)
        if zone is UTC and read.offsets.any() and not read.zone:
            warnings.append(f"{table.file}: times are shown in UTC; set `time.timezone`")
    elif zone := read.zone or zone:
        instants = _localized(table, read, zone, bool(ending), interval)
    else:
        instants = read.shown
    order = np.argsort(instants, kind="stable")
    order = order[instants[order] != _NO_SUCH_TIME]
    if (repeats := np.flatnonzero(np.diff(instants[order]) == 0)).size:
        raise _repeated(table, read, order[repeats], order[repeats + 1], zone)
    starts, ends, step = spans(instants[order], bool(ending), interval)
    reading = [
        f"time from {listed(quoted(table.names[column]) for column in read.columns)}",
        *read.notes,
        f"each stamp {'ends' if ending else 'starts'} {spell_duration(timedelta(seconds=step))}",
        f"{spell_moment(starts[0], zone)} to {spell_moment(ends[-1], zone)}",
    ]
    columns = tuple(read.columns)
    return Timeline(order, starts, ends, step, zone, columns, ", ".join(reading), tuple(warnings))


def _closing_midnights(shown: Seconds) -> np.typing.NDArray[np.bool_]:
    """Hour 24 may be shown as 00:00 of the day that it closes, after that day's other hours."""
    midnight, fall = shown % DAY == 0, -np.diff(shown, prepend=shown[:1])
    in_order = bool(midnight[fall > HOUR].all())
    return np.asarray(midnight & (fall >= DAY - HOUR) & (fall < DAY) & in_order)


def spans(instants: Seconds, ending: bool, interval: int | None) -> tuple[Seconds, Seconds, int]:
    """Starts, ends and the usual step. A row holds until the next, but never across a gap."""
    step = _usual_step(instants, interval)
    # Days and months are not all of one length.
    longest = 31 * DAY + HOUR if 28 * DAY <= step <= 31 * DAY else step + HOUR * (step >= DAY)
    gaps = np.diff(instants)
    lengths = np.where(gaps <= longest, gaps, step)
    if ending:
        return instants - np.append(step, lengths), instants, step
    past_grid = (instants[-1] - instants[0]) % step if longest == step else 0
    last = step - past_grid if gaps.size and gaps[-1] < step else step
    last = longest - HOUR if longest > 28 * DAY else last
    return instants, instants + np.append(lengths, last), step


def _usual_step(instants: Seconds, interval: int | None) -> int:
    gaps, counts = np.unique(np.diff(np.unique(instants)), return_counts=True)
    if not gaps.size:
        return interval or HOUR
    usual = np.isin(gaps, (*_USUAL_STEPS, interval or 0))
    # Off-grid stamps make odd gaps, which must not outvote a step that takes up as much time.
    likely = usual & (gaps * counts >= gaps[counts.argmax()] * counts.max() / 2)
    if likely.any():
        gaps, counts = gaps[likely], counts[likely]
    best = gaps[counts == counts.max()]
    return int(interval if interval and interval in best else best[0])


def _zone_of(instants: Seconds, offsets: Seconds) -> tzinfo:
    """A clock that shows these offsets at these instants."""
    if np.ptp(offsets) == 0:
        return timezone(timedelta(seconds=int(offsets[0]))) if offsets[0] else UTC
    for zone in map(ZoneInfo, _MARKET_ZONES):
        shown = as_seconds(as_index(instants, zone).tz_localize(None))
        # An end stamp may keep the offset of the hour that it closes.
        if (shown - instants != offsets).sum() <= np.count_nonzero(np.diff(offsets)) // 2:
            return zone
    return UTC


def _localized(
    table: Table, read: Stamps, zone: tzinfo, ending: bool, interval: int | None
) -> Seconds:
    # Some ISOs end the hour before a clock change on the old clock, and others on the new one.
    shifts = (_usual_step(read.shown, interval), 0) if ending else (0,)
    attempts = [_on_clock(read, read.shown - shift, zone) + shift for shift in shifts]
    if read.hours is not None:
        attempts = [_by_count(read, instants, zone, ending) for instants in attempts]
    instants = max(attempts, key=lambda found: len(np.unique(found[~np.isnan(found)])))
    # Some files keep an empty row for the hour that the clocks skip.
    values = [column for column in range(len(table.names)) if column not in read.columns]
    for row in np.flatnonzero(np.isnan(instants))[: min(1000, len(table) - 1)].tolist():
        if not any(is_value(str(table.columns[column][row])) for column in values):
            instants[row] = _NO_SUCH_TIME
    if np.isnan(instants).any():
        row = int(np.isnan(instants).argmax())
        raise table.fault(
            row,
            read.columns[0],
            f"the clocks of {zone} skip or repeat {spell_moment(read.shown[row], None)}, and the "
            "file does not say which hour it means; put the rows in order, add UTC offsets, or "
            "if the file keeps standard time give it a fixed `timezone` such as -05:00",
        )
    return instants.astype(np.int64)


def _on_clock(read: Stamps, shown: Seconds, zone: tzinfo) -> np.typing.NDArray[np.float64]:
    """UTC seconds; NaN for a time that the clock skips, or repeats in rows of unknown order."""

    def localized(first_pass: bool) -> np.typing.NDArray[np.float64]:
        ambiguous = np.full(len(shown), first_pass)
        index = as_index(shown, None).tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")
        return np.where(index.isna(), np.nan, as_seconds(index))

    early, late = localized(True), localized(False)
    if read.again is not None:
        return np.where(read.again, late, early)
    twofold = late > early
    steps = np.diff(shown[~twofold])
    if (steps >= 0).all() or (steps <= 0).all():
        backwards = (steps < 0).any()
        second = pd.Index(shown).duplicated(keep="last" if backwards else "first")
        return np.where(second, late, early)
    return np.where(twofold, np.nan, early)


def _by_count(
    read: Stamps, instants: np.typing.NDArray[np.float64], zone: tzinfo, ending: bool
) -> np.typing.NDArray[np.float64]:
    """Hours numbered straight through a 23- or 25-hour day count from its midnight."""
    assert read.hours is not None
    days = read.shown - read.hours * HOUR
    midnights = [
        as_seconds(as_index(d, None).tz_localize(zone, np.ones(len(d), bool), "shift_forward"))
        for d in (days, days + DAY)
    ]
    lengths = (midnights[1] - midnights[0]) // HOUR
    counted = instants.copy()
    for day in np.unique(days[lengths != 24]):
        rows = days == day
        if sorted(read.hours[rows] - ending) == list(range(lengths[rows][0])):
            counted[rows] = midnights[0][rows] + read.hours[rows] * HOUR
    return counted


def _repeated(
    table: Table, read: Stamps, first: Seconds, second: Seconds, zone: tzinfo | None
) -> ScenarioError:
    a, b = int(first[0]), int(second[0])
    cells = {name: table.cells(i) for i, name in enumerate(table.names) if i not in read.columns}
    labels = [
        f"`where: {{{name}: {column[a]}}}`"
        for name, column in cells.items()
        if column[a] != column[b] and len(column.unique()) <= max(2, len(table) // 2)
    ]
    if labels and len(first) > len(table) / 4:
        remedy = f"if the file holds several series, choose one, as with {labels[0]}"
        remedy += "; if a column gives the hour, name it in `time_column`" * read.dates_only
    elif zone is None:
        remedy = (
            "set `time.timezone` if the clocks change there, choose rows with `where`, "
            "or remove one"
        )
    else:
        remedy = "choose rows with `where`, or remove one"
    moment = quoted(" ".join(str(table.cells(column)[a]) for column in read.columns))
    others = f" (and {len(first) - 1:,} more repeats)" if len(first) > 1 else ""
    fault = f"the time stamp {moment} is repeated on rows {table.rows[a]} and {table.rows[b]}"
    return table.fault(b, read.columns[0], f"{fault}{others}; {remedy}")
