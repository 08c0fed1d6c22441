"""Text that remembers where it was written, and help with misspelt names."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from marketsim.errors import Problem

# What other tools and publishers call our keys.
_SYNONYMS = {
    "capacity": "p_nom pmax p_max max_output nameplate nameplate_capacity summer_capacity rating "
    "installed_capacity net_capacity max_capacity",
    "minimum": "pmin p_min min_output min_load minimum_load min_stable_level eco_min",
    "energy_offer": "marginal_cost srmc cost price offer bid offer_price",
    "variable_cost": "vom variable_om",
    "type": "carrier technology tech category unit_type",
    "name": "unit generator plant resource station gen_uid duid",
    "bus": "node",
    "owner": "utility company operator",
    "ramp_rate": "ramp ramp_up ramp_limit_up",
    "ramp_down_rate": "ramp_down ramp_limit_down",
    "start_cost": "startup_cost start_up_cost",
    "stop_cost": "shutdown_cost shut_down_cost",
    "no_load_cost": "stand_by_cost",
    "demand": "load",
    "resources": "generators units",
    "limit": "s_nom rating",
    "at_least": "min minimum floor",
    "at_most": "max maximum ceiling",
    "value_of_lost_load": "voll",
}
_MEANT = {
    word: [key for key, theirs in _SYNONYMS.items() if word in theirs.split()]
    for words in _SYNONYMS.values()
    for word in words.split()
}
_FILLERS = ("mw", "mwh", "time", "hours", "hr", "name", "id")


class Text(str):
    """A key or value as the user typed it."""

    file: str | None = None
    line: int | None = None
    doubt: str | None = None  # why it must not be read as a number


def located(text: str, file: str | None, line: int | None) -> Text:
    value = Text(text)
    value.file, value.line = file, line
    return value


def problem_at(text: object, message: str, key: str | None = None) -> Problem:
    return Problem(message, getattr(text, "file", None), getattr(text, "line", None), key)


@lru_cache(maxsize=4096)
def fold(key: str) -> str:
    """The form in which keys and headers are compared: `Energy offer` is `energy_offer`."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", key).strip().casefold())


def closest(name: str, known: Iterable[str], slips_only: bool = False) -> str | None:
    """The known name that was most likely meant: misspelt, cut short, or another's word for it."""
    folded = {fold(candidate): candidate for candidate in known}
    wanted = fold(name[:100])
    near = difflib.get_close_matches(wanted, folded, n=8, cutoff=0.6)
    found = [key for key in near if _is_slip(wanted, key)]
    if not slips_only:
        words = set(wanted.split("_"))
        begun = [key for key in folded if len(wanted) > 2 and key.startswith(wanted)]
        holding = [key for key in folded if words < set(key.split("_"))]
        bare = "_".join(word for word in wanted.split("_") if word not in _FILLERS)
        others = [
            key for key in (*_MEANT.get(wanted, ()), bare, *_MEANT.get(bare, ())) if key in folded
        ]
        found = [*others, *begun, *found, *holding * (len(holding) == 1)]
    return folded[found[0]] if found else None


def _is_slip(one: str, other: str) -> bool:
    """Judged by the words that differ, since a shared word makes any two names look alike."""
    words = one.split("_"), other.split("_")
    a, b = ("".join(w for w in own if w not in theirs) for own, theirs in (words, words[::-1]))
    ratio = difflib.SequenceMatcher(None, a, b).ratio()
    if (a, b) == (one.replace("_", ""), other.replace("_", "")):
        return ratio >= 0.74 or (set(a) == set(b) and abs(len(a) - len(b)) < 2)
    return ratio >= 0.6 or sorted(a) == sorted(b) or max(len(a), len(b)) == 1


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    if match := closest(name, choices):
        return f"did you mean {quoted(match)}?"
    return f"choose from {listed(choices, 20)}" if choices else "there are none"


def quoted(value: object) -> str:
    text = str(value)
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


def listed(names: Iterable[object], most: int = 6) -> str:
    items = [str(name)[:60] for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"
