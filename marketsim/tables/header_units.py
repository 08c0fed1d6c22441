"""The unit that a header names, wherever in it that stands."""

from __future__ import annotations

import re
from typing import NamedTuple

from marketsim.names import fold
from marketsim.tables import units
from marketsim.tables.table import split_unit

CURRENCY = r"[€£]|\b(?:eur|gbp|aud|nzd|cad|chf|dkk|nok|sek)\b"
_SOME_UNIT = re.compile(r"[kmg]wh?|mvar?|%|.{1,5}/([kmg]wh?|mmbtu|gj|therm)")
# Where words run together, as in LoadGW, MWhTotal, CostPerMWh and TOTALMWH.
_JOINTS = re.compile(
    r"_|(?<=[a-z])(?=[kKMG]W|Per[A-Z])|(?:(?<=W)|(?<=Wh))(?=[A-Z][a-z])|(?<=Per)(?=[A-Z])"
    r"|(?<=[A-Z]{3})(?=[KMG]WH\b)"
)
_PER = r" ?(?:/|\bper\b) ?"
_DIVISOR = r"[kmg]wh?|mmbtu|gj|therm|dth|hour|hr|h|min(?:ute)?|s"
_UNIT = re.compile(
    rf"(?<![^\W\d])(?:(?:\$|usd|{CURRENCY}|(?:mm)?btu|[gk]j)(?:{_PER}| )(?:{_DIVISOR})"
    # After a number it is a size, as in `2 GW farm`.
    rf"|(?<!\d)(?<!\d[ -])[kmg]w(?:hr?|[ -]?(?:p|el?|ac|dc))?(?:{_PER}(?:{_DIVISOR})| h(?:ou)?r?)?"
    rf"|per (?:[kmg]wh?)|(?<=/)[kmg]wh?)(?![^\W\d])",
    re.IGNORECASE,
)
_OTHER_MONEY = re.compile(r"(?i)(\b(c|ct|cents?|p|pence) |¢ ?|\b(?!price|cost)\w+/)/?$")
_RESPELT = {
    r"usd": "$",
    r"(?<=w)[ -]?(p|el?|ac|dc)\b": "",
    r"whr": "wh",
    r"minute": "min",
    r" ?(/|\bper\b) ?| ": "/",
}


class HeaderUnit(NamedTuple):
    spelling: str  # as in `Unit.factors`
    closing: bool = False  # it stands apart, at the header's end
    sure: bool = True  # it cannot be part of a name

    def factor(self, unit: units.Unit, hours: float | None = None) -> float | None:
        """What brings it to `unit`. None if nothing known does.

        Energy becomes power if the `hours` that each row lasts are known.
        """
        if unit is units.POWER and self.spelling in units.ENERGY.factors:
            return units.ENERGY.factors[self.spelling] / hours if hours else None
        foreign = unit.factors and _SOME_UNIT.fullmatch(self.spelling)
        return unit.factors.get(self.spelling, None if foreign else 1)


def header_unit(header: str, unit: units.Unit) -> HeaderUnit:
    """`unit` is the one that is wanted."""
    last = split_unit(header)[1] or fold(header).rpartition("_")[2]
    last = last.lower().replace(" ", "").replace("usd", "$")
    if last in unit.factors or _SOME_UNIT.fullmatch(last):
        return HeaderUnit(last, closing=True)
    return unit_within(header)


def unit_within(header: str) -> HeaderUnit:
    """One in brackets goes before any other."""
    text = _JOINTS.sub(" ", header[:200])
    found = list(_UNIT.finditer(text))
    bracketed = [f for f in found if re.match(r"[^(\[]*[)\]]", text[f.end() :])]
    if not (found := bracketed or found):
        return HeaderUnit("")
    spellings = [_respelt(f[0], text[: f.start()]) for f in found]
    initials = found[-1][0] in ("GW", "KW", "gw") and text[found[-1].end() :].strip()
    sure = len({*spellings}) == 1 and bool(bracketed or not initials)
    return HeaderUnit(spellings[-1], sure=sure)


def _respelt(written: str, before: str) -> str:
    spelling = "/" * before.endswith("/") + written.lower()
    for pattern, plain in _RESPELT.items():
        spelling = re.sub(pattern, plain, spelling)
    # Cents or pence, say, which would otherwise pass for dollars.
    if spelling.startswith("/") and (lead := _OTHER_MONEY.search(before)):
        return lead[0].strip(" /").lower()[:5] + spelling
    return "$" + spelling if spelling.startswith("/") else spelling
