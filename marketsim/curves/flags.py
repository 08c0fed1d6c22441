"""The table reader speaks of a scenario's keys. For curves, the same choices are flags."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from marketsim.errors import ScenarioError

_FLAGS = {
    r"`time\.timezone`": "--timezone",
    "`time_column`": "--column time=NAME",
    "`(stamps|dates): ": r"`--\1 ",
    "`hour_25: ": "`--hour-25 ",
    r"set `time\.interval` to 1h or 30min to say which": "give a history of whole days",
    "`(sheet|where)`": r"--\1",
    r"`where: \{(.*?): (.*?)\}`": r"--where '\1=\2'",
    r"`columns: \{(\w+): HEADER\}`": r"--column \1=NAME",
}


def as_flags(message: str) -> str:
    for key, flag in _FLAGS.items():
        message = re.sub(key, flag, message)
    return message


@contextmanager
def in_terms_of_flags() -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        problems = (replace(p, message=as_flags(p.message)) for p in error.problems)
        raise ScenarioError(*problems) from None
