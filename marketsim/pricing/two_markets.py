"""Two settlements: day-ahead MW at day-ahead prices, and departures from them at real time's.

That is real time's own settlement, plus day-ahead MW × (day-ahead price − real-time price). Every
figure here is in $/h, as window × period × item.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import positions, total_by


class Sold(NamedTuple):
    """By resource."""

    energy: Floats
    reserve: Floats


class Positions:
    """What was bought and sold day-ahead, in each real-time interval."""

    def __init__(self, data: WindowData) -> None:
        assert data.sets.day_ahead is not None
        self.data, self.sets, self.ahead = data, data.sets, data.sets.day_ahead
        self.taken = self.at("prices", "demand") - self.at("prices", "unserved")
        self.taken += self.at("prices", "surplus")
        theirs = self.ahead.sets
        first = theirs.first_offer
        self.holder, self.product = theirs.offer_owner[first], theirs.offer_product[first]

    def at(self, table: str, column: str) -> Floats:
        return self.ahead.at(table, column, self.data.intervals)

    def upward_sold(self) -> Floats:
        """MW of upward reserve, by resource."""
        return self.ahead.reserve_sold(self.data.intervals, 1)

    def capacity_sold(self) -> Floats:
        """MW of energy and upward reserve, by resource. Products that share room count once."""
        theirs, hours = self.ahead.sets, self.data.intervals // self.ahead.ratio
        capacity = WindowData(theirs, hours, self.data.state).capacity
        return np.asarray(np.minimum(self.at("dispatch", "mw") + self.upward_sold(), capacity))

    def sold_for(self, of_energy: str, of_reserve: str) -> Sold:
        """At these columns of the day-ahead prices."""
        theirs = self.ahead.sets
        place = self.product * len(theirs.zones) + theirs.zone_of[self.holder]
        return self._worth(
            self.at("prices", of_energy), self.at("reserve_prices", of_reserve)[..., place]
        )

    def worth(self, by_bus: Floats, by_product_and_zone: Floats) -> Sold:
        """At real time's prices. A product that real time lacks is worth nothing there."""
        own = {product.name: p for p, product in enumerate(self.sets.products)}
        product = np.array([own.get(p.name, -1) for p in self.ahead.sets.products], int)[
            self.product
        ]
        prices = np.zeros((*by_bus.shape[:-1], len(product)))
        kept = product >= 0
        prices[..., kept] = by_product_and_zone[
            ..., product[kept], self.sets.zone_of[self.holder[kept]]
        ]
        return self._worth(by_bus, prices)

    def _worth(self, by_bus: Floats, by_award: Floats) -> Sold:
        energy = self.sets.at_resources(by_bus) * self.at("dispatch", "mw")
        count = len(self.sets.resources)
        reserve = by_award * self.at("reserve_positions", "mw")
        return Sold(energy, total_by(reserve, self.holder, count))

    def congestion(self, without_losses: Floats) -> tuple[Floats, Floats]:
        """What the day-ahead flows add to the rent: on each of real time's lines, and in all."""
        theirs, lines = self.ahead.sets, self.sets.line_index
        spread = without_losses[..., theirs.to_bus] - without_losses[..., theirs.from_bus]
        added = self.at("flows", "congestion_rent") / theirs.hours - self.at("flows", "mw") * spread
        both = [k for k, line in enumerate(theirs.lines) if line.name in lines]
        by_line = np.zeros((*added.shape[:-1], len(lines)))
        by_line[..., positions((theirs.lines[k].name for k in both), list(lines))] = added[
            ..., both
        ]
        return by_line, added.sum(axis=-1, keepdims=True)

    def losses(self, lmp: Floats, loss_part: Floats) -> Floats:
        """What the day-ahead flows add to the loss surplus. Power is lost where it arrives."""
        theirs, flows = self.ahead.sets, self.at("flows", "mw")
        at_to, at_from = lmp[..., theirs.to_bus], lmp[..., theirs.from_bus]
        worth = flows * (loss_part[..., theirs.to_bus] - loss_part[..., theirs.from_bus])
        worth -= self.at("flows", "lost_mw") * np.where(flows >= 0, at_to, at_from)
        surplus = self.at("totals", "loss_surplus") / theirs.hours
        return np.asarray(surplus - worth.sum(axis=-1, keepdims=True))
