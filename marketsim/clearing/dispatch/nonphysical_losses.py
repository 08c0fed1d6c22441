"""Keep losses physical, where burning power or overstating a path's losses would pay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.outcome import Quantities
from marketsim.tolerances import SAME_MW


class Paths:
    """Each path's flow, and the MW that its curves lose beyond what that flow causes."""

    def __init__(self, data: WindowData, quantities: Quantities) -> None:
        self.data, self.curves = data, data.sets.losses
        curves, count = self.curves, len(self.curves.path_of)
        flows = total_by(quantities.segments * curves.sign, curves.curve, count)
        extra = (quantities.segments - curves.filled(flows)) * curves.rate
        self.burnt = total_by(extra, curves.path_of[curves.curve], curves.paths + 1)[..., :-1]
        first = np.unique(curves.path_of, return_index=True)[1][: curves.paths]
        self.flow = (flows * curves.way)[..., first]
        free = np.full(self.flow.shape, np.inf)
        self.ranges = data.flow_ranges or Bounds(-free, free)
        if data.flow_ranges:
            self.burnt = self.burnt + SAME_MW * self._would_burn()

    def _would_burn(self) -> Flags:
        """Return where a flow rests at the end of a range of several segments.

        It can burn nothing there, but its next MW may take any of them, and so give a false price.
        """
        curves, (lower, upper) = self.curves, self.ranges
        least, most = curves.bounds(self.ranges)
        several = total_by(np.where(most > least, 1.0, 0), curves.curve, len(curves.path_of)) > 1
        open_to = total_by(several.astype(float), curves.path_of, curves.paths + 1)[..., :-1] > 0
        return np.asarray(open_to & (np.minimum(self.flow - lower, upper - self.flow) < SAME_MW))

    @property
    def burning(self) -> Flags:
        return np.asarray(self.burnt > SAME_MW / 10)

    def sides(self) -> list[WindowData]:
        """The two branches on the path that burns most, at the breakpoint nearest its flow."""
        if not self.burning.any():
            return []
        at = np.unravel_index(self.burnt.argmax(), self.burnt.shape)
        points = self.curves.breakpoints(int(at[-1]))
        points = points[(points > self.ranges.lower[at]) & (points < self.ranges.upper[at])]
        below, above = (Bounds(*np.array(self.ranges)) for _ in range(2))
        below.upper[at] = above.lower[at] = points[abs(points - self.flow[at]).argmin()]
        return [replace(self.data, flow_ranges=ranges) for ranges in (below, above)]

    def confined(self, before: Bounds | None, retreat: int = 0) -> WindowData:
        """Each burning path, kept to the segment that its flow is in.

        From a breakpoint it takes the side that it was not on `before`. To `retreat` is to take a
        segment that many nearer to no flow.
        """
        ranges = Bounds(*np.array(self.ranges))
        confined = self.burning | (np.isfinite(ranges.lower) | np.isfinite(ranges.upper)) * bool(
            retreat
        )
        for at in map(tuple, np.argwhere(confined)):
            points, flow = self.curves.breakpoints(at[-1]), self.flow[at]
            was_above = before is not None and abs(before.lower[at] - flow) < SAME_MW
            cell, zero = np.searchsorted(points, [flow + (-SAME_MW if was_above else SAME_MW), 0])
            cell = np.clip(zero + (flow > 0), cell - retreat, cell + retreat)
            ranges.lower[at], ranges.upper[at] = points[cell - 1], points[cell]
        return replace(self.data, flow_ranges=ranges)

    def widened(self) -> WindowData | None:
        """Each path that rests at the end of its range, with the segment beyond open to it too."""
        ranges = Bounds(*np.array(self.ranges))
        resting: Floats = np.minimum(self.flow - ranges.lower, ranges.upper - self.flow)
        for at in map(tuple, np.argwhere(resting < SAME_MW)):
            points = self.curves.breakpoints(at[-1])
            end = abs(points - self.flow[at]).argmin()
            ranges.lower[at], ranges.upper[at] = points[end - 1], points[end + 1]
        return replace(self.data, flow_ranges=ranges) if (resting < SAME_MW).any() else None


def move_to_the_limits(
    data: WindowData, flows: Floats, on_flows: Floats, on_losses: Floats, on_segments: Floats
) -> None:
    """A flow at its limit may be held by a branch too, which takes a part of the limit's dual.

    Give that back, in place: what the limit withholds is a MW in the segment beyond it.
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
