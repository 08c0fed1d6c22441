"""Find what each MW of the supply stack is paid, so that the adder is shaded only where earned."""

from __future__ import annotations

from typing import NamedTuple

from marketsim.analysis.explanation.supply_demand import SupplyDemand
from marketsim.text import to_cent
from marketsim.tolerances import SAME_MW


class PaidSpan(NamedTuple):
    """A range of the supply stack, in MW, whose resources are paid the same price."""

    start: float
    end: float
    lmp: float
    scarcity_adder: float


def paid_spans(view: SupplyDemand) -> list[PaidSpan]:
    """Return the ranges of dispatched energy, each with the price at its resources' buses.

    MW that were sold day-ahead are left out, because they are not paid these prices.
    """
    positions = {position.resource: position for position in view.positions}
    sold = {name: max(p.sold[0], 0) if p.sold else 0.0 for name, p in positions.items()}
    spans: list[PaidSpan] = []
    end = 0.0
    for segment in (segment for segment in view.supply if segment.use == "energy"):
        own, ahead = positions[segment.resource], min(sold[segment.resource], segment.mw)
        sold[segment.resource] -= ahead
        start, end = end + ahead, end + segment.mw
        if end - start > SAME_MW:
            prices = to_cent(own.lmp), to_cent(own.scarcity_adder)
            if spans and spans[-1][2:] == prices and start - spans[-1].end < SAME_MW:
                start = spans.pop().start
            spans.append(PaidSpan(start, end, *prices))
    return spans
