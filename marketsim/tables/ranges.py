"""Read times that are written as ranges, such as 08:00-09:00."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

from marketsim.tables import moments
from marketsim.tables.moments import DAY

_BETWEEN = re.compile(r" ?(?:[-–—~/]|\bto\b) ?")
_ZONE = re.compile(
    r" ?\(?((?:UTC|GMT)(?:[-+][\d:]+)?|[A-Z]{2,4}(?:/[A-Z]{2,4})?)\)?$|(?<=\d)(Z|\+\d\d:?\d\d)$"
)


class _Range(NamedTuple):
    start: str
    zone: str
    opens: int  # seconds into the day
    closes: int
    plain: bool  # it cannot be a time and its offset


class Starts(NamedTuple):
    cells: list[str]
    zone: str  # that all of them name


def starts_of_ranges(cells: list[str]) -> Starts | None:
    """Return the start of each range, or None if the cells are not ranges of time.

    A single cell that is not a range is returned unchanged.
    """
    if not any(map(_range, cells[:3])):
        return None
    parts = list(map(_range, cells))
    ranges = [part for part in parts if part]
    lengths = {(r.closes - r.opens) % DAY for r in ranges}
    chained = {r.closes % DAY for r in ranges} & {r.opens for r in ranges}
    if not (
        ranges[0].plain or (len(lengths) == 1 and chained and len({r.closes for r in ranges}) > 1)
    ):
        return None
    zones = {r.zone for r in ranges}
    # Some files name the zone only round a clock change, which the order of the rows also tells.
    each = len(zones) > 1 and "" not in zones
    starts = [
        f"{part.start} {part.zone * each}".strip() if part else cell
        for part, cell in zip(parts, cells, strict=True)
    ]
    return Starts(starts, zones.pop() if len(zones) == 1 else "")


def _range(cell: str) -> _Range | None:
    cell = " ".join(cell[:90].split())
    for mark in _BETWEEN.finditer(cell):
        (start, first), (end, last) = _unzoned(cell[: mark.start()]), _unzoned(cell[mark.end() :])
        if (opens := _seconds(start)) is not None and (closes := _seconds(end)) is not None:
            plain = mark[0] != "-" or bool(last or moments.split_moment(end))
            return _Range(start, first or last, opens, closes, plain)
    return None


def _unzoned(text: str) -> tuple[str, str]:
    """Split a time into its text without a time zone, and that zone."""
    found = _ZONE.search(text)
    if not found or found[1] in ("AM", "PM"):
        return text, ""
    return text[: found.start()], found[1] or found[2]


def _seconds(text: str) -> int | None:
    parts = moments.split_moment(text)
    if parts or re.fullmatch(r"\d\d?([:.h]\d\d){0,2}( ?[AP]M)?", text, re.IGNORECASE):
        with suppress(ValueError):
            return moments.read_clock(parts[1] if parts else text).seconds
    return None
