"""Parse dates, times of day and time zones. Bad text raises ValueError with a remedy."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, date, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from marketsim.names import quoted, suggest
from marketsim.tables.units import plain_signs

HOUR, DAY = 3600, 86400
_YEARS = range(1900, 2262)  # pandas' times in nanoseconds end in 2262
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()
OFFSET_HOURS: dict[str, float] = {
    **dict.fromkeys(("z", "utc", "gmt"), 0),
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11},
    **{"adt": -3, "wet": 0, "mez": 1, "mesz": 2, "jst": 9, "nzst": 12, "nzdt": 13},
    **{"ast": -4, "akst": -9, "akdt": -8, "hst": -10, "sast": 2, "msk": 3, "kst": 9, "sgt": 8},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5},
}
PREVAILING = {
    **dict.fromkeys(("ept", "et", "eastern"), "America/New_York"),
    **dict.fromkeys(("cpt", "ct", "central"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mt", "mountain"), "America/Denver"),
    **dict.fromkeys(("ppt", "pt", "pacific"), "America/Los_Angeles"),
    **dict.fromkeys(("cet", "mez"), "Europe/Berlin"),
    "wet": "Europe/Lisbon",
    "nzt": "Pacific/Auckland",
    "eet": "Europe/Helsinki",
}
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(?:19|20)\d{6}"
    r"|\d{1,2}\.?[- /]?[a-z]{3,9}\.?[- /,]*\d{2,4}|[a-z]{3,9}\.?[- ]\d{1,2}[-, ]+\d{4})"
    r"(?:(?:t|[,:]? +|:)(?P<clock>\d.*|he ?\d.*))?"
)
_MARKED_DATE = re.compile(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_CLOCK = re.compile(
    r"(?:(?P<ending>he|hour ending) ?|(?:hour|hr|h) ?)?(?P<hour>\d{1,2})(?P<letter>[ab](?!\.?m))?"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?P<again>dst|x|\*)?"
    r" *(?P<zone>[a-z]{1,4})? *(?P<offset>[-+]\d{1,2}(?::?\d\d)?)?"
)


@dataclass(frozen=True)
class Clock:
    seconds: int
    offset: int | None = None  # seconds ahead of UTC
    twelve_hour: bool = False
    bare_hour: bool = False
    ending: bool = False  # written HE 7
    again: bool = False  # marked as the repeated hour of a 25-hour day
    lettered: bool = False  # written 2A, which is one pass or the other of that hour


def split_moment(text: str) -> tuple[str, str] | None:
    """Return the date and the time of day in `text`, or None if it does not start with a date."""
    text = text if text.isascii() else _MARKED_DATE.sub(r"\1-\2-\3 ", text[:70])
    found = _MOMENT.fullmatch(plain_signs(text).lower()) if len(text) < 70 else None
    return (found["date"], found["clock"] or "") if found else None


@lru_cache(maxsize=100_000)
def day_readings(text: str) -> tuple[int | None, int | None]:
    """Return a date as seconds since 1970, read month first and day first; None where invalid."""
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    word = next((part for part in parts if part.isalpha()), None)
    if word:
        month = next((i + 1 for i, name in enumerate(MONTHS) if name.startswith(word)), 0)
        day, year = (part for part in parts if part != word)
        return (_day(year, month, int(day)),) * 2
    if len(parts[0]) > 2:
        return (_day(parts[0], int(parts[1]), int(parts[2])),) * 2
    first, second = int(parts[0]), int(parts[1])
    return _day(parts[2], first, second), _day(parts[2], second, first)


def _day(year: str, month: int, day: int) -> int | None:
    full = int(year) if len(year) > 2 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        return (date(full, month, day).toordinal() - _EPOCH) * DAY if full in _YEARS else None
    except ValueError:
        return None


def year_fault(text: str) -> str | None:
    """Return a message if `text` is a date whose year is out of range."""
    parts = split_moment(text)
    year = re.search(r"(?<!\d)\d{4}(?!\d)", parts[0]) if parts else None
    if not year or int(year[0]) in _YEARS:
        return None
    return f"the year of {quoted(text)} is out of range; give one from {_YEARS[0]} to {_YEARS[-1]}"


@lru_cache(maxsize=100_000)
def read_clock(text: str) -> Clock:
    found = _CLOCK.fullmatch(plain_signs(text).lower())
    fault = ValueError(f"{quoted(text)} is not a time of day; write it as 16:00")
    if not found or (found["zone"] and found["zone"] not in OFFSET_HOURS):
        raise fault
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    if hour > (12 if found["half"] else 25) or minute > 59 or second > 60:
        raise fault
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    offset = read_offset(found["offset"] or found["zone"] or "")
    bare = not (found["minute"] or found["half"])
    seconds = hour * HOUR + minute * 60 + second
    ending, again = bool(found["ending"]), bool(found["again"]) or found["letter"] == "b"
    return Clock(seconds, offset, bool(found["half"]), bare, ending, again, found["letter"] == "a")


def read_offset(text: str) -> int | None:
    text = text.strip().lower()
    if text in OFFSET_HOURS:
        return round(OFFSET_HOURS[text] * HOUR)
    found = re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text)
    if not found:
        return None
    return int(found[1] + "1") * (int(found[2]) * HOUR + int(found[3] or 0) * 60)


def read_zone(name: str) -> tzinfo:
    offset = read_offset(name)
    if offset is not None and name.lower() not in PREVAILING:
        return timezone(timedelta(seconds=offset)) if offset else UTC
    try:
        return ZoneInfo(PREVAILING.get(name.lower(), name))
    except (KeyError, ValueError, OSError):
        remedy = suggest(name, sorted(z for z in available_timezones() if "/" in z))
        remedy = remedy if remedy.endswith("?") else "write a name such as America/New_York"
        raise ValueError(f"unknown time zone {quoted(name)}; {remedy}") from None


def read_moment(text: str, zone: tzinfo | None) -> pd.Timestamp:
    """Return one time, such as `time.start`, read in `zone` unless it has its own UTC offset."""
    parts = split_moment(text)
    days = {day for day in day_readings(parts[0]) if day is not None} if parts else set()
    if not parts or len(days) != 1:
        fault = "could be day or month first" if days else "is not a date"
        raise ValueError(
            year_fault(text) or f"{quoted(text)} {fault}; write it as 2025-01-13 16:00"
        )
    clock = read_clock(parts[1]) if parts[1] else Clock(0)
    moment = pd.Timestamp(days.pop() + clock.seconds, unit="s")
    if clock.offset is not None:
        moment = moment.tz_localize(timezone(timedelta(seconds=clock.offset)))
        return moment.tz_convert(zone) if zone else moment
    local = moment.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise ValueError(f"the clocks change at {quoted(text)}; add its offset, as in 01:00-05:00")
    return local
