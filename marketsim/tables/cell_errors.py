"""Recognize spreadsheet errors such as #DIV/0!, which are neither comments nor blanks."""

from __future__ import annotations

import re

from marketsim.names import quoted

UNCALCULATED = "#UNCALCULATED!"  # our mark for a formula that was saved without its value
# Spreadsheets translate the names, as in #WERT! and #NV. Arrow reads this pattern too.
ERROR_PATTERN = (
    r"#(?:N/?[ABDV]\b.{0,30}|Н/Д|I/T|SAKNAS|GETTING_DATA|#{2,})"
    r"|#[¡¿]?[A-ZÀ-ÞĀ-žА-Я][A-ZÀ-ÞĀ-žА-Я0-9/_. ]{1,20}[!?]|Err:\d{3}"
)
_ERROR = re.compile(ERROR_PATTERN)


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def error_message(cell: str) -> str:
    if cell == UNCALCULATED:
        return (
            "the cell's formula has no saved value; open the workbook in a spreadsheet and save it"
        )
    return f"{quoted(cell)} is a spreadsheet error; correct the cell"
