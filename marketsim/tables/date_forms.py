"""Recognize date formats that only a whole column reveals, since one cell could be a number."""

from __future__ import annotations

import re
from collections.abc import Sequence

from marketsim.tables.moments import MONTHS, day_readings

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH_FORMS = (
    rf"{_YEAR}(?:[-/]|-?m)(?P<month>\d\d?)",
    rf"{_YEAR}(?P<month>\d\d)",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"(?P<month>[a-z]{{3,9}})\.?[-/, ]*{_YEAR}",
    rf"{_YEAR}[-/ ](?P<month>[a-z]{{3,9}})",
)
_RUN_TOGETHER = re.compile(r"((?:19|20)\d{6})([01]\d|2[0-4])([0-5]\d)?(?:[0-5]\d)?")


def firsts_of_months(cells: Sequence[str]) -> list[str] | None:
    """Return each month's first day, or None unless all cells are months such as Jan 2025."""
    for form in _MONTH_FORMS:
        found = [re.fullmatch(form, cell.lower()) for cell in cells[:1]]
        found += [re.fullmatch(form, cell.lower()) for cell in cells[1:]] if any(found) else []
        months = [(match["year"], _month(match["month"])) for match in found if match]
        if cells and len(months) == len(cells) and all(1 <= month <= 12 for _, month in months):
            return [f"{year}-{month:02}-01" for year, month in months]
    return None


def _month(text: str) -> int:
    named = (number for number, name in enumerate(MONTHS, 1) if name.startswith(text))
    return int(text) if text.isdecimal() else next(named, 0)


def parted_stamps(cells: Sequence[str]) -> list[str] | None:
    """Return stamps such as 202501131600 as date and time, or None unless all cells are such."""
    parted = []
    for cell in cells:
        found = _RUN_TOGETHER.fullmatch(cell)
        if not found or day_readings(found[1])[0] is None:
            return None
        parted.append(f"{found[1]} {found[2]}" + (f":{found[3]}" if found[3] else ""))
    return parted or None
