"""What each MW of the supply stack is paid, so that the adder is shaded only where it is earned."""

from __future__ import annotations

from typing import NamedTuple

from marketsim.analysis.explanation.slide import Slide
from marketsim.text import to_cent
from marketsim.tolerances import SAME_MW


class Stretch(NamedTuple):
    """Of the stack, in MW, with the price at the buses of its resources."""

    start: float
    end: float
    lmp: float
    scarcity_adder: float


def paid_stretches(slide: Slide) -> list[Stretch]:
    """MW that were sold day-ahead are not paid these prices, and are left out."""
    positions = {position.resource: position for position in slide.positions}
    sold = {name: max(p.sold[0], 0) if p.sold else 0.0 for name, p in positions.items()}
    stretches: list[Stretch] = []
    end = 0.0
    for piece in (piece for piece in slide.supply if piece.use == "energy"):
        own, ahead = positions[piece.resource], min(sold[piece.resource], piece.mw)
        sold[piece.resource] -= ahead
        start, end = end + ahead, end + piece.mw
        if end - start > SAME_MW:
            prices = to_cent(own.lmp), to_cent(own.scarcity_adder)
            if stretches and stretches[-1][2:] == prices and start - stretches[-1].end < SAME_MW:
                start = stretches.pop().start
            stretches.append(Stretch(start, end, *prices))
    return stretches
