"""Warn of rows that `where` selects or leaves out because of their spelling."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from marketsim.names import fold, listed, quoted
from marketsim.tables.cell_errors import is_error
from marketsim.tables.table import Table


def spelling_warnings(table: Table, name: str, choices: Sequence[str]) -> list[str]:
    """Return warnings of the cells in this column that are nearly one of the `choices`."""
    cells, warnings = table.distinct(table.index(name))[0], []
    lead = f"{table.file}: under {quoted(name)}, `where`"
    for wanted in choices:
        alike = [cell for cell in cells if fold(cell) == fold(wanted)]
        if len(alike) > 1 and not {*alike} <= {*choices}:
            warnings.append(
                f"{lead} takes the spellings {listed(map(quoted, alike))} as one value; list "
                "them all to be sure, or add `match_case: true` to keep them apart"
            )
    taken = {*map(fold, choices)}
    letters = {bare for bare in map(_letters, choices) if bare and not bare.isdecimal()}
    left = [cell for cell in cells if fold(cell) not in taken]
    if near := [cell for cell in left if is_error(cell) or _letters(cell) in letters]:
        warnings.append(
            f"{lead} leaves out the rows with {listed(map(quoted, near))}; list those values too "
            "to take them, or add `match_case: true` to be sure"
        )
    return warnings


def _letters(cell: str) -> str:
    """Return the cell without its accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", cell.casefold())))
