"""The run under audit: its result tables as arrays over time, and the failures found in them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.names import counted
from marketsim.results.catalogue import KEYS
from marketsim.scenario.system import Product, Resource, Series, System
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE, SAME_HOURS

Flags = NDArray[np.bool_]

# These are zero in results that were saved without them.
_LATER_COLUMNS = ("loss", "lost_mw", "loss_surplus")


def between(mw: Series, low: Series | float, high: Series | float) -> Flags:
    """Return where MW or MWh keep both bounds, within the audit's tolerance."""
    return (mw >= low - AUDIT_MW) & (mw <= high + AUDIT_MW)


def priced_only_if(binds: Flags, price: Series) -> Flags:
    """Return where a shadow price is zero, or is positive on a limit that binds."""
    return (price >= -AUDIT_PRICE) & ((price <= AUDIT_PRICE) | binds)


class AwardedBlock(NamedTuple):
    """One block of a reserve offer: its price, the MW awarded, and the most that it could hold."""

    price: Series
    mw: Series
    most: Series


class AuditedRun:
    """One market's scenario and result tables, with the failures found so far."""

    def __init__(self, system: System, tables: Mapping[str, pd.DataFrame]) -> None:
        self.system, self.tables = system, tables
        self.count, self.hours = system.time.count, system.time.hours
        self.products = {product.name: product for product in system.products}
        self.resources = {resource.name: resource for resource in system.resources}
        self.lines = {line.name: line for line in system.lines}
        # A pricing run that relaxes commitment does not aim to support the dispatch.
        self.prices_support_dispatch = system.pricing == "fixed" or not system.has_commitment
        self.failures: list[str] = []
        self.ahead: AuditedRun | None = None  # the day-ahead market's, if this is real time
        self._rows: dict[str, dict[Any, Any]] = {}
        self._columns: dict[tuple[str, str], NDArray[Any]] = {}

    def read(self, table: str, column: str, *key: str, kind: type = float) -> Series:
        """Return one item's column in order of time. A missing value is NaN, and so fails."""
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

    def columns(self, table: str, columns: Iterable[str], *key: str) -> list[Series]:
        """Return several columns of one item, each as `read` does."""
        return [self.read(table, column, *key) for column in columns]

    def read_ahead(self, table: str, column: str, *key: str) -> Series:
        """Return a day-ahead column, with each value repeated for its real-time intervals."""
        assert self.ahead is not None
        return np.repeat(self.ahead.read(table, column, *key), self.count // self.ahead.count)

    def full(self, values: NDArray[Any] | float) -> NDArray[Any]:
        """Return a number or a series as one value for each interval."""
        return np.broadcast_to(values, self.count)

    def total(self, parts: Iterable[Series]) -> Series:
        """Return the sum in each interval, which is zero if there are no parts."""
        return sum(parts, self.full(0.0))

    def output(self, resource: Resource) -> Series:
        return self.read("dispatch", "mw", resource.name)

    def online(self, resource: Resource) -> Series:
        if resource.commitment is None:
            return self.full(1.0)
        return self.read("dispatch", "online", resource.name)

    def awards(self, resource: Resource) -> dict[str, Series]:
        return {p: self.read("awards", "mw", resource.name, p) for p in resource.reserve_offers}

    def offered(self, resource: Resource, direction: str, **traits: object) -> list[Product]:
        """List the products that a resource offers in one direction and that have these traits.

        The trait `spins=True` picks the products that it can hold only while online.
        """
        return [
            product
            for product in map(self.products.__getitem__, resource.reserve_offers)
            if product.direction == direction
            and not (traits.get("spins") and resource.holds_offline(product))
            and all(getattr(product, k) == value for k, value in traits.items() if k != "spins")
        ]

    def held(self, resource: Resource, direction: str, **traits: object) -> Series:
        """Return the MW awarded in all the products that `offered` lists."""
        chosen = self.offered(resource, direction, **traits)
        return self.total(self.read("awards", "mw", resource.name, p.name) for p in chosen)

    def promised(self, resource: Resource) -> Series:
        """Return a resource's output plus the spinning upward awards that share its ramp."""
        return self.output(resource) + self.held(resource, "up", shares_ramp=True, spins=True)

    def intervals_in(self, hours: float) -> int:
        """Return the number of intervals that it takes to cover `hours`."""
        return math.ceil(max(hours, 0) / self.hours - SAME_HOURS)

    def uncapped_lmp(self, bus: str) -> Series:
        return self.read("prices", "lmp", bus) - self.read("prices", "cap_part", bus)

    def at(self, resource: Resource, column: str) -> Series:
        """Return a column of the prices table at the resource's bus or hub."""
        return self.total(w * self.read("prices", column, b) for b, w in resource.buses.items())

    def by_block(self, resource: Resource, product: str) -> list[AwardedBlock]:
        """Return an award spread over the blocks of its offer, from the cheapest up."""
        left, found = self.read("awards", "mw", resource.name, product), []
        for block in resource.reserve_offers[product]:
            most = self.full(block.size)
            if block.share_of_output is not None:
                most = np.minimum(most, block.share_of_output * self.output(resource))
            found.append(AwardedBlock(block.price, np.minimum(left, most), most))
            left = left - found[-1].mw
        return found

    def events(self, resource: Resource, direction: str) -> list[str]:
        """List the events for which a resource keeps separate headroom or footroom, or one."""
        return sorted({p.headroom for p in self.offered(resource, direction)}) or [""]

    def reserve_price(self, product: str, zone: str) -> Series:
        return self.read("reserve_prices", "price", product, zone)

    def uncapped_reserve_price(self, product: str, zone: str) -> Series:
        """Return the sum of the shadow prices that a product earns in a zone."""
        prices = []
        for need in (q for q in self.system.requirements if product in q.products):
            if zone in need.zones:
                prices.append(self.read("requirements", "shadow_price", need.name))
            if any(sharing.zone == zone for sharing in need.sharing):
                prices.append(self.read("sharing", "shadow_price", need.name, zone))
        return self.total(prices)

    def require(self, holds: Flags, fault: str) -> None:
        """Record a failure unless `holds` is true throughout, and name its first interval."""
        if not holds.all():
            where = ""
            if len(holds) == self.count > 1:
                more = int((~holds).sum()) - 1
                where = f" in interval {self.system.time.labels[int(holds.argmin())]}"
                where += f" and {counted(more, 'other')}" if more else ""
            self.failures.append(fault + where)

    def fail_at(self, interval: int, fault: str) -> None:
        self.require(np.arange(self.count) != interval, fault)

    def equal(self, found: Series, expected: Series | float, tolerance: Any, what: str) -> None:
        """Record a failure unless the values agree within the tolerance, and give both."""
        found, wanted = np.broadcast_arrays(found, expected)
        holds = abs(found - wanted) <= tolerance
        first = holds.argmin()
        self.require(holds, f"{what} is {found[first]:,.10g}, not {wanted[first]:,.10g}")
