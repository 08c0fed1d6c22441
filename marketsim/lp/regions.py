"""Find which instances lie in the critical region of a basis."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from marketsim.lp.instances import Instances
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import NO_INDICES, Bounds, Flags, Floats, Integers
from marketsim.lp.repricing import CostVectors, Repricing
from marketsim.lp.screening import BoundSeries, Screen
from marketsim.lp.sensitivity import responses
from marketsim.lp.swaps import Response, Swaps, pro_rata
from marketsim.tolerances import AT_BOUND

_MOST_AT_ONCE = 500_000  # entries × instances
_SHARE_STEP = 1e-5  # added to a swap's total, to see who takes it


@dataclass(frozen=True, eq=False)
class Region:
    """Instances that share one optimal basis, and so its duals if their costs are the same."""

    optimum: Optimum
    instances: Integers
    values: Floats  # instance × entry
    shares: Floats | None = None  # of a rise within each swap, if pro rata has settled every tie
    stuck: Flags | None = None  # if other limits have shaped the ties: those that hold
    size: Floats | None = None  # and the sizes by which the ties are shared

    def take(self, chosen: slice | Integers) -> Region:
        shares = None if self.shares is None else self.shares[chosen]
        return Region(
            self.optimum.take(chosen), self.instances[chosen], self.values[chosen], shares
        )

    def sensitivities(self) -> Iterator[Response]:
        """Yield how the solution, with its ties shared, moves with each run of the inputs."""
        optimum = self.optimum
        if self.shares is None:
            yield from responses(optimum, self.stuck, self.size)
        else:
            yield optimum.swaps.spread(optimum.marginal, optimum.response_to_inputs, self.shares)


@dataclass(frozen=True, eq=False)
class InstanceGroup:
    """Instances that differ only in ways that let them share a basis."""

    instances: Instances
    limits: BoundSeries | None  # none if it has a single member
    costs: CostVectors | None  # none if all have the same

    def explore(
        self, optimum: Optimum, pending: Integers, band: int, own: Integers = NO_INDICES
    ) -> Generator[Region, None, Integers]:
        """Yield the regions of `own`, for which the optimum was found, and of those `pending`.

        Return the pending instances that lie outside. They are tested `band` at a time, and the
        band doubles for as long as it finds some inside.
        """
        most = max(1, _MOST_AT_ONCE // optimum.problem.entries)
        repricing, start = None, 0
        left = np.ones(len(self.instances), bool)
        if self.limits and len(pending):
            repricing = Repricing(optimum, self.costs) if self.costs else None
            screen = Screen(optimum, self.limits, repricing)
        while start < len(pending) or len(own):
            tested = pending[start : start + band]
            likely = np.concatenate(
                [own, tested[screen.passes(tested)] if len(tested) else NO_INDICES]
            )
            for piece in range(0, len(likely), most):
                tried = likely[piece : piece + most]
                priced = repricing.apply(tried) if repricing and len(tried) > len(own) else optimum
                for part in _inside(priced, self.instances, tried, len(own)):
                    left[part.instances] = False
                    yield part
                own = NO_INDICES
            if left[tested[len(tested) // 2 :]].all():
                break
            start, band = start + band, 2 * band
        return pending[left[pending]]


def _inside(optimum: Optimum, instances: Instances, chosen: Integers, certain: int) -> list[Region]:
    """Return the regions of the chosen instances for which the basis is feasible.

    The first `certain` of them are known to be feasible at the vertex.
    """
    bounds = instances.bounds(chosen)
    values = optimum.vertex(bounds) if len(chosen) > certain else optimum.values
    parts, rest = [], np.arange(len(chosen))
    if (swaps := optimum.swaps).simple:
        # Pro rata is both the answer wanted and a wider test, since it ignores who is basic.
        members, near = swaps.members, optimum.crossed_by_swaps
        sizes, taken = (d.at(chosen).take(members, 1) for d in (instances.size, instances.taken))
        split, shares = _shares(swaps, values, bounds.take((..., members)), sizes, taken)
        shared = values.copy()
        shared[:, members] = split
        fits = optimum.holds(optimum.basis.complete(shared), bounds)
        # A limit that the shares just reach would change who takes a rise.
        room = np.minimum(shared - bounds.lower, bounds.upper - shared).take(near, axis=1)
        fits &= room.min(axis=1, initial=1) > AT_BOUND
        if fits.all():
            return [Region(optimum, chosen, shared, shares)]
        if fits.any():
            parts.append(Region(optimum.take(fits), chosen[fits], shared[fits], shares[fits]))
        rest = rest[~fits]
        optimum, values, bounds = optimum.take(rest), values[rest], bounds.take(rest)
    holds = rest < certain
    if not holds.all():
        holds |= optimum.holds(values, bounds)
    if holds.any():
        parts.append(Region(optimum.take(holds), chosen[rest[holds]], values[holds]))
    return parts


def _shares(
    swaps: Swaps, values: Floats, bounds: Bounds, sizes: Floats, taken: Floats
) -> tuple[Floats, Floats]:
    """Return the swap members' pro rata values, and each one's share of a move in its group.

    That is its share of a rise, unless the group is full and so can only fall.
    """
    totals = swaps.totals(values.take(swaps.members, axis=1))
    twice = (np.concatenate([a, a]) for a in (*bounds, sizes, taken))
    both = pro_rata(np.concatenate([totals, totals + _SHARE_STEP]), swaps.starts, *twice)
    split, move = both[: len(values)], both[len(values) :] - both[: len(values)]
    if (full := swaps.totals(move).take(swaps.group, axis=1) <= _SHARE_STEP / 100).any():
        lower = pro_rata(totals - _SHARE_STEP, swaps.starts, *bounds, sizes, taken)
        move = np.where(full, split - lower, move)
    taken_up = swaps.totals(move).take(swaps.group, axis=1)
    return split, move / np.where(taken_up > _SHARE_STEP / 100, taken_up, _SHARE_STEP)
