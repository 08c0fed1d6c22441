"""Solve a program for many windows, with as few calls to the solver as they need."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import AT_BOUND, Level, Rules
from marketsim.clearing.search import find_optimum
from marketsim.clearing.swaps import pro_rata
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.solver.batch import Batch
from marketsim.solver.highs import Simplex
from marketsim.solver.program import Program

_FIRST_BAND = 512
_MOST_AT_ONCE = 500_000  # entries × windows
_FINITE = 1e15
_NONE = np.zeros(0, np.int64)
SHARE_STEP = 1e-5  # MW added to see who takes the next


@dataclass(frozen=True, eq=False)
class Served:
    """The windows that one optimum serves."""

    optimum: Optimum
    windows: Integers
    values: Floats  # window × entry
    shares: Floats | None  # of the next MW within each swap, if pro rata has settled every tie
    tied_moves: tuple[Integers, Floats] | None = None  # if other limits have shaped the ties

    def next_megawatt(self) -> tuple[Integers, Floats, Floats]:
        """The entries that supply it, their weights in each window, and their response to load."""
        optimum = self.optimum
        columns, response = self.tied_moves or (optimum.marginal, optimum.response_to_load)
        if self.shares is None:
            return columns, np.ones((1, len(columns))), response
        return optimum.swaps.spread(columns, response, self.shares)


@dataclass(eq=False)
class Engine:
    program: Program
    known: list[tuple[Floats, Optimum]] = field(default_factory=list)  # with its costs; tried first

    def __post_init__(self) -> None:
        self.rules = Rules(self.program)
        self.simplex = Simplex(self.program)

    def hairs(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return self.rules.hairs(self.program.integer & (lower == upper))

    def solve(self, batch: Batch) -> Iterator[Served]:
        """Yield every window once."""
        first = np.zeros(1, int)
        lower, upper = batch.lower.at(first)[0], batch.upper.at(first)[0]
        hairs = self.hairs(lower, upper)
        for pending in self._in_order(batch):
            costs = self.rules.costs(batch.cost.at(pending[:1])[0], lower)
            for cost, optimum in self.known:
                if len(pending) and np.array_equal(cost, costs[Level.TOTAL]):
                    pending = yield from self._extend(optimum, batch, pending, len(pending))
            while len(pending):
                window, pending = pending[:1], pending[1:]
                bounds = batch.lower.at(window)[0], batch.upper.at(window)[0]
                optimum = find_optimum(self.simplex, self.rules, costs, hairs, *bounds)
                pending = yield from self._extend(optimum, batch, pending, _FIRST_BAND, window)

    def _in_order(self, batch: Batch) -> list[Integers]:
        """Windows with the same costs, by rising net load, so that neighbours share a basis."""
        if len(batch) == 1:
            return [np.zeros(1, int)]
        signs = -np.sign(self.program.output)
        signs[self.program.span["balance"]] = 1
        moving = signs[batch.upper.varying]
        net_load = batch.upper.values[:, moving != 0] @ moving[moving != 0]
        group = np.zeros(len(batch), int)
        if len(batch.cost.varying):
            rows = np.ascontiguousarray(batch.cost.values)
            group = np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_inverse=True)[1]
        order = np.lexsort((net_load, group))
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)

    def _extend(
        self,
        optimum: Optimum,
        batch: Batch,
        pending: Integers,
        band: int,
        own: Integers = _NONE,
    ) -> Generator[Served, None, Integers]:
        """Serve `own`, for which the optimum was found, and what it can of `pending`.

        Return the windows that are left. The band that is tested grows while it keeps paying.
        """
        screen = _screen(optimum, batch) if len(pending) else None
        left = np.ones(len(pending), bool)
        most = max(1, _MOST_AT_ONCE // self.program.entries)
        start = 0
        while start < len(pending) or len(own):
            places = np.arange(start, min(start + band, len(pending)))
            likely = places[screen(pending[places])] if screen else places
            for piece in range(0, max(len(likely), len(own)), most):
                tried = likely[piece : piece + most]
                windows = np.concatenate([own, pending[tried]])
                served = _serve(optimum, batch, windows, len(own))
                yield from served
                for part in served:
                    left[tried] &= ~np.isin(pending[tried], part.windows)
                own = _NONE
            start += band
            if left[places[len(places) // 2 :]].all():
                break
            band *= 2
        return pending[left]


def _screen(optimum: Optimum, batch: Batch) -> Callable[[Integers], Flags] | None:
    """A quick test that rules out most of the windows which the optimum cannot serve."""
    weights = optimum.screen()
    if weights is None:
        return None
    (on_lower, on_upper), lower, upper = weights, batch.lower, batch.upper
    fixed = on_lower @ lower.constant.clip(-_FINITE) + on_upper @ upper.constant.clip(None, _FINITE)
    on_lower, on_upper = on_lower[:, lower.varying].T, on_upper[:, upper.varying].T

    def passes(windows: Integers) -> Flags:
        with np.errstate(invalid="ignore"):
            room = lower.values[windows] @ on_lower + upper.values[windows] @ on_upper + fixed
        return np.asarray(~(room < -1e-6).any(axis=1))

    return passes


def _serve(optimum: Optimum, batch: Batch, windows: Integers, certain: int) -> list[Served]:
    """Test the windows in full. The first `certain` of them are known to pass at the vertex."""
    lower, upper = batch.lower.at(windows), batch.upper.at(windows)
    values = optimum.vertex(lower, upper)
    at_vertex = optimum.holds(values, lower, upper)
    at_vertex[:certain] = True
    served = []
    swaps = optimum.swaps
    if swaps.simple:
        # Pro rata is both the answer wanted and a wider test, since it ignores who is basic.
        members = swaps.members
        sizes, taken = (data.at(windows)[:, members] for data in (batch.size, batch.taken))
        limits = swaps.starts, lower[:, members], upper[:, members], sizes, taken
        totals = swaps.totals(values[:, members])
        shared, split = values.copy(), pro_rata(totals, *limits)
        shared[:, members] = split
        fits = optimum.holds(optimum.basis.complete(shared), lower, upper)
        # A limit that the shares just reach would change who takes the next MW.
        crossed = optimum.crossed_by_swaps
        room = np.minimum(
            shared[:, crossed] - lower[:, crossed], upper[:, crossed] - shared[:, crossed]
        )
        fits &= (room > AT_BOUND).all(axis=1)
        if fits.any():
            shares = (pro_rata(totals + SHARE_STEP, *limits) - split) / SHARE_STEP
            served.append(Served(optimum, windows[fits], shared[fits], shares[fits]))
            at_vertex &= ~fits
    if at_vertex.any():
        served.append(Served(optimum, windows[at_vertex], values[at_vertex], None))
    return served
