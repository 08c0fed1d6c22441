"""List the schedules that differ from one by a single unit's run, and rank them by prices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketsim.clearing.commitment.mip import Mip
from marketsim.lp.problem import Floats


class Move(NamedTuple):
    """A new schedule for one unit."""

    unit: int
    online: Floats  # by period
    most_saved: float  # $/h, at the prices of the schedule that it leaves
    likely_saved: float  # at the relaxation's prices
    kind: tuple[float, bytes]  # the same for like units that change in the same periods


def moves_from(mip: Mip, online: Floats, margin: Floats, relaxed_margin: Floats) -> list[Move]:
    """Return the best move of each kind, the most promising first.

    `online` is period × unit. The margins are each unit's $/h for being online, at the schedule's
    own prices and at the relaxation's.
    """
    units, sets = mip.program.sets.units, mip.program.sets
    least, most = (side.reshape(online.shape) for side in mip.free)
    was_online, moves = mip.data.state.online[sets.committed], []
    for i in np.flatnonzero((least < most).any(axis=0)).tolist():
        now, start_cost = online[:, i], units.cold_start_cost[i] / sets.hours
        for new in _changes(now, margin[:, i] + relaxed_margin[:, i], max(units.min_up[i], 1)):
            if (new < least[:, i]).any() or (new > most[:, i]).any() or (new == now).all():
                continue
            if _keeps_its_times(new, was_online[i], units.min_up[i], units.min_down[i]):
                starts = start_cost * (_starts(new, was_online[i]) - _starts(now, was_online[i]))
                saved = ((new - now) @ own[:, i] - starts for own in (margin, relaxed_margin))
                moves.append(Move(i, new, *saved, (mip.sizes[i], (new - now).tobytes())))  # type: ignore[call-arg]
    moves.sort(key=lambda move: -move.most_saved - 3 * move.likely_saved)
    best: dict[object, Move] = {}
    for move in moves:
        best.setdefault(move.kind, move)
    return list(best.values())


def _changes(online: Floats, margin: Floats, min_up: int) -> Iterator[Floats]:
    """Yield one unit's schedule with a run dropped, shortened, lengthened, shifted or added."""
    t, edges = np.arange(len(online)), np.flatnonzero(np.diff(online, prepend=0, append=0))

    def run(start: int, stop: int) -> Floats:
        return np.where((start <= t) & (t < stop), 1.0, 0.0)

    for start, stop in edges.reshape(-1, 2).tolist():
        yield (others := online - run(start, stop))
        for early, late in ((1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)):
            yield np.maximum(others, run(start + early, stop + late))
    for stop, start in edges[1:-1].reshape(-1, 2).tolist():
        yield online + run(stop, start)
    gains = np.convolve(margin * (1 - online), np.ones(min_up))[min_up - 1 :]
    yield np.maximum(online, run(best := int(gains.argmax()), best + min_up))


def _starts(online: Floats, was_online: bool) -> float:
    return float((np.diff(online, prepend=was_online) > 0).sum())


def _keeps_its_times(online: Floats, was_online: bool, min_up: int, min_down: int) -> bool:
    """Return whether each spell that begins and ends within the window is long enough."""
    switches = np.flatnonzero(np.diff(online, prepend=was_online))
    return bool((np.diff(switches) >= np.where(online[switches[:-1]], min_up, min_down)).all())
