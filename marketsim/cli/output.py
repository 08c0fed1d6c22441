"""The two output streams. Users' names reach them as text, never as markup or escape codes."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from marketsim.text import printable

_QUIET_FOR = 30  # seconds between lines, where there is no terminal


def say(text: str = "") -> None:
    print(printable(text))


def note(text: str) -> None:
    with suppress(OSError):  # a full log must not cost the results
        print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def _logger(unit: str) -> Callable[[int, int], None]:
    last, before = time.monotonic(), 0

    def log(done: int, total: int) -> None:
        nonlocal last, before
        if (waited := time.monotonic() - last) >= _QUIET_FOR and before < done < total:
            seconds = (total - done) * waited / (done - before)
            left = f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:,.0f} min"
            note(f"Cleared {done:,} of {total:,} {unit}; about {left} left at this pace")
            last, before = time.monotonic(), done

    return log


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and elsewhere a line now and then."""
    if not sys.stderr.isatty():
        yield _logger(unit)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "Clearing", BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
