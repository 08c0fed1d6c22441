"""The two output streams. Users' names reach them as text, never as markup or escape codes."""

from __future__ import annotations

import sys
from collections.abc import Iterable

from marketsim.report.text import printable


def say(text: str = "") -> None:
    print(printable(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")
