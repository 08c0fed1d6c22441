"""Find which instances lie in the critical region of a basis."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from marketsim.lp.instances import Instances
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import AT_BOUND, Flags, Floats, Integers
from marketsim.lp.swaps import Sensitivity, pro_rata

_MOST_AT_ONCE = 500_000  # entries × instances
_FINITE = 1e15
_NONE = np.zeros(0, np.int64)
_SHARE_STEP = 1e-5  # added to a swap's total, to see who takes it


@dataclass(frozen=True, eq=False)
class Region:
    """Instances that share one optimal basis, and so its duals."""

    optimum: Optimum
    instances: Integers
    values: Floats  # instance × entry
    shares: Floats | None = None  # of a rise within each swap, if pro rata has settled every tie
    tied_moves: Sensitivity | None = None  # if other limits have shaped the ties

    def sensitivity(self) -> Sensitivity:
        """How the answer, with its ties shared, moves with each input."""
        marginal, response = self.optimum.marginal, self.optimum.response_to_inputs
        if self.shares is not None:
            return self.optimum.swaps.spread(marginal, response, self.shares)
        return self.tied_moves or Sensitivity(marginal, np.ones((1, len(marginal))), response)


def explore(
    optimum: Optimum, instances: Instances, pending: Integers, band: int, own: Integers = _NONE
) -> Generator[Region, None, Integers]:
    """Yield `own`, for which the optimum was found, and what of `pending` is in its region.

    Return the instances that are left. The band that is tested grows while it keeps paying.
    """
    screen = _screen(optimum, instances) if len(pending) else None
    left = np.ones(len(pending), bool)
    most = max(1, _MOST_AT_ONCE // optimum.problem.entries)
    start = 0
    while start < len(pending) or len(own):
        places = np.arange(start, min(start + band, len(pending)))
        likely = places[screen(pending[places])] if screen else places
        for piece in range(0, max(len(likely), len(own)), most):
            tried = likely[piece : piece + most]
            for part in _inside(
                optimum, instances, np.concatenate([own, pending[tried]]), len(own)
            ):
                left[tried] &= ~np.isin(pending[tried], part.instances)
                yield part
            own = _NONE
        start += band
        if left[places[len(places) // 2 :]].all():
            break
        band *= 2
    return pending[left]


def _screen(optimum: Optimum, instances: Instances) -> Callable[[Integers], Flags] | None:
    """A quick test that rules out most of the instances outside the region."""
    weights = optimum.screen()
    if weights is None:
        return None
    (on_lower, on_upper), lower, upper = weights, instances.lower, instances.upper
    fixed = on_lower @ lower.constant.clip(-_FINITE) + on_upper @ upper.constant.clip(None, _FINITE)
    on_lower, on_upper = on_lower[:, lower.varying].T, on_upper[:, upper.varying].T

    def passes(chosen: Integers) -> Flags:
        with np.errstate(invalid="ignore"):
            room = lower.values[chosen] @ on_lower + upper.values[chosen] @ on_upper + fixed
        return np.asarray(~(room < -1e-6).any(axis=1))

    return passes


def _inside(optimum: Optimum, instances: Instances, chosen: Integers, certain: int) -> list[Region]:
    """Test the instances in full. The first `certain` of them are known to pass at the vertex."""
    lower, upper = bounds = instances.bounds(chosen)
    values = optimum.vertex(bounds)
    at_vertex = optimum.holds(values, bounds)
    at_vertex[:certain] = True
    parts = []
    if (swaps := optimum.swaps).simple:
        # Pro rata is both the answer wanted and a wider test, since it ignores who is basic.
        members = swaps.members
        sizes, taken = (data.at(chosen)[:, members] for data in (instances.size, instances.taken))
        limits = swaps.starts, lower[:, members], upper[:, members], sizes, taken
        totals = swaps.totals(values[:, members])
        shared, split = values.copy(), pro_rata(totals, *limits)
        shared[:, members] = split
        fits = optimum.holds(optimum.basis.complete(shared), bounds)
        # A limit that the shares just reach would change who takes a rise.
        near = optimum.crossed_by_swaps
        room = np.minimum(shared[:, near] - lower[:, near], upper[:, near] - shared[:, near])
        fits &= (room > AT_BOUND).all(axis=1)
        if fits.any():
            shares = (pro_rata(totals + _SHARE_STEP, *limits) - split) / _SHARE_STEP
            parts.append(Region(optimum, chosen[fits], shared[fits], shares[fits]))
            at_vertex &= ~fits
    if at_vertex.any():
        parts.append(Region(optimum, chosen[at_vertex], values[at_vertex]))
    return parts
