"""Text that remembers where it was written, and help with misspelt names."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from marketsim.errors import Problem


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


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {fold(candidate): candidate for candidate in known}
    wanted = fold(name[:100])
    # A short form, such as min, most likely stands for the first name that it begins.
    begun = (
        [key for key in folded if key.startswith(wanted)]
        if len(wanted) > 2 and cutoff < 0.7
        else []
    )
    found = begun or difflib.get_close_matches(wanted, folded, n=1, cutoff=cutoff)
    return folded[found[0]] if found else None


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
