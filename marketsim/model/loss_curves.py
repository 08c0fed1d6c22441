"""Piecewise-linear loss curves: of lines, and of the paths over which reserve is shared."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marketsim.lp.problem import Bounds, Floats
from marketsim.scenario.system import Line, Losses, Sharing


class LossCurves:
    """The segments of every loss curve, as arrays.

    A curve's flow is that of a *path*, or the opposite. A line is a path of its own. Shared reserve
    has two curves: the flow as dispatched, and the flow once the reserve is called.
    """

    def __init__(self, lines: Sequence[Line], entries: Sequence[Sharing]) -> None:
        self.lines = [k for k, line in enumerate(lines) if line.losses]
        self.sharing = [j for j, entry in enumerate(entries) if entry.losses]
        curves = [(lines[k].losses, path, 1.0) for path, k in enumerate(self.lines)]
        paths: dict[frozenset[tuple[str, float]], int] = {}
        for entry in (entries[j] for j in self.sharing):
            way = entry.lines[min(entry.lines)]
            named = frozenset((name, sign * way) for name, sign in entry.lines.items())
            curves.append(
                (entry.losses, len(self.lines) + paths.setdefault(named, len(paths)), way)
            )
        self.paths, self.dispatched = len(self.lines) + len(paths), len(curves)
        # Once reserve is called, more loss is never a gain, so those curves need no path.
        curves += [(entries[j].losses, self.paths, 1.0) for j in self.sharing]
        self.path_of = np.array([path for _, path, _ in curves], int)
        self.way = np.array([way for _, _, way in curves])

        rows = [
            (c, *segment)
            for c, (losses, _, _) in enumerate(curves)
            for segment in _segments_of(losses)
        ]
        curve, self.sign, self.start, self.width, self.rate = np.array(rows).reshape(-1, 5).T
        self.curve = curve.astype(int)
        edges = np.searchsorted(self.curve, np.arange(len(curves) + 1))
        self.segments_of = list(map(range, edges[:-1], edges[1:]))
        self.of_line = {k: self.segments_of[c] for c, k in enumerate(self.lines)}

    def filled(self, flow: Floats) -> Floats:
        """Return each segment's MW if its curve carries `flow` and the least lossy fill first."""
        return np.asarray(np.clip(self.sign * flow[..., self.curve] - self.start, 0, self.width))

    def bounds(self, ranges: Bounds | None) -> Bounds:
        """Return the segments' bounds if each path's flow is kept within its range."""
        if ranges is None:
            return Bounds(0 * self.start, self.width)
        ends = (
            np.insert(side, self.paths, beyond, axis=-1)[..., self.path_of] * self.way
            for side, beyond in zip(ranges, (-np.inf, np.inf), strict=True)
        )
        return Bounds(*np.sort([self.filled(end) for end in ends], axis=0))

    def breakpoints(self, path: int) -> Floats:
        """Return the flows at which a path's loss rate changes, from −∞ to ∞."""
        own = self.path_of[self.curve] == path
        inner = self.start[own] * self.sign[own] * self.way[self.curve[own]]
        return np.unique([-np.inf, *inner, np.inf])


def _segments_of(losses: Losses | None) -> list[tuple[float, float, float, float]]:
    """Return the sign, start, width and rate of each segment of one curve."""
    cut = []
    for sign, segments in zip((1.0, -1.0), losses or (), strict=True):
        edges = [0, *(segment.up_to for segment in segments[:-1]), np.inf]
        cut += [(sign, edges[i], edges[i + 1] - edges[i], s.rate) for i, s in enumerate(segments)]
    return cut
