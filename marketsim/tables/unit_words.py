"""Recognize units written in words or other languages, and text that may be an unknown unit."""

from __future__ import annotations

import re
import unicodedata

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_HOUR_WORD = r"(?:[ ·*.∙-]?(?:hours?|stunden?|heures?|ч(?:ас)?\b|小?[时時]|시))"
_SPELT_OUT = {
    r"kilo[ -]?watts?|квт|[千仟]瓦|キロワット|킬로와트": "kW",
    r"mega[ -]?watts?|мвт|兆瓦|メガワット": "MW",
    r"giga[ -]?watts?|гвт|吉瓦|ギガワット": "GW",
    rf"(?<=[kmg]W){_HOUR_WORD}": "h",
    r"(?:us |u\.s\. )?dollars(?= per\b)": "$",
    r"million btus?": "MMBtu",
    r"[【〔]": "[",
    r"[】〕]": "]",
}
_MULTIPLES = {
    r"千万": 1e7,
    r"百[万萬]|백만|millions?|mio\.?|млн\.?": 1e6,
    r"[億亿]": 1e8,
    r"[万萬만]": 1e4,
    r"[千천]|thousands?|tsd\.?|tys\.?|тыс\.?|(?<![\d.,])['’]?000['’]?s?": 1e3,
    r"billions?|млрд\.?": 1e9,
    r"lakhs?": 1e5,
    r"crores?": 1e7,
}
_MULTIPLE = "|".join(_MULTIPLES)
_POWER_OF_TEN = r"10\^-?\d|1e-?\d"
_MULTIPLIED = re.compile(
    rf"(?i)(?P<multiple>{_MULTIPLE}|(?:[x×*] ?)?(?:{_POWER_OF_TEN})|(?<![a-z\d])[x×*] ?1[0,]+)"
    r"[ _]?(?:of )?(?=[kmg]wh?(?![a-z]))"
)
_MINUTES = r"(?P<minutes>[1-9]\d?) ?(?:min(?:ute)?s?|分|분)"
_DURATIONS = {r"half[ -]?hour|hh": 0.5, r"h|hr|hour": 1.0, r"d|day|日": 24.0, r"week": 168.0}
_ENERGY_OVER = (
    re.compile(
        rf"(?i)(?<=[kmg]wh) ?(?:/|per ) ?(?:{_MINUTES}|(?P<word>{'|'.join(_DURATIONS)}))(?![a-z])"
    ),
    re.compile(r"(?i)(?P<minutes>[1-9]\d?)[分분](?P<word>)(?=[kmg]wh)"),
)
_LOOSE_MULTIPLE = re.compile(
    r"(?i)(?<![a-z\d])(?:(?:thousand|million|billion|lakh|crore)s?|[x×*] ?1[0,]{2,}|10\^-?\d"
    r"|(?<![.,:])['’]?000['’]?s?)(?![a-z\d:])"
)
_OTHER_UNIT = re.compile(
    r"(?<![a-z\d])(?:twh?|wh|[kmg]va[rh]?|[kmgtp]j|[km]?t[oc]e|[kmg]cal|(?:mm)?btu|b?hp|p\.?u\.?|mus?"
    r"|(?:tera)?watts?|joules?|horsepower|per[ -]?cent|pct|per unit|(?<=in )w|(?<=[(\[])w(?=[)\]]))"
    r"(?![a-z\d])|(?-i:(?:kW|MW|GW)[a-z]+)|%|瓦|ワット|вт\b",
    re.IGNORECASE,
)
# Lower-case words that may stand in brackets as a remark. Names and codes have capitals.
_REMARK_WORDS = """actual actuals adjusted ahead all and annual area as at available average avg
base baseline calculated case corrected daily day demand east end est estimate estimated excl
excluding final for forecast forecasted from generation gross high historical hourly in incl
including installed load local losses low max maximum mean measured median metered min minimum
model modeled modelled nameplate national net new normal north observed of offshore old onshore or
output peak planned provisional raw real region residual revised scenario scheduled simulated solar
south start sum summer system the time to total up down west wind winter with without zone"""
_REMARKS = frozenset(_REMARK_WORDS.split())
_UNIT_LIKE = re.compile(
    r"(?i)[kmgt]?[wav]|[bl]u|cv|ps|units?|amps?|therms?|tonnes?|tons?|[bm]+c[fm]"
)
_ROUND_SIZE = re.compile(r"(?i)(?:[(\[]|\bin |units? of )((?:1[0, ]*0|0\.0*1)[ -]?[kmg]wh?)\b")


def plain_header(header: str) -> str:
    """Return the header with its units as symbols, in ordinary letters."""
    text = re.sub(f"(?<=10)(?=[{_SUPERSCRIPTS}])", "^", header[:200])
    text = unicodedata.normalize("NFKC", text)
    for pattern, symbol in _SPELT_OUT.items():
        text = re.sub(pattern, symbol, text, flags=re.IGNORECASE)
    return text


def take_multiple(text: str) -> tuple[str, float]:
    """Return the text without the multiple before its unit, as in `thousand MW`, and its size."""
    if not (found := _MULTIPLIED.search(text)):
        return text, 1.0
    word = found["multiple"].lower()
    named = (size for pattern, size in _MULTIPLES.items() if re.fullmatch(pattern, word))
    size = next(named, None) or float(re.sub(r"[x×*, ]", "", word).replace("10^", "1e"))
    return f"{text[: found.start()]} {text[found.end() :]}", size


def take_duration(text: str) -> tuple[str, float | None]:
    """Return the text without the time that its energy takes, as in `GWh/day`, and its hours."""
    for found in filter(None, (pattern.search(text) for pattern in _ENERGY_OVER)):
        named = (h for form, h in _DURATIONS.items() if re.fullmatch(form, found["word"].lower()))
        hours = int(found["minutes"]) / 60 if found["minutes"] else next(named)
        return f"{text[: found.start()]} {text[found.end() :]}", hours
    return text, None


def foreign_unit(text: str, beside_known: bool) -> str:
    """Return the part of the text that is surely a unit or a multiple, and that we do not convert.

    Beside a known unit, only a multiple counts.
    """
    text = text.replace("_", " ")
    found = _LOOSE_MULTIPLE.search(text)
    found = found or (None if beside_known else _OTHER_UNIT.search(text))
    # A header of one word, such as HP, is a name.
    return found[0] if found and found[0] != text else ""


def possible_unit(text: str, of_price: bool) -> str:
    """Return the text of a bracket that may be a unit, since it is not plainly a remark."""
    if size := _ROUND_SIZE.search(text):
        return size[1]
    for inside in re.findall(r"[(\[]([^()\[\]]+)[)\]]", text):
        if re.search(r"(?i)[^\d\s] ?(/|\bper )", inside) and not inside.isupper():
            return str(inside)
        sized = re.sub(r"(?i)[\d.,]+[ -]?([kmg]w[hp]?|kv|m|min|h)\b", "", inside)
        if not (of_price or all(map(_is_remark, re.findall(r"[^\W\d_]+", sized)))):
            return str(inside)
    return ""


def _is_remark(word: str) -> bool:
    latin = unicodedata.normalize("NFKD", word)[0].isascii()
    name = latin and ((word.istitle() and len(word) > 3) or word.isupper())
    return word.lower() in _REMARKS or (name and not _UNIT_LIKE.fullmatch(word))
