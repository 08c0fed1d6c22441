"""Find the time zone that a header or a title names."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, tzinfo
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from marketsim.tables import clues
from marketsim.tables.clues import ZONES, words_of
from marketsim.tables.moments import OFFSET_HOURS, PREVAILING, read_zone
from marketsim.tables.units import plain_signs

_OFFSET = re.compile(
    r"(?:utc|gmt) ?(?P<sign>[-+]) ?(?P<size>\d[\d:]*(?:\.\d+)?)(?![\d:]| ?-?min)"
    r"|[(\[](?P<bare>[-+]\d\d:?\d\d|z)[)\]]",
    re.IGNORECASE,
)
_PLACE = re.compile(r"[A-Z][a-z]+(/[A-Z][\w+-]*)+")
_REGION = re.compile(r"\b(?:central|eastern|mountain|pacific) (\w+) (?:standard |summer )?time")
_FILLER = r"(?:(?:are|is|given|shown|stated|reported|expressed|in|on|the|ist|sind) )*"
_TITLE_NAMES_ZONE = re.compile(
    r"(?i)\b(?:(?P<clock>time ?zone|zeitzone|time ?(?:stamp)?s?|zeiten|hours?(?:[ -]ending)?)"
    rf"|dates?|data|values|intervals?|periods?)\W+{_FILLER}"
    r"(?=(?P<phrase>(?P<first>\w+)[\w/+:−-]*(?: ?[-+−] ?\d[\d:]*)?(?: \w+){0,3}))"
)
# After a clock time, it tells only when the file was made.
_MENTION = re.compile(r"(\d:\d\d(?: ?[AP]M)?\W*)?\b([A-Z]{3,4})\b")
_LIKE_A_ZONE = re.compile(r"(?<=[(\[])[A-Z]{2,3}T(?=[)\]])|(?i:\w+ (?:standard|summer) time)")


def zone_in_header(header: str) -> tzinfo | None:
    """Return the zone that a header such as `Time (UTC-05:00)` or `datetime_ept` names, or None."""
    if (found := _PLACE.search(header)) and found[0] in _places():
        return ZoneInfo(found[0])
    if found := _OFFSET.search(plain_signs(header)):
        hours, _, part = (found["size"] or "").partition(".")
        minutes = f":{round(float(f'.{part}') * 60):02}" if part else ""
        return read_zone(found["bare"] or found["sign"] + hours + minutes)
    words = _shortened(re.sub(r"\b[Ee]st\.", "", header))
    for pair, prevailing in clues.SEASONS.items():
        if any({*pair.split()} == {*two} for two in pairwise(w for w in words if w != "or")):
            return read_zone(prevailing)
    # Two letters may be a word of some language, as in `Date et heure`.
    marked = words[-1:] + [
        w.lower() for w in re.findall(r"\b[A-Z]{2}\b", header) if not header.isupper()
    ]
    if not (named := [w for w in words if w in ZONES and (len(w) > 2 or w in marked)]):
        return None
    # `Eastern Standard Time` is not the prevailing clock.
    standard = named[0][0] + "st"
    if len({*named}) > 1 and named[0][0] + "pt" in PREVAILING and named[0][1:] in ("st", "dt"):
        return read_zone(named[0][0] + "pt")
    is_standard = "standard" in words and named[0] not in OFFSET_HOURS and standard in OFFSET_HOURS
    return read_zone(standard if is_standard else named[0])


@cache
def _places() -> set[str]:
    return available_timezones()


def _shortened(text: str) -> list[str]:
    """Return the words of the text, with each spelt-out time zone replaced by its abbreviation."""
    text = " ".join(words_of(text))
    for name, short in clues.ZONE_NAMES.items():
        text = re.sub(rf"\b(?:{name})\b", short, text)
    # `Central Africa Time` is not the clock that is called Central.
    return _REGION.sub(lambda found: found[0] * (found[1] in clues.KNOWN), text).split()


def zone_in_title(title: str) -> tzinfo | None:
    """Return the zone that a title such as `All times are UTC` names, or None."""
    for found in _TITLE_NAMES_ZONE.finditer(title[:5000]):
        first, *rest = _shortened(found["phrase"]) or [""]
        # `Data: Central` may name a region, and `values in MT` a unit.
        spelt_out = "time" in rest or (first in OFFSET_HOURS and found["first"].isupper())
        leads = first in ZONES or "/" in found["phrase"].partition(" ")[0]
        if (found["clock"] or spelt_out) and leads and (zone := zone_in_header(found["phrase"])):
            return zone
    return None


def is_own_name(text: str, named: tzinfo | None, zone: tzinfo) -> bool:
    """Return whether `named` came from an ambiguous abbreviation, such as CST, that fits `zone`."""
    offsets = {zone.utcoffset(datetime(2020, month, 1)) for month in (1, 7)}
    return any(
        timedelta(hours=hours) in offsets
        for word in clues.NAMESAKES.keys() & words_of(text)
        if named == (read_zone(word) if word in ZONES else None)
        for hours in clues.NAMESAKES[word]
    )


def unrecognized_zone(headers: str, title: str, zone: tzinfo) -> str | None:
    """Return text that may name a time zone other than `zone`, but was not read as one."""
    if found := _LIKE_A_ZONE.search(headers):
        return None if found[0].lower() in clues.KNOWN else found[0]
    own = {zone.tzname(datetime(2020, month, 1)) for month in (1, 7)}
    for found in _MENTION.finditer(title[:5000]):
        word = found[2].lower()
        if not found[1] and word in ZONES and found[2] not in own and read_zone(word) != zone:
            return found[2]
    return None
