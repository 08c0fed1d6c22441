"""Detect and branch on non-physical losses: those beyond what a flow really causes.

The LP overstates losses where that pays, as it does at a negative price.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import Quantities
from marketsim.tolerances import MW_NOISE, SAME_MW


class LossyPaths:
    """The flow on each lossy path in a solution, and its non-physical losses in MW."""

    def __init__(self, data: WindowData, quantities: Quantities) -> None:
        self.data, self.curves = data, data.sets.losses
        curves, count = self.curves, len(self.curves.path_of)
        flows = total_by(quantities.segments * curves.sign, curves.curve, count)
        extra = (quantities.segments - curves.filled(flows)) * curves.rate
        self.excess = total_by(extra, curves.path_of[curves.curve], curves.paths + 1)[..., :-1]
        first = np.unique(curves.path_of, return_index=True)[1][: curves.paths]
        self.flow = (flows * curves.way)[..., first]
        free = np.full(self.flow.shape, np.inf)
        self.ranges = data.flow_ranges or Bounds(-free, free)
        if data.flow_ranges:
            self.excess = self.excess + SAME_MW * self._next_mw_nonphysical()

    def _next_mw_nonphysical(self) -> Flags:
        """Return where a flow rests at the end of a range of several loss segments.

        Its losses are physical there, but its next MW may take any segment, and give a false price.
        """
        curves, (lower, upper) = self.curves, self.ranges
        least, most = curves.bounds(self.ranges)
        several = total_by(np.where(most > least, 1.0, 0), curves.curve, len(curves.path_of)) > 1
        open_to = total_by(several.astype(float), curves.path_of, curves.paths + 1)[..., :-1] > 0
        return np.asarray(open_to & (np.minimum(self.flow - lower, upper - self.flow) < SAME_MW))

    @property
    def nonphysical(self) -> Flags:
        """Whether each path has non-physical losses, as window × period × path."""
        return np.asarray(self.excess > MW_NOISE)

    def children(self) -> list[WindowData]:
        """Return two branches that split the worst path at the breakpoint nearest its flow."""
        if not self.nonphysical.any():
            return []
        at = np.unravel_index(self.excess.argmax(), self.excess.shape)
        points = self.curves.breakpoints(int(at[-1]))
        points = points[(points > self.ranges.lower[at]) & (points < self.ranges.upper[at])]
        below, above = (Bounds(*np.array(self.ranges)) for _ in range(2))
        below.upper[at] = above.lower[at] = points[abs(points - self.flow[at]).argmin()]
        return [replace(self.data, flow_ranges=ranges) for ranges in (below, above)]

    def confined(self, before: Bounds | None, retreat: int = 0) -> WindowData:
        """Return the window with each non-physical path confined to the segment of its flow.

        A flow at a breakpoint takes the side that it was not on `before`. With `retreat`, every
        confined path takes the segment that is that many nearer to zero flow.
        """
        ranges = Bounds(*np.array(self.ranges))
        retreating = np.isfinite(ranges).any(axis=0) & bool(retreat)
        for at in map(tuple, np.argwhere(self.nonphysical | retreating)):
            points, flow = self.curves.breakpoints(at[-1]), self.flow[at]
            was_above = before is not None and abs(before.lower[at] - flow) < SAME_MW
            cell, zero = np.searchsorted(points, [flow + (-SAME_MW if was_above else SAME_MW), 0])
            cell = np.clip(zero + (flow > 0), cell - retreat, cell + retreat)
            ranges.lower[at], ranges.upper[at] = points[cell - 1], points[cell]
        return replace(self.data, flow_ranges=ranges)

    def widened(self) -> WindowData | None:
        """Return the window with the next segment opened to each flow at the end of its range.

        Return None if no flow is at the end of its range.
        """
        ranges = Bounds(*np.array(self.ranges))
        resting: Floats = np.minimum(self.flow - ranges.lower, ranges.upper - self.flow)
        for at in map(tuple, np.argwhere(resting < SAME_MW)):
            points = self.curves.breakpoints(at[-1])
            end = abs(points - self.flow[at]).argmin()
            ranges.lower[at], ranges.upper[at] = points[end - 1], points[end + 1]
        return replace(self.data, flow_ranges=ranges) if (resting < SAME_MW).any() else None


def move_duals_to_limits(
    data: WindowData, flows: Floats, on_flows: Floats, on_losses: Floats, on_segments: Floats
) -> None:
    """Move to each line's limit, in place, the part of its dual that a branch has taken.

    A flow at its limit may be held by a branch too. The limit's true price is that of a MW in the
    segment beyond it.
    """
    curves, (lower, upper) = data.sets.losses, data.line_limits
    way = ((flows > upper - SAME_MW) * 1.0 - (flows < lower + SAME_MW))[..., curves.lines]
    own = curves.curve < len(curves.lines)
    line, start = curves.curve[own], curves.start[own]
    beyond = abs(flows[..., curves.lines])[..., line] + SAME_MW - start
    following = (curves.sign[own] == way[..., line]) & (beyond > 0) & (beyond <= curves.width[own])
    moved = way * total_by(on_segments[..., own] * following, line, len(curves.lines))
    moved *= way * (on_flows[..., curves.lines] + moved) < 0
    on_flows[..., curves.lines] += moved
    on_losses += moved
