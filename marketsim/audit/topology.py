"""Which lines are in service when, and how flows shift when one of them is lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketsim.audit.run import AuditedRun, Flags
from marketsim.scenario.system import Line, Series


def topologies(run: AuditedRun) -> Iterator[tuple[Flags, list[Line]]]:
    """Yield each set of lines that are in service together, after the intervals in which it is."""
    lines = run.system.lines
    switched = [line for line in lines if not line.in_service.all()]
    states = np.array([run.full(1.0), *(run.full(line.in_service) for line in switched)]).T
    patterns, which = np.unique(states, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        out = {line.name for line, on in zip(switched, pattern[1:], strict=True) if not on}
        yield which.ravel() == index, [line for line in lines if line.name not in out]


class PowerFlow:
    """A DC power flow, solved afresh for each outage where the model uses distribution factors."""

    def __init__(self, buses: Sequence[str], lines: Sequence[Line]) -> None:
        self.lines, place = list(lines), {bus: b for b, bus in enumerate(buses)}
        ends = [place[k.from_bus] for k in lines], [place[k.to_bus] for k in lines]
        self.ends = np.array(ends, int)
        unit = sparse.eye_array(len(buses), format="csr")
        self.incidence = unit[self.ends[0]] - unit[self.ends[1]]
        self.admittance = np.array(
            [0 if k.reactance is None else 1 / (k.reactance or 1e-7) for k in lines]
        )

    def detour(self, lost: int) -> Series | None:
        """Return each line's added flow per MW on the lost line, or None if it has no detour."""
        left = np.where(np.arange(len(self.lines)) == lost, 0, self.admittance)
        ends, count = self.ends[:, left != 0], self.incidence.shape[1]
        graph = sparse.coo_array((np.ones(ends.shape[1]), ends), (count, count))
        island, (start, end) = connected_components(graph, directed=False)[1], self.ends[:, lost]
        if island[start] != island[end]:
            return None
        free = (island == island[start]) & (np.arange(count) != end)
        joined = self.incidence[:, free]
        matrix = (joined.T @ sparse.diags_array(left) @ joined).tocsc()
        angles = splu(matrix).solve(1.0 * (np.flatnonzero(free) == start))
        return np.asarray(left * (joined @ angles))
