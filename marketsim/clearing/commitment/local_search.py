"""Improve a day-ahead schedule one run at a time, by dropping runs as well as by adding them.

The schedules that are tried on the way show how far the cost to load depends on the schedule.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from marketsim.clearing.commitment.estimates import Estimate, estimate
from marketsim.clearing.commitment.mip import LEAST_SAVING, Mip, gap_of
from marketsim.clearing.commitment.moves import Move, moves_from
from marketsim.lp.highs import Found
from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData

_SPARE = 0.2  # of demand; reserve is tight if less capacity is left after demand and reserve
_NEAR_TIE = 0.05  # of the gap
_REPAIRS = 2  # moves that are tried after one that fails narrowly


def is_tight(data: WindowData) -> bool:
    """Return whether demand and upward reserve leave little of the fleet spare in some interval."""
    sets, demand = data.sets, data.spread(data.demand).sum(axis=-1)
    upward = (sets.offer_counts[: len(sets.requirements)] * sets.upward).any(axis=1)
    reserve = (data.curve_end * upward).max(axis=-1, initial=0)
    spare = np.maximum(data.capacity, 0).sum(axis=-1) - demand - reserve
    return bool((spare < _SPARE * demand).any())


@dataclass(eq=False)
class LocalSearch:
    """A search from one schedule, which keeps all that it finds within the gap."""

    mip: Mip
    gap: float
    bound: float
    relaxed_margin: Floats | None  # of each unit, at the relaxation's prices
    tight: bool  # otherwise it opens no shortage, as an operator with idle units would not
    trials: int  # the solves that are left
    seen: list[Estimate] = field(default_factory=list)

    def improved(self, start: Found) -> Estimate | None:
        """Return the best schedule that is found, or None if there was no time to price any."""
        if not (best := self.priced(self.mip.schedule_of(start))):
            return None
        while True:
            # A move that has failed is tried again only after all the others.
            before, failed = best, set[object]()
            while better := next(self._better(best, failed), None):
                best = better
            if best is before or not self.tight:
                return best

    def priced(self, online: Floats) -> Estimate | None:
        """Return a schedule's estimate, unless it is plainly outside the gap."""
        self.trials -= 1
        most = self.bound + 2 * self.gap * abs(self.bound) + LEAST_SAVING if self.seen else np.inf
        if found := estimate(self.mip, online, most):
            self.seen.append(found)
        return found

    def rivals(self, best: Estimate, near_ties: bool = True) -> list[Estimate]:
        """Return the schedules seen that a search could have returned in place of `best`.

        One that costs more because of its shortage is no rival, since any search would cure that.
        Where reserve is tight it counts if it is nearly a tie, which another small change can turn.
        """
        tie = (
            _NEAR_TIE * self.gap * abs(best.found.cost) * (self.tight and near_ties) + LEAST_SAVING
        )
        return [
            other
            for other in self.seen
            if gap_of(other.found.cost, self.bound) <= self.gap
            and (not _is_shorter(other, best) or other.found.cost < best.found.cost + tie)
        ]

    def _better(self, best: Estimate, failed: set[object]) -> Iterator[Estimate]:
        """Yield cheaper schedules one move away and, where reserve is tight, then two."""
        near_misses = []
        for move in self._moves(best):
            if move.kind not in failed and self.trials > 0:
                failed.add(move.kind)
                if other := self._after(best, move):
                    near_misses.append((other, move.unit))
                    yield from [other] * self._beats(other, best)
        for other, moved in near_misses if self.tight else ():
            loss = other.found.cost - best.found.cost
            repairs = [m for m in self._moves(other) if m.unit != moved and m.most_saved > loss]
            for move in repairs[:_REPAIRS]:
                if self.trials > 0 and (repaired := self._after(other, move)):
                    yield from [repaired] * self._beats(repaired, best)

    def _moves(self, start: Estimate) -> list[Move]:
        """Return the moves that could save anything, the most promising first."""
        likely = start.margin if self.relaxed_margin is None else self.relaxed_margin
        moves = moves_from(self.mip, start.online, start.margin, likely)
        return [move for move in moves if move.most_saved > 0]

    def _after(self, start: Estimate, move: Move) -> Estimate | None:
        online = start.online.copy()
        online[:, move.unit] = move.online
        return self.priced(online)

    def _beats(self, other: Estimate, best: Estimate) -> bool:
        cheaper = other.found.cost < best.found.cost - LEAST_SAVING
        return cheaper and (self.tight or not _is_shorter(other, best))


def _is_shorter(other: Estimate, best: Estimate) -> bool:
    return other.shortage_cost > best.shortage_cost + LEAST_SAVING
