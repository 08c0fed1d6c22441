"""Expressions that several constraint families share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr import LinearExpression, MonomialTermExpression

from marketsim.lp.problem import Floats
from marketsim.model.builder import Model
from marketsim.model.sets import Sets


def above_minimum(m: Model, t: int, r: int) -> Any:
    """Return a resource's output above its minimum: the blocks that run, less any charging."""
    blocks = sum(m.block[t, k] for k in m.sets.blocks_of[r])
    return blocks - m.charge[t, r] if m.sets.resources[r].storage else blocks


def output(m: Model, t: int, r: int) -> Any:
    """Return a resource's net output. A committed unit has its minimum only while online."""
    if m.sets.resources[r].commitment:
        return m.times(m.minimum[t, r], m.online[t, r]) + above_minimum(m, t, r)
    return m.minimum[t, r] + above_minimum(m, t, r)


def stored_before(m: Model, t: int, r: int) -> Any:
    """Return the MWh that a resource has as the period starts."""
    earlier = m.stored[t - 1, r] if t else m.sets.hours * m.margin_at_start.get((t, r), 0)
    return m.initial_energy[t, r] + earlier


def curtailed(m: Model, t: int, r: int) -> Any:
    return m.curtailed.get((t, r), 0)


def awarded(m: Model, t: int, offers: Iterable[int]) -> Any:
    return sum(m.award[t, o] for o in offers)


def sharing_the_ramp(sets: Sets, r: int, direction: str) -> list[int]:
    """Return a resource's offers whose awards count against its ramp between intervals."""
    offers = sets.offers_in(r, direction, shares_ramp=True)
    return [o for o in offers if not sets.held_offline[o]]


def lost(m: Model, t: int, segments: range, sign: float) -> Any:
    """Return the MW lost in those of these segments that run forward (1) or in reverse (−1)."""
    curves = m.sets.losses
    return _over(m, t, segments, curves.rate[segments] * (curves.sign[segments] == sign))


def sent(m: Model, t: int, segments: range) -> Any:
    """Return the net forward flow in these segments."""
    return _over(m, t, segments, m.sets.losses.sign[segments])


def _over(m: Model, t: int, segments: range, factors: Floats) -> Any:
    terms = [(a, m.segment[t, s]) for s, a in zip(segments, factors.tolist(), strict=True) if a]
    return LinearExpression(list(map(MonomialTermExpression, terms))) if terms else 0


def arriving(m: Model, t: int, k: int, sign: float) -> Any:
    """Return the net MW that a line delivers to its `to` end (1) or its `from` end (−1)."""
    segments = m.sets.losses.of_line.get(k)
    return sign * m.flow[t, k] - (lost(m, t, segments, sign) if segments else 0)
