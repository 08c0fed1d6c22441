"""Split a MIP into independent blocks once its linking rows are priced, and build their hulls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from marketsim.lp.diving import is_whole
from marketsim.lp.highs import solve_once
from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.tolerances import FIXED_RANGE


class Submatrix(NamedTuple):
    columns: Integers
    rows: Integers


def blocks_of(matrix: Any, linking: Flags, owner: Integers) -> dict[int, Submatrix]:
    """Return each owner's block: its columns, those that its rows tie to them, and the rows."""
    from scipy.sparse.csgraph import connected_components

    own = abs(sparse.diags_array(~linking * 1.0) @ matrix).tocsr()
    own.eliminate_zeros()
    count, part = connected_components(sparse.block_array([[None, own.T], [own, None]]))
    owners = np.full(count, -1)
    np.maximum.at(owners, part[: len(owner)], owner)
    of_column, of_row = np.split(owners[part], [len(owner)])
    return {
        key: Submatrix(np.flatnonzero(of_column == key), np.flatnonzero(of_row == key))
        for key in np.unique(owner[owner >= 0]).tolist()
    }


def cheapest(
    matrix: Any, cost: Floats, bounds: Bounds, integer: Flags, blocks: Sequence[Submatrix]
) -> Floats:
    """Return the columns with each of these blocks at its own optimum.

    One LP settles most blocks, and each that it leaves fractional is then solved as a MIP.
    """
    by_row, values = matrix.tocsr(), np.zeros(matrix.shape[1])

    def solve(columns: Integers, rows: Integers, whole: bool) -> None:
        own = bounds.take(np.concatenate([columns, len(values) + rows]))
        kinds = integer[columns] & whole
        found = solve_once(by_row[rows][:, columns], cost[columns], own, kinds, mip_rel_gap=0)
        assert found is not None
        values[columns] = found.values

    if blocks:
        columns, rows = map(np.concatenate, zip(*blocks, strict=True))
        solve(columns, rows, False)
    for block in blocks:
        if not is_whole(values[block.columns[integer[block.columns]]]):
            solve(*block, True)
    return values


@dataclass(eq=False)
class Hull:
    """Rows and columns that hold some blocks to a mix of known patterns of their integers.

    Each pattern has a weight, and its own copy of the block's other columns, scaled by that
    weight: Balas's form of a union of polytopes. New rows and columns are only ever appended.
    """

    matrix: Any
    bounds: Bounds
    integer: Flags
    slack: Flags  # the columns that may be less than the sum of their copies
    lower: list[Floats] = field(default_factory=list)  # of the added columns
    row_bounds: list[Bounds] = field(default_factory=list)
    patterns: dict[int, set[bytes]] = field(default_factory=dict)  # by block
    _links: dict[int, Integers] = field(default_factory=dict)
    _terms: list[tuple[Any, Any, Any]] = field(default_factory=list)  # rows, columns, values

    @property
    def shape(self) -> tuple[int, int]:
        """Return the number of added rows, and the number of all columns."""
        rows = sum(len(bounds.lower) for bounds in self.row_bounds)
        return rows, self.matrix.shape[1] + sum(map(len, self.lower))

    def rows(self) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self._terms, strict=True))
        return sparse.csc_array((values, (rows, columns)), self.shape)

    def add(self, key: int, block: Submatrix, pattern: Floats) -> bool:
        """Add a pattern to a block's mix. Return False if it is known, or is infeasible."""
        known, name = self.patterns.setdefault(key, set()), (pattern + 0.0).tobytes()
        if name in known:
            return False
        known.add(name)
        if (found := self._given(block, pattern)) is None:
            return False
        terms, (low, high), sides = found
        if key not in self._links:
            # Each column is the sum of its copies, and last the weights add up to one.
            count = len(block.columns)
            least = np.append(np.where(self.slack[block.columns], -np.inf, 0), 1)
            self._links[key] = self._add_rows(Bounds(least, np.append(np.zeros(count), 1)))
            self._terms.append((self._links[key][:-1], block.columns, np.ones(count)))
        links, free, weight = self._links[key], np.flatnonzero(low < high), self.shape[1]
        self.lower.append(np.append(0, np.where(low[free] >= 0, 0, -np.inf)))
        copies = weight + 1 + np.arange(len(free))
        fixed = np.flatnonzero((low == high) & (low != 0))
        self._terms.append((links[free], copies, -np.ones(len(free))))
        self._terms.append(
            (links[[*fixed, -1]], np.full(len(fixed) + 1, weight), np.append(-low[fixed], 1))
        )
        terms = sparse.vstack([terms, sparse.eye_array(len(free))], format="csr")
        least = np.append(sides.lower, np.where(low[free] == 0, -np.inf, low[free]))
        for sign, side in ((-1, least), (1, np.append(sides.upper, high[free]))):
            kept = np.flatnonzero(np.isfinite(side))
            rows = self._add_rows(Bounds(np.full(len(kept), -np.inf), 0 * side[kept]))
            own = terms[kept].tocoo()
            self._terms.append((rows[own.row], copies[own.col], sign * own.data))
            scaled = np.flatnonzero(side[kept])
            self._terms.append(
                (rows[scaled], np.full(len(scaled), weight), -sign * side[kept][scaled])
            )
        return True

    def _add_rows(self, bounds: Bounds) -> Integers:
        first = self.shape[0]
        self.row_bounds.append(bounds)
        return np.arange(first, first + len(bounds.lower))

    def _given(self, block: Submatrix, pattern: Floats) -> tuple[Any, Bounds, Bounds] | None:
        """Presolve a block with its integers fixed at a pattern. Return None if it is infeasible.

        Otherwise return the rows on its free columns, the columns' bounds and the rows' bounds.
        """
        own, whole = self.matrix[block.rows][:, block.columns], self.integer[block.columns]
        low, high = self.bounds.take(block.columns)
        low[whole], high[whole] = np.maximum(low[whole], pattern), np.minimum(high[whole], pattern)
        least, most = self.bounds.take(self.matrix.shape[1] + block.rows)
        # With no negative columns, a row of positive terms caps each, as does a row of one term.
        for _ in range(2):
            free = low < high
            terms, rest = own[:, free].tocoo(), own @ np.where(free, 0, low)
            signed = np.bincount(
                terms.row, (terms.data < 0) | (low[free][terms.col] < 0), len(rest)
            )
            room, alone = (most - rest)[terms.row], np.bincount(terms.row, None, len(rest)) == 1
            caps = (signed == 0)[terms.row] & (alone[terms.row] | (room <= FIXED_RANGE))
            np.minimum.at(
                high, np.flatnonzero(free)[terms.col[caps]], room[caps] / terms.data[caps]
            )
            if (low > high + FIXED_RANGE).any():
                return None
            high = np.where(high - low < FIXED_RANGE, low, high)
        free = low < high
        terms, rest = own[:, free], own @ np.where(free, 0, low)
        up, down = terms.maximum(0), terms.minimum(0)
        reach = up @ low[free] + down @ high[free] + rest, up @ high[free] + down @ low[free] + rest
        if (reach[0] > most + FIXED_RANGE).any() or (reach[1] < least - FIXED_RANGE).any():
            return None
        least = np.where(reach[0] >= least - FIXED_RANGE, -np.inf, least - rest)
        most = np.where(reach[1] <= most + FIXED_RANGE, np.inf, most - rest)
        return terms, Bounds(low, high), Bounds(least, most)
