"""Find the unit that a column header names, anywhere in its text."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from marketsim.names import fold
from marketsim.tables import units
from marketsim.tables.table import split_unit
from marketsim.tables.unit_words import (
    foreign_unit,
    plain_header,
    possible_unit,
    take_duration,
    take_multiple,
)

CURRENCY = r"[€£]|\b(?:eur|gbp|aud|nzd|cad|chf|dkk|nok|sek)\b"
_SOME_UNIT = re.compile(r"[kmg]wh?|mvar?|%|.{1,5}/([kmg]wh?|mmbtu|gj|therm)")
# Where words run together, as in LoadGW, MWhTotal, CostPerMWh and TOTALMWH.
_JOINTS = re.compile(
    r"_|(?<=[a-z])(?=[kKMG]W|Per[A-Z])|(?:(?<=W)|(?<=Wh))(?=[A-Z][a-z])|(?<=Per)(?=[A-Z])"
    r"|(?<=[A-Z]{3})(?=[KMG]WH\b)"
    r"|(?<=[\u3000-\ud7af])(?=[A-Za-z])|(?<=[A-Za-z])(?=[\u3000-\ud7af])"  # scripts without spaces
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
_STATED = re.compile(
    r"(?i)(?:\b(?:in|en|units?)\b|[単单單]位|단위|[(\[（])[:：= ]*(?=([^()\[\]（）,;]+))"
)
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
    multiple: float = 1.0  # as in `thousand MW`
    hours: float | None = None  # over which its energy is taken, as in `GWh/day`
    unknown: str = ""  # text that is a unit we do not know, or may be one if not `sure`

    @property
    def is_energy_of_row(self) -> bool:
        return self.spelling in units.ENERGY.factors and self.hours is None

    def factor(self, unit: units.Unit, hours: float | None = None) -> float | None:
        """Return the factor that converts this unit to `unit`, or None if none is known.

        Energy converts to power if the `hours` that each row lasts are known.
        """
        if self.unknown:
            return None
        if unit is units.POWER and self.spelling in units.ENERGY.factors:
            hours = self.hours or hours
            return self.multiple * units.ENERGY.factors[self.spelling] / hours if hours else None
        if self.spelling in unit.factors:
            return self.multiple * unit.factors[self.spelling]
        foreign = self.spelling if unit is units.POWER else _SOME_UNIT.fullmatch(self.spelling)
        return None if unit.factors and foreign else 1


@lru_cache(maxsize=4096)
def header_unit(header: str, unit: units.Unit) -> HeaderUnit:
    """Return the unit that a header names, where `unit` is the one that is wanted."""
    text = plain_header(header)
    if unit in (units.PRICE, units.FUEL_PRICE):
        named = _known_unit(text, unit)
        unknown = "" if named.spelling else possible_unit(text, of_price=True)
        return HeaderUnit("", sure=False, unknown=unknown) if unknown else named
    if unit not in (units.POWER, units.ENERGY):
        return _known_unit(header, unit)
    text, multiple = take_multiple(text)
    text, hours = take_duration(text) if unit is units.POWER else (text, None)
    named = _known_unit(text, unit)._replace(multiple=multiple, hours=hours)
    if unknown := foreign_unit(text, beside_known=bool(named.spelling)):
        return HeaderUnit("", unknown=unknown)
    if not named.spelling and (unknown := possible_unit(text, of_price=False)):
        return HeaderUnit("", sure=False, unknown=unknown)
    # A unit that took some reading is converted with a warning, wherever it stands.
    return named if text == header[:200] else named._replace(closing=False)


def unit_in_title(title: str) -> str:
    """Return the unit that a title states, as in `Values in GW`, unless it is MW or MWh."""
    for found in _STATED.finditer(title[:2000]):
        words = found[1].split()
        for stated in (" ".join(words[:count]) for count in (3, 2, 1)):
            if is_unit(stated) and plain_header(stated).lower() not in ("mw", "mwh", "%"):
                return stated
    return ""


def is_unit(cell: str) -> bool:
    """Return whether the cell holds a unit of power or energy, known or not, and nothing else."""
    text = take_duration(take_multiple(plain_header(cell))[0])[0].strip("()[] ")
    known = text.lower() in (*units.POWER.factors, *units.ENERGY.factors)
    return bool(text) and (known or foreign_unit(f"({text})", beside_known=False) == text)


def _known_unit(header: str, unit: units.Unit) -> HeaderUnit:
    """Return the unit at the end of the header, or else one found within it."""
    last = split_unit(header)[1] or fold(header).rpartition("_")[2]
    last = last.lower().replace(" ", "").replace("usd", "$")
    if last in unit.factors or _SOME_UNIT.fullmatch(last):
        return HeaderUnit(last, closing=True)
    return unit_within(header)


def unit_within(header: str) -> HeaderUnit:
    """Return the unit found anywhere in a header, preferring one in brackets."""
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
    """Return a unit as `Unit.factors` spells it, given the header's text `before` it."""
    spelling = "/" * before.endswith("/") + written.lower()
    for pattern, plain in _RESPELT.items():
        spelling = re.sub(pattern, plain, spelling)
    # Cents or pence, say, which would otherwise pass for dollars.
    if spelling.startswith("/") and (lead := _OTHER_MONEY.search(before)):
        return lead[0].strip(" /").lower()[:5] + spelling
    return "$" + spelling if spelling.startswith("/") else spelling
