"""Read the words of a header or a title for what they say about the times below it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from marketsim.tables.moments import OFFSET_HOURS, PREVAILING

_WORDS = {
    "time": "time date datetime timestamp stamp datum zeit",
    "day": "day dt dtm data dato fecha dia jour tag",
    "month": "month months monat mois mes mese",
    "hour": "hour hours hr hrs he hb time times uhrzeit zeit heure heures hora ora stunde "
    "period periods",
    "period": "period periods interval sp tp isp ptu mtu slot half halfhour",
    "half hours": "settlement sett sp half halfhour",
    "hours or halves": "trading tp",
    "end": "end ends ending ended he to until eoi bis ende fin fine hasta slut",
    "start": "start starts starting begin begins beginning hb from von anfang beginn debut "
    "inizio inicio desde",
    "local": "local prevailing",
    "bookkeeping": "created creation updated update published publish publication issued issue "
    "modified revised revision exported export changed evaluated retrieved downloaded posted",
    "filler": "op opr operating trade trading delivery dispatch market mkt settlement sett of at "
    "day number no num id",
}
_MEANS = {meaning: frozenset(words.split()) for meaning, words in _WORDS.items()}
ZONES = {*OFFSET_HOURS, *PREVAILING} - {"z"}
KNOWN = frozenset().union(
    *_MEANS.values(), (z for z in ZONES if len(z) > 2), ("last", "in", "standard", "daylight")
)
# The first pattern that fits gives the abbreviation.
ZONE_NAMES = {
    "central europe(an)? (summer|daylight)": "cest",
    "central europe(an)?": "cet",
    "eastern europe(an)? (summer|daylight)": "eest",
    "eastern europe(an)?": "eet",
    "western europe(an)?": "wet",
    "australian? eastern (summer|daylight)": "aedt",
    "australian? eastern": "aest",
    "australian? central (summer|daylight)": "acdt",
    "australian? central": "acst",
    "australian? western": "awst",
    "atlantic standard": "ast",
    "british summer": "bst",
    "greenwich": "gmt",
    "(coordinated |co ordinated )?universal|zulu": "utc",
}
# A winter and a summer name together stand for the clock that changes between them.
SEASONS = {
    "gmt bst": "Europe/London",
    "gmt ist": "Europe/Dublin",
    "ast adt": "America/Halifax",
    "akst akdt": "America/Anchorage",
    "aest aedt": "Australia/Sydney",
    "acst acdt": "Australia/Adelaide",
    "nzst nzdt": "Pacific/Auckland",
}
# The hours ahead of UTC of other clocks that go by the same abbreviation.
NAMESAKES = {"ast": (3,), "bst": (6,), "cst": (8, 9.5), "ist": (1, 2, 5.5), "pst": (8,)}
# The words of a header that may stand over zones, and what its cells must then be.
_ZONE_COLUMNS = {
    r"\b(time ?zone|tz|zeitzone|fuseau|(utc|gmt) offset|offset (from |to )?(utc|gmt))\b": r".*",
    r"^(time )?offset$": r"[-+]\d\d:\d\d",
    r"^zone$": r"(utc|gmt)([-+][\d:]+)?",
}
_TITLE_SAYS_WHICH_END = re.compile(
    r"(?i)(?:hour|interval|period)s?[ -](?:(end)(?:ing|ed)|beginning|starting)"
    r"|(?:stamp|time|label)s?\b[\w ]{0,30}? (?:(end)|start|beginning) of (?:the |each |an? )?"
    r"(?:[\w-]+ )?(?:hour|interval|period)"
)
_INITIALS = re.compile(r"(?![kmg]w)[a-z]{2,3}")
_SHORTEST_STEM = 4  # of a known word that may follow an unknown one


@dataclass(frozen=True)
class HeaderWords:
    """The words of one header."""

    words: tuple[str, ...]

    def says(self, meaning: str) -> bool:
        """Return whether any of the words has this meaning, which is a key of `_WORDS`."""
        return not _MEANS[meaning].isdisjoint(self.words)

    @property
    def ending(self) -> bool | None:
        """Return whether the header marks interval ends, or None if it says neither or both."""
        return self.says("end") if self.says("end") != self.says("start") else None

    def numbers(self, meaning: str) -> bool:
        """Return whether the header names hours or periods, as `meaning` asks, and nothing else."""
        own = _MEANS[meaning] | _MEANS["hour"] | _MEANS["filler"] | _MEANS["local"] | ZONES
        other = [w for w in self.words if w not in own | _MEANS["end"] | _MEANS["start"]]
        # One short word may close it, as a market's or a zone's initials do.
        tagged = other == [*self.words[-1:]] and _INITIALS.fullmatch("".join(other))
        return self.says(meaning) and bool(tagged or not other)


@lru_cache(maxsize=4096)
def clue_in(header: str) -> HeaderWords:
    return HeaderWords(words_of(header))


def names_hours(header: str, meaning: str = "hour") -> bool:
    """Return whether a header, without its brackets, names only hours (or periods)."""
    return clue_in(re.sub(r"\(.*\)", "", header[:200])).numbers(meaning)


def words_of(header: str) -> tuple[str, ...]:
    """Return a header's words in lower case, splitting runs such as INTERVALSTARTTIME."""
    pieces = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", header[:200])
    return tuple(word for piece in pieces for word in _words_in(piece.lower()))


def _words_in(run: str) -> tuple[str, ...]:
    """Split a run of letters into known words. An unknown word may precede two known ones."""
    for cut in range(min(len(run), 20)):
        rest = _known_words(run[cut:])
        if rest and (not cut or (len(rest) > 1 and len(rest[0]) >= _SHORTEST_STEM)):
            return (run[:cut], *rest) if cut else rest
    return (run,)


@lru_cache(maxsize=4096)
def _known_words(run: str) -> tuple[str, ...]:
    """Return the fewest known words that make up the whole of `run`, or () if none do."""
    if run in KNOWN:
        return (run,)
    ways = [
        (run[:cut], *rest)
        for cut in range(2, min(len(run) - 1, 13))
        if run[:cut] in KNOWN and (rest := _known_words(run[cut:]))
    ]
    return min(ways, key=len, default=())


def cells_of_zone_column(header: str) -> str | None:
    """Return the pattern that the cells must match if the header may name time zones, or None."""
    words = " ".join(words_of(header))
    return next((cells for name, cells in _ZONE_COLUMNS.items() if re.search(name, words)), None)


def title_says_ending(title: str) -> bool:
    """Return whether a title says that stamps end their intervals. Its first mention decides."""
    found = _TITLE_SAYS_WHICH_END.search(title[:5000])
    return bool(found and any(found.groups()))


def share_a_word(one: str, other: str) -> bool:
    """Return whether two headers share a word other than a time word, as in SETT_DATE.

    That word links a date column to its period column, such as SETT_PERIOD.
    """
    shared = {*words_of(one)} & {*words_of(other)}
    return bool(shared - _MEANS["time"] - _MEANS["hour"])
