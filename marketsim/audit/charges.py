"""What constraints, pairs, risks and loans take off the price of each output, award and flow."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from marketsim.audit.books import Books
from marketsim.audit.contingencies import screened
from marketsim.scenario.system import Series


class Charges:
    """In $/MWh. They are not settled, but a resource that is held back would earn them."""

    def __init__(self, books: Books) -> None:
        def charges() -> defaultdict[Any, Series]:
            return defaultdict(lambda: books.full(0.0))

        def add(to: dict[Any, Series], factors: Any, price: Series) -> None:
            for key, factor in factors.items():
                to[key] = to[key] + factor * price

        self.on_output, self.on_award, self.on_flow, self.on_arrival = (charges() for _ in range(4))
        for entry in books.system.constraints:
            price, side = (
                books.read("constraints", c, entry.name) for c in ("shadow_price", "side")
            )
            add(self.on_output, entry.outputs, side * price)
            add(self.on_award, entry.awards, side * price)
            add(self.on_flow, entry.flows, side * price)
        for line, charge in zip(books.system.lines, screened(books).on_flow, strict=False):
            add(self.on_flow, {line.name: 1}, charge)
        for need in books.system.requirements:
            for risk in need.risks:
                price = books.read("risks", "shadow_price", need.name, risk.name)
                inside = {
                    r: f for r, f in risk.awards.items() if books.resources[r].zone in need.zones
                }
                add(self.on_output, risk.outputs, price)
                add(
                    self.on_award,
                    {(r, p): f for r, f in inside.items() for p in need.products},
                    price,
                )
                add(self.on_flow, risk.flows, price)
                add(
                    self.on_arrival,
                    {(k, 1 if f > 0 else -1): abs(f) for k, f in risk.flows.items()},
                    price,
                )
            for loan in need.sharing:
                add(
                    self.on_flow,
                    loan.lines,
                    books.read("sharing", "flow_price", need.name, loan.zone),
                )
