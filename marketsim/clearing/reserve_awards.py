"""Reserve awards, once energy is settled: tied offers pro rata, and free reserve in full."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim.clearing.rules import AT_BOUND
from marketsim.clearing.swaps import pro_rata
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.solver.program import Program
from marketsim.solver.quadratic import nearest


@dataclass(frozen=True, eq=False)
class _Layer:
    """Rows that cap plain sums of awards, no two of which share an award."""

    rows: Integers
    signs: Floats
    awards: Integers
    starts: Integers


class ReserveAwards:
    """The part of a program that is left when all but the awards are known."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.columns = program.indices("award")
        matrix = program.matrix.tocsr()
        rows = np.flatnonzero(np.diff(matrix[:, self.columns].indptr))
        self.whole_rows = matrix[rows]
        self.matrix = self.whole_rows[:, self.columns]
        self.entries = np.concatenate([self.columns, program.columns + rows])
        self.layers = _nested_layers(self.matrix)
        self.reach = np.tile(program.layout.offer_counts.sum(axis=0), program.periods)

    def fill(
        self, values: Floats, lower: Floats, upper: Floats, size: Floats, priced: Flags
    ) -> Floats:
        """The awards nearest their sizes. Bounds run over `entries`, and `values` over columns.

        The awards in `values` must be feasible.
        Where awards compete for room, priced ones come first, and then those that count toward
        more requirements.
        """
        n = len(self.columns)
        start = values[:, self.columns]
        activity = (self.whole_rows @ values.T).T
        others = activity - (self.matrix @ start.T).T
        target = size * (1 + np.where(priced, self.reach.max(initial=0) + 1, self.reach))

        # Caps that nest are met exactly by working outward, each pro rata within the last.
        awards = upper[:, :n].copy()
        for layer in self.layers:
            bound = np.where(layer.signs > 0, upper[:, n + layer.rows], lower[:, n + layer.rows])
            room = layer.signs * (bound - others[:, layer.rows])
            low, high = lower[:, layer.awards], awards[:, layer.awards]
            if len(layer.starts) == len(layer.awards):
                awards[:, layer.awards] = np.clip(room, low, high)
                continue
            wanted = np.add.reduceat(high, layer.starts, axis=1)
            if (cut := np.flatnonzero((wanted > room).any(axis=1))).size:
                limits = (
                    a[cut] for a in (low, high, size[:, layer.awards], -target[:, layer.awards])
                )
                totals = np.minimum(wanted, room)[cut]
                awards[np.ix_(cut, layer.awards)] = pro_rata(totals, layer.starts, *limits)

        rows = others + (self.matrix @ awards.T).T
        broken = np.maximum(lower[:, n:] - rows, rows - upper[:, n:]) > 10 * AT_BOUND
        if (hard := np.flatnonzero(broken.any(axis=1))).size:
            low, high = lower[hard], upper[hard]
            limiting = np.isfinite(low[:, n:]) | np.isfinite(high[:, n:])
            involved = self._linked_to(broken[hard], limiting)
            begin = np.where(involved, start[hard], awards[hard])
            low[:, :n], high[:, :n] = (np.where(involved, b[:, :n], begin) for b in (low, high))
            point = np.hstack([begin, others[hard] + (self.matrix @ begin.T).T])
            blank = np.zeros(limiting.shape)
            weight = np.hstack([100 / np.maximum(size[hard], 1e-4), blank])
            aim = np.hstack([target[hard], blank])
            awards[hard] = nearest(self.matrix, point, low, high, weight, aim)[:, :n]
        return awards

    def _linked_to(self, rows: Flags, limiting: Flags) -> Flags:
        """The awards that a chain of limiting rows joins to `rows`. The rest stand."""
        pattern = abs(self.matrix)
        while True:
            awards = rows @ pattern > 0
            reached = (awards @ pattern.T > 0) & limiting
            if np.array_equal(reached, rows):
                return np.asarray(awards)
            rows = reached


def _nested_layers(matrix: Any) -> list[_Layer]:
    """The rows that each hold whole smaller rows and no part of one, by depth."""
    sizes = np.diff(matrix.indptr)
    indices, data, pointers = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    # For each award, the largest such row that holds it so far: its name, size and depth.
    outermost = {award: (-1 - award, 1, 0) for award in range(matrix.shape[1])}
    by_depth: dict[int, list[int]] = {}
    for row in np.argsort(sizes, kind="stable").tolist():
        span = slice(pointers[row], pointers[row + 1])
        inner = {outermost[award] for award in indices[span]}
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
