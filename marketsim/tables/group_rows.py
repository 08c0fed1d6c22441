"""Find unlabelled total rows, such as a station's row above the rows of its units.

A sum alone proves nothing, since 200, 100 and 100 MW make an ordinary fleet. The names or the other
cells must also set the row apart.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.tables.table import Table, Values

Mask = NDArray[np.bool_]
_ROUNDING = 0.01
_FEWEST_UNDER_A_GRAND_TOTAL = 4
_MOST_LEVELS = 4  # different values in a column that tells stations from units


class Group(NamedTuple):
    row: int
    members: list[int]
    sure: bool


def group_rows(
    table: Table, labels: Sequence[str], sizes: Values, values_read: Collection[int]
) -> list[Group]:
    """Return the rows that are, or may be, totals. A row may be listed more than once."""
    sizes = np.nan_to_num(sizes)
    namesakes = _namesakes(labels)
    by_name = {row: own for row, own in namesakes.items() if _adds_up(sizes, row, own)}
    several = [row for row, own in by_name.items() if len(own) > 1]
    # Chance makes a few such sums in a long list, so most of the namesakes must add up.
    usual = len(several) > sum(len(own) > 1 for own in namesakes.values()) / 2
    groups = [Group(row, by_name[row], usual and len(several) > 1) for row in several]
    if usual:
        groups += [Group(row, own, False) for row, own in namesakes.items()]
        groups += [Group(row, own, len(several) > 1) for row, own in by_name.items()]
    for marked, by_blanks in _marks(table, values_read):
        for members in _blocks(marked):
            sums = {row: own for row, own in members.items() if _adds_up(sizes, row, own)}
            proofs = [row for row, own in sums.items() if len(own) > 1]
            if len(sums) <= len(members) / 2 or sum(map(len, sums.values())) < (~marked).sum() / 2:
                continue
            named = any(by_name.get(row) == sums[row] for row in proofs)
            if named or len(proofs) > (not by_blanks):
                sure = named or (by_blanks and len(proofs) > 1)
                groups += [Group(row, own, sure and row in sums) for row, own in members.items()]
    for row in {0, len(sizes) - 1} if len(sizes) > _FEWEST_UNDER_A_GRAND_TOTAL else ():
        others = [other for other in range(len(sizes)) if other != row]
        if _adds_up(sizes, row, others, _ROUNDING / 10) and np.ptp(sizes[others]):
            groups.append(Group(row, others, False))
    return groups


def _adds_up(sizes: Values, row: int, members: list[int], rounding: float = _ROUNDING) -> bool:
    return bool(sizes[row] > 0 and abs(sizes[members].sum() - sizes[row]) <= rounding * sizes[row])


def _namesakes(labels: Sequence[str]) -> dict[int, list[int]]:
    """Return, by row, the rows whose names extend its own, as `Alder B01` does `Alder`."""
    words = [tuple(re.findall(r"[^\W\d_]+|\d+", label[:200].casefold())) for label in labels]
    rows = {name: row for row, name in enumerate(words)}
    found = defaultdict(list)
    for row, name in enumerate(words):
        stems = (name[:size] for size in range(len(name) - 1, 0, -1))
        if stem := next((stem for stem in stems if stem in rows), None):
            found[rows[stem]].append(row)
    return found


def _marks(table: Table, values_read: Collection[int]) -> Iterator[tuple[Mask, bool]]:
    """Yield each set of rows that a column sets apart, and whether its blanks do so."""
    for column in set(range(len(table.names))) - set(values_read):
        cells, codes = table.distinct(column)
        if "" in cells and len(cells) > 1:
            blank = codes == cells.index("")
            yield from ((blank, True), (~blank, True))
        if 1 < len(cells) <= _MOST_LEVELS:
            yield from ((codes == code, False) for code in range(len(cells)))


def _blocks(marked: Mask) -> Iterator[dict[int, list[int]]]:
    """Yield the unmarked rows that follow each marked one, and then those that precede it."""
    rows = np.flatnonzero(marked).tolist()
    after = zip(rows, [*rows[1:], len(marked)], strict=True)
    yield {row: list(range(row + 1, end)) for row, end in after if end > row + 1}
    before = zip(rows, [-1, *rows[:-1]], strict=True)
    yield {row: list(range(start + 1, row)) for row, start in before if row > start + 1}
