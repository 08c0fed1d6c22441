"""Parse numbers with units, durations and booleans. Bad text raises ValueError with a remedy."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from marketsim import limits
from marketsim.names import quoted
from marketsim.tables.cell_errors import error_message, is_error


@dataclass(frozen=True, eq=False)
class Unit:
    name: str
    factors: Mapping[str, float]  # each accepted spelling, in lower case and without spaces

    @property
    def or_percent(self) -> Unit:
        return Unit(f"{self.name} or %", {**self.factors, "%": 0.01})


PLAIN = Unit("no unit", {})
SHARE = Unit("a fraction or %", {"%": 0.01})
POWER = Unit("MW", {"mw": 1, "kw": 1e-3, "gw": 1e3})
ENERGY = Unit("MWh", {"mwh": 1, "kwh": 1e-3, "gwh": 1e3})
PRICE = Unit(
    "$/MWh",
    {"$": 1, "$/mwh": 1, "/mwh": 1, "$/mw": 1, "$/mw-h": 1, "$/mw/h": 1, "$/kwh": 1e3},
)
FUEL_PRICE = Unit(
    "$/MMBtu",
    {"$": 1, "$/mmbtu": 1, "/mmbtu": 1, "$/dth": 1, "$/therm": 10, "$/gj": 1.055056},
)
HEAT_RATE = Unit(
    "MMBtu/MWh", {"mmbtu/mwh": 1, "btu/kwh": 1e-3, "gj/mwh": 1 / 1.055056, "kj/kwh": 1 / 1055.056}
)
MONEY = Unit("$", {"$": 1, "$/start": 1})
MONEY_RATE = Unit("$/h", {"$": 1, "$/h": 1, "$/hr": 1, "$/hour": 1})
RAMP = Unit("MW/min", {"mw/min": 1, "mw/h": 1 / 60, "mw/hr": 1 / 60, "mw/hour": 1 / 60, "mw/s": 60})
ANGLE = Unit("degrees", {"°": 1, "deg": 1, "degrees": 1, "rad": 180 / math.pi})
STATE = Unit("true or false", {})
REACTANCE = Unit("per unit", {"pu": 1, "p.u.": 1})

_DIGITS_ONLY = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)\s*(?P<dollar>(?:US)?\$|USD)?\s*(?P<late_sign>-?)"
    r"(?P<digits>(?:[1-9]\d{0,2}(?:[,_']\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?P<power>e[+-]?\d+)?"
    r"\s*(?P<unit>[^\d,.].*)?",
    re.IGNORECASE | re.ASCII,
)
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "week", "weeks"), 604800),
}
_SPAN = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"


def number(value: object, unit: Unit = PLAIN) -> float:
    if unit is STATE:
        return float(switch(value))
    if isinstance(value, str):
        result = _from_text(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = math.inf if isinstance(value, int) and abs(value) > 1e300 else float(value)
    else:
        blocks = ", or blocks as [{up_to: 25, price: 10}, ...]" * (
            unit is PRICE and isinstance(value, list)
        )
        raise ValueError(f"write a number{_in(unit)} here{blocks}")
    if math.isnan(result):
        raise ValueError(f"a value is missing; write a number{_in(unit)}")
    if abs(result) > limits.MAGNITUDE:
        raise ValueError(f"{quoted(value)} is too large; the limit is {limits.MAGNITUDE:,.0f}")
    return result


def plain_signs(text: str) -> str:
    """Replace the minus signs, spaces and apostrophes that word processors put in numbers."""
    return text.translate(_TYPOGRAPHY).strip()


_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")


def _from_text(value: str, unit: Unit) -> float:
    if doubt := getattr(value, "doubt", None):
        raise ValueError(doubt)
    if _DIGITS_ONLY.fullmatch(value):
        return float(value)
    if is_error(value):
        raise ValueError(error_message(value))
    # A fixed space groups thousands, but an ordinary one more likely parts two numbers.
    value = re.sub(r"(?<=\d)[\u00a0\u202f\u2009](?=\d)", "_", value)
    too_grouped = unit is POWER and re.fullmatch(r"\d{2,3}(,\d{3}){2,}", value)
    if too_grouped or re.fullmatch(r"[\d.]+( [\d.]+)+", value):
        raise ValueError(
            f"{quoted(value)} looks like several numbers; write one, or a list as [1, 2]"
        )
    if value.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet")):
        raise ValueError(f"to read a file, write {{file: {value}, column: NAME}}")
    found = _NUMBER.fullmatch(plain_signs(value)) if len(value) < 100 else None
    if not found or (found["sign"] and found["late_sign"]):
        form = "with a decimal point, as in 1200.5" if "," in value else "such as 120"
        form += ", or null to leave it unset" * (value.lower() == "none")
        raise ValueError(f"{quoted(value)} is not a number; write one{_in(unit)}, {form}")
    spelling = (found["unit"] or "").lower().replace("usd", "$").replace("per ", "/")
    spelling = ("$" if found["dollar"] else "") + spelling.replace(" ", "")
    if spelling and spelling not in unit.factors:
        remedy = f"give it in {unit.name}" if unit.factors else "write a plain number"
        raise ValueError(f"{quoted(value)} has a unit that does not fit here; {remedy}")
    size = float(re.sub(r"[,_']", "", found["digits"]) + (found["power"] or ""))
    if spelling:
        size = float(f"{size * unit.factors[spelling]:.15g}")
    return -size if "-" in (found["sign"], found["late_sign"]) else size


def _in(unit: Unit) -> str:
    return "" if unit in (PLAIN, SHARE) else f" in {unit.name}"


def duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    else:
        text = plain_signs(str(value)[:100]).lower()
        parts = re.findall(_SPAN, text) if re.fullmatch(f"(?:{_SPAN})+", text) else []
        if text != "0" and (not parts or any(unit not in _SECONDS for _, unit in parts)):
            raise ValueError(f"{quoted(value)} is not a duration; write it as in 5min or 1h")
        seconds = sum(float(size) * _SECONDS[unit] for size, unit in parts)
    if not 0 <= seconds <= 3.2e9:
        raise ValueError(f"{quoted(value)} is out of range; write a duration of 0 to 100 years")
    return timedelta(seconds=round(seconds))


def spell_duration(span: timedelta) -> str:
    return spell_seconds(round(span.total_seconds()))


def spell_seconds(seconds: int) -> str:
    size, unit = next((s, u) for s, u in ((3600, "h"), (60, "min"), (1, "s")) if seconds % s == 0)
    return f"{seconds // size}{unit}"


def switch(value: object) -> bool:
    text = str(value).strip().lower()
    if text in ("true", "yes", "on", "y", "t", "1", "1.0"):
        return True
    if text in ("false", "no", "off", "n", "f", "0", "0.0"):
        return False
    raise ValueError(f"{quoted(value)} is neither true nor false; write one of them")
