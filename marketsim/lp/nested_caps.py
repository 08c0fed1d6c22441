"""Raise some columns toward targets with all others fixed, pro rata under caps that nest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim.lp.least_squares import by_size, nearest
from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.lp.swaps import pro_rata
from marketsim.tolerances import AT_BOUND


@dataclass(frozen=True, eq=False)
class _Layer:
    """Rows that cap plain sums of columns, no two of which share a column."""

    rows: Integers
    signs: Floats
    members: Integers
    starts: Integers


class Filler:
    """The part of an LP that is left when all columns but `columns` are fixed."""

    def __init__(self, matrix: Any, columns: Integers) -> None:
        self.columns, matrix = columns, matrix.tocsr()
        rows = np.flatnonzero(np.diff(matrix[:, self.columns].indptr))
        self.whole_rows = matrix[rows]
        self.matrix = self.whole_rows[:, self.columns]
        self.entries = np.concatenate([self.columns, matrix.shape[1] + rows])
        self.layers = _nested_layers(self.matrix)

    def fill(self, values: Floats, bounds: Bounds, size: Floats, rank: Floats) -> Floats:
        """Return the columns raised as far as the rows allow, those of higher `rank` first.

        `bounds` run over `entries`. `values` run over all columns, and must be feasible.
        """
        lower, upper = bounds
        n = len(self.columns)
        start = values[:, self.columns]
        activity = (self.whole_rows @ values.T).T
        others = activity - (self.matrix @ start.T).T
        target = size * (1 + rank)

        # Caps that nest are met exactly by working outward, each pro rata within the last.
        filled = upper[:, :n].copy()
        for layer in self.layers:
            bound = np.where(layer.signs > 0, upper[:, n + layer.rows], lower[:, n + layer.rows])
            room = layer.signs * (bound - others[:, layer.rows])
            low, high = lower[:, layer.members], filled[:, layer.members]
            if len(layer.starts) == len(layer.members):
                filled[:, layer.members] = np.clip(room, low, high)
                continue
            wanted = np.add.reduceat(high, layer.starts, axis=1)
            if (cut := np.flatnonzero((wanted > room).any(axis=1))).size:
                limits = (
                    a[cut] for a in (low, high, size[:, layer.members], -target[:, layer.members])
                )
                totals = np.minimum(wanted, room)[cut]
                filled[np.ix_(cut, layer.members)] = pro_rata(totals, layer.starts, *limits)

        rows = others + (self.matrix @ filled.T).T
        broken = np.maximum(lower[:, n:] - rows, rows - upper[:, n:]) > 10 * AT_BOUND
        if (hard := np.flatnonzero(broken.any(axis=1))).size:
            low, high = lower[hard], upper[hard]
            limiting = np.isfinite(low[:, n:]) | np.isfinite(high[:, n:])
            involved = self._linked_to(broken[hard], limiting)
            begin = np.where(involved, start[hard], filled[hard])
            low[:, :n], high[:, :n] = (np.where(involved, b[:, :n], begin) for b in (low, high))
            point = np.hstack([begin, others[hard] + (self.matrix @ begin.T).T])
            blank = np.zeros(limiting.shape)
            weight = np.hstack([by_size(size[hard]), blank])
            aim = np.hstack([target[hard], blank])
            filled[hard] = nearest(self.matrix, point, Bounds(low, high), weight, aim)[:, :n]
        return filled

    def _linked_to(self, rows: Flags, limiting: Flags) -> Flags:
        """Return the columns that a chain of limiting rows joins to `rows`."""
        pattern = abs(self.matrix)
        while True:
            filled = rows @ pattern > 0
            reached = (filled @ pattern.T > 0) & limiting
            if np.array_equal(reached, rows):
                return np.asarray(filled)
            rows = reached


def _nested_layers(matrix: Any) -> list[_Layer]:
    """Group by depth the rows that contain smaller rows only whole, the innermost first."""
    sizes = np.diff(matrix.indptr)
    indices, data, pointers = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    # For each column, the largest such row that holds it so far: its name, size and depth.
    outermost = {column: (-1 - column, 1, 0) for column in range(matrix.shape[1])}
    by_depth: dict[int, list[int]] = {}
    for row in np.argsort(sizes, kind="stable").tolist():
        span = slice(pointers[row], pointers[row + 1])
        inner = {outermost[column] for column in indices[span]}
        if set(data[span]) in ({1}, {-1}) and sum(size for _, size, _ in inner) == sizes[row]:
            depth = 1 + max(depth for _, _, depth in inner)
            outermost |= dict.fromkeys(indices[span], (row, int(sizes[row]), depth))
            by_depth.setdefault(depth, []).append(row)
    layers = []
    for _, rows in sorted(by_depth.items()):
        chosen = matrix[rows]
        starts = chosen.indptr[:-1]
        layers.append(_Layer(np.array(rows), chosen.data[starts], chosen.indices, starts))
    return layers
