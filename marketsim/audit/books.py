"""The result tables as arrays over time, and the failures found in them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.names import counted
from marketsim.results.catalogue import KEYS
from marketsim.scenario.system import Product, Resource, Series, System

MW = 1e-5
PRICE = 1e-4
_LATER_COLUMNS = (
    "loss",
    "lost_mw",
    "loss_surplus",
)  # zero in results that were stored without them


class Filled(NamedTuple):
    price: Series
    mw: Series
    most: Series


class Books:
    def __init__(self, system: System, tables: Mapping[str, pd.DataFrame]) -> None:
        self.system, self.tables = system, tables
        self.count, self.hours = system.time.count, system.time.hours
        self.products = {product.name: product for product in system.products}
        self.resources = {resource.name: resource for resource in system.resources}
        self.lines = {line.name: line for line in system.lines}
        # A pricing run that relaxes commitment does not aim to support the dispatch.
        self.prices_support_dispatch = system.pricing == "fixed" or not system.has_commitment
        self.failures: list[str] = []
        self.ahead: Books | None = None  # the day-ahead market's, if this is real time
        self._rows: dict[str, dict[Any, Any]] = {}
        self._columns: dict[tuple[str, str], NDArray[Any]] = {}

    def read(self, table: str, column: str, *key: str, kind: type = float) -> Series:
        """One item's values in order of time. What is missing is NaN, which fails every check."""
        frame, keys = self.tables[table], [k for k in KEYS[table] if k != "interval"]
        if column in _LATER_COLUMNS and column not in frame:
            return self.full(0.0)
        if table not in self._rows:
            groups = frame.groupby(keys, observed=True).indices if keys else {(): slice(None)}
            self._rows[table] = {k if isinstance(k, tuple) else (k,): v for k, v in groups.items()}
        if (table, column) not in self._columns:
            self._columns[table, column] = frame[column].to_numpy(kind)
        values = self._columns[table, column][self._rows[table].get(key, slice(0))]
        length = self.count if "interval" in KEYS[table] else 1
        return values if len(values) == length else np.full(length, np.nan)

    def read_ahead(self, table: str, column: str, *key: str) -> Series:
        """The day-ahead figure, held through each of its intervals."""
        assert self.ahead is not None
        return np.repeat(self.ahead.read(table, column, *key), self.count // self.ahead.count)

    def full(self, values: NDArray[Any] | float) -> NDArray[Any]:
        return np.broadcast_to(values, self.count)

    def output(self, resource: Resource) -> Series:
        return self.read("dispatch", "mw", resource.name)

    def online(self, resource: Resource) -> Series:
        return (
            self.read("dispatch", "online", resource.name)
            if resource.commitment
            else self.full(1.0)
        )

    def awards(self, resource: Resource) -> dict[str, Series]:
        return {p: self.read("awards", "mw", resource.name, p) for p in resource.reserve_offers}

    def offered(self, resource: Resource, direction: str, **traits: object) -> list[Product]:
        """Among the traits, `spins` picks those that it can hold only while online."""
        return [
            product
            for product in map(self.products.__getitem__, resource.reserve_offers)
            if product.direction == direction
            and not (traits.get("spins") and resource.holds_offline(product))
            and all(getattr(product, k) == value for k, value in traits.items() if k != "spins")
        ]

    def held(self, resource: Resource, direction: str, **traits: object) -> Series:
        chosen = self.offered(resource, direction, **traits)
        return sum(
            (self.read("awards", "mw", resource.name, p.name) for p in chosen), self.full(0.0)
        )

    def promised(self, resource: Resource) -> Series:
        """Return its output plus the spinning upward awards that share its ramp."""
        return self.output(resource) + self.held(resource, "up", shares_ramp=True, spins=True)

    def intervals_in(self, hours: float) -> int:
        return math.ceil(max(hours, 0) / self.hours - 1e-9)

    def uncapped_lmp(self, bus: str) -> Series:
        return self.read("prices", "lmp", bus) - self.read("prices", "cap_part", bus)

    def at(self, resource: Resource, column: str) -> Series:
        """A price at the resource's bus, or hub."""
        parts = (share * self.read("prices", column, bus) for bus, share in resource.buses.items())
        return sum(parts, self.full(0.0))

    def by_block(self, resource: Resource, product: str) -> list[Filled]:
        """An award, spread over its offer from the cheapest block up."""
        left, found = self.read("awards", "mw", resource.name, product), []
        for block in resource.reserve_offers[product]:
            most = self.full(block.size)
            if block.share_of_output is not None:
                most = np.minimum(most, block.share_of_output * self.output(resource))
            found.append(Filled(block.price, np.minimum(left, most), most))
            left = left - found[-1].mw
        return found

    def events(self, resource: Resource, direction: str) -> list[str]:
        return sorted({p.headroom for p in self.offered(resource, direction)}) or [""]

    def uncapped_reserve_price(self, product: str, zone: str) -> Series:
        counted_toward = [
            q for q in self.system.requirements if product in q.products and zone in q.zones
        ]
        shadow_prices = (self.read("requirements", "shadow_price", q.name) for q in counted_toward)
        on_loan = (
            self.read("sharing", "shadow_price", q.name, zone)
            for q in self.system.requirements
            if product in q.products and any(loan.zone == zone for loan in q.sharing)
        )
        return sum([*shadow_prices, *on_loan], self.full(0.0))

    def require(self, holds: NDArray[np.bool_], fault: str) -> None:
        if not holds.all():
            where = ""
            if len(holds) == self.count > 1:
                more = int((~holds).sum()) - 1
                where = f" in interval {self.system.time.labels[int(holds.argmin())]}"
                where += f" and {counted(more, 'other')}" if more else ""
            self.failures.append(fault + where)

    def equal(self, found: Series, expected: Series | float, tolerance: Any, what: str) -> None:
        found, wanted = np.broadcast_arrays(found, expected)
        holds = abs(found - wanted) <= tolerance
        first = holds.argmin()
        self.require(holds, f"{what} is {found[first]:,.10g}, not {wanted[first]:,.10g}")
