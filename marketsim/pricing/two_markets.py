"""Two-settlement: day-ahead MW settle at day-ahead prices, and deviations at real-time prices.

That is real time's own settlement, plus day-ahead MW × (day-ahead price − real-time price). All
money here is in $/h, as window × period × item.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by


class PositionValue(NamedTuple):
    """The value of each resource's day-ahead position, in $/h."""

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
        """Return a column of a day-ahead table, for each real-time interval."""
        return self.ahead.at(table, column, self.data.intervals)

    def upward_sold(self) -> Floats:
        """Return the MW of upward reserve that each resource sold."""
        return self.ahead.reserve_sold(self.data.intervals, 1)

    def capacity_sold(self) -> Floats:
        """Return each resource's MW of energy and upward reserve sold, up to its capacity."""
        theirs, hours = self.ahead.sets, self.data.intervals // self.ahead.ratio
        capacity = WindowData(theirs, hours, self.data.state).capacity
        return np.asarray(np.minimum(self.at("dispatch", "mw") + self.upward_sold(), capacity))

    def sold_for(self, of_energy: str, of_reserve: str) -> PositionValue:
        """Value the positions at the named columns of day-ahead `prices` and `reserve_prices`."""
        theirs = self.ahead.sets
        place = self.product * len(theirs.zones) + theirs.zone_of[self.holder]
        return self._value(
            self.at("prices", of_energy), self.at("reserve_prices", of_reserve)[..., place]
        )

    def value_at(self, by_bus: Floats, by_product_and_zone: Floats) -> PositionValue:
        """Value the positions at real-time prices, with zero for a product that real time lacks."""
        own = {product.name: p for p, product in enumerate(self.sets.products)}
        in_real_time = np.array([own.get(p.name, -1) for p in self.ahead.sets.products], int)
        product, zone = in_real_time[self.product], self.sets.zone_of[self.holder]
        prices = np.zeros((*by_bus.shape[:-1], len(product)))
        kept = product >= 0
        prices[..., kept] = by_product_and_zone[..., product[kept], zone[kept]]
        return self._value(by_bus, prices)

    def _value(self, by_bus: Floats, by_award: Floats) -> PositionValue:
        energy = self.sets.at_resources(by_bus) * self.at("dispatch", "mw")
        count = len(self.sets.resources)
        reserve = by_award * self.at("reserve_positions", "mw")
        return PositionValue(energy, total_by(reserve, self.holder, count))

    def congestion(self, without_losses: Floats) -> tuple[Floats, Floats]:
        """Return what day-ahead flows add to congestion rent: by real-time line, and in total."""
        theirs, lines = self.ahead.sets, self.sets.line_index
        spread = without_losses[..., theirs.to_bus] - without_losses[..., theirs.from_bus]
        added = self.at("flows", "congestion_rent") / theirs.hours - self.at("flows", "mw") * spread
        both = [k for k, line in enumerate(theirs.lines) if line.name in lines]
        by_line = np.zeros((*added.shape[:-1], len(lines)))
        by_line[..., [lines[theirs.lines[k].name] for k in both]] = added[..., both]
        return by_line, added.sum(axis=-1, keepdims=True)

    def losses(self, lmp: Floats, loss_part: Floats) -> Floats:
        """Return what day-ahead flows add to the loss surplus. Power is lost where it arrives."""
        theirs, flows = self.ahead.sets, self.at("flows", "mw")
        at_to, at_from = lmp[..., theirs.to_bus], lmp[..., theirs.from_bus]
        value = flows * (loss_part[..., theirs.to_bus] - loss_part[..., theirs.from_bus])
        value -= self.at("flows", "lost_mw") * np.where(flows >= 0, at_to, at_from)
        surplus = self.at("totals", "loss_surplus") / theirs.hours
        return np.asarray(surplus - value.sum(axis=-1, keepdims=True))
