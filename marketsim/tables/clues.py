"""What a header or a title says of the times below it, read word by word."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from marketsim.tables.moments import OFFSET_HOURS, PREVAILING, read_zone
from marketsim.tables.units import plain_signs

_WORDS = {
    "time": "time date datetime timestamp stamp datum zeit",
    "hour": "hour hours hr hrs he hb time times uhrzeit zeit heure heures hora period periods",
    "period": "period periods interval sp tp isp ptu mtu slot half halfhour",
    "half hours": "settlement trading sp tp half halfhour",
    "end": "end ends ending ended he to until bis fin",
    "start": "start starts starting begin begins beginning hb from von debut",
    "local": "local prevailing",
    "bookkeeping": "created creation updated update published publish publication issued issue "
    "modified revised revision exported export",
    "filler": "op opr operating trade trading delivery market settlement of at day "
    "number no num id",
}
_MEANS = {meaning: frozenset(words.split()) for meaning, words in _WORDS.items()}
_ZONES = {*OFFSET_HOURS, *PREVAILING} - {"z"}
_KNOWN = frozenset().union(*_MEANS.values(), (z for z in _ZONES if len(z) > 2), ("last", "in"))
_ZONE_NAMES = {
    "central european summer": "cest",
    "central european": "cet",
    "eastern european": "eet",
    "australian eastern": "aest",
    "greenwich": "gmt",
    "universal": "utc",
}
_TITLE_SAYS_ENDING = re.compile(r"(?i)(hour|interval|period)s?[ -]end(ing|ed)")
_TITLE_NAMES_ZONE = re.compile(
    r"(?i)\b(?:time ?zone|time(?:stamp)?s?|hours?(?:[ -]ending)?)\W+(?:(?:are|is|given|shown|in) )*"
    r"(?=((\w+)[\w/+:−-]*(?: \w+){0,2}))"
)


@dataclass(frozen=True)
class Clue:
    words: tuple[str, ...]

    def says(self, meaning: str) -> bool:
        return not _MEANS[meaning].isdisjoint(self.words)

    @property
    def ending(self) -> bool | None:
        """Whether its times end their intervals. None if it does not tell, or tells both."""
        return self.says("end") if self.says("end") != self.says("start") else None

    def numbers(self, meaning: str) -> bool:
        """Whether it names hours, or periods, and nothing else."""
        own = _MEANS[meaning] | _MEANS["hour"] | _MEANS["filler"] | _MEANS["local"] | _ZONES
        other = [w for w in self.words if w not in own | _MEANS["end"] | _MEANS["start"]]
        tag = (
            other == [self.words[-1]] and re.fullmatch(r"(?![kmg]w)[a-z]{2,3}", other[0])
            if other
            else True
        )
        return self.says(meaning) and bool(tag)


@lru_cache(maxsize=4096)
def clue_in(header: str) -> Clue:
    return Clue(words_of(header))


def names_hours(header: str, meaning: str = "hour") -> bool:
    return clue_in(re.sub(r"\(.*\)", "", header[:200])).numbers(meaning)


def words_of(header: str) -> tuple[str, ...]:
    """Also where they run together, as in GMTIntervalEnd and INTERVALSTARTTIME."""
    pieces = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", header[:200])
    return tuple(word for piece in pieces for word in _parted(piece.lower()) or [piece.lower()])


@lru_cache(maxsize=4096)
def _parted(run: str) -> tuple[str, ...]:
    """The fewest known words that make up the whole of `run`; none if there are no such."""
    if run in _KNOWN:
        return (run,)
    ways = [
        (run[:cut], *rest)
        for cut in range(2, min(len(run) - 1, 13))
        if run[:cut] in _KNOWN and (rest := _parted(run[cut:]))
    ]
    return min(ways, key=len, default=())


def zone_in_header(header: str) -> tzinfo | None:
    """The clock that a header such as `Time (UTC-05:00)`, `HourUTC` or `datetime_ept` names."""
    if found := re.search(r"(?i)(?:utc|gmt) ?[-+−]\d[\d:]*", header):
        return read_zone(plain_signs(found[0]))
    if (found := re.search(r"[A-Z][a-z]+/[A-Z]\w+", header)) and found[0] in available_timezones():
        return ZoneInfo(found[0])
    text = " ".join(words_of(header))
    for name, short in _ZONE_NAMES.items():
        text = text.replace(name, short)
    words = text.split()
    # Two letters may be a word of some language, as in `Date et heure`.
    marked = words[-1:] + [
        w.lower() for w in re.findall(r"\b[A-Z]{2}\b", header) if not header.isupper()
    ]
    if not (
        named := [word for word in words if word in _ZONES and (len(word) > 2 or word in marked)]
    ):
        return None
    # `EST/EDT` is the prevailing clock, and `Eastern Standard Time` is not.
    if len({*named}) > 1 and named[0][0] + "pt" in PREVAILING and named[0][1:] in ("st", "dt"):
        return read_zone(named[0][0] + "pt")
    standard = named[0][0] + "st"
    is_standard = "standard" in words and named[0] not in OFFSET_HOURS and standard in OFFSET_HOURS
    return read_zone(standard if is_standard else named[0])


def title_says_ending(title: str) -> bool:
    return bool(_TITLE_SAYS_ENDING.search(title))


def zone_in_title(title: str) -> tzinfo | None:
    """As in `All times are UTC`."""
    for found in _TITLE_NAMES_ZONE.finditer(title[:5000]):
        if found[2].lower() in _ZONES or "/" in found[1].partition(" ")[0]:
            return zone_in_header(found[1])
    return None
