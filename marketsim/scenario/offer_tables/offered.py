"""A resource's offers from tables, and the operating limits that they imply."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from marketsim.errors import Problem
from marketsim.names import counted, listed, quoted
from marketsim.scenario.findings import Findings
from marketsim.scenario.offer_tables.rows import Offer
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Block, ReserveBlock, Series
from marketsim.tables.table import Indices

Flags = NDArray[np.bool_]


class TimedOffer:
    """One offer on the time axis. Its blocks have zero width where `present` is false."""

    def __init__(self, offer: Offer, times: Indices, file: str, may_be_missing: bool) -> None:
        self.offer, self.file, self.may_be_missing = offer, file, may_be_missing
        self.present: Flags = np.isin(times, offer.times)
        self._places = np.searchsorted(offer.times, times[self.present])
        self.up_to, self.price = self._spread(offer.up_to), self._spread(offer.price)

    def _spread(self, values: Series) -> list[Series]:
        """Return a series for each block, from values that are indexed by block and offer time."""
        spread = values
        if not (self.present.all() and np.array_equal(self._places, np.arange(values.shape[1]))):
            spread = np.zeros((len(values), len(self.present)))
            spread[:, self.present] = values[:, self._places]
        spread.flags.writeable = False
        return [block if np.ptp(block) else block[:1] for block in spread]

    def problem(self, interval: int, message: str) -> Problem:
        """Return a problem placed at this interval's row, or at the last row before it."""
        place = self.present[: interval + 1].sum() - 1
        line = self.offer.lines[self._places[place]] if place >= 0 else self.offer.line
        return Problem(message, self.file, int(line))


@dataclass(eq=False)
class TableOffers:
    """All of one resource's offers from tables, by product."""

    name: str
    entry: keys.Resource | keys.Storage
    offers: dict[str | None, TimedOffer] = field(default_factory=dict)  # energy is under None
    twin: str | None = None  # another resource, whose name differs only in case or spacing
    ends_below_capacity: bool = False  # known once `limits` has run

    @property
    def energy(self) -> TimedOffer | None:
        return self.offers.get(None)

    def energy_blocks(self) -> tuple[Block, ...]:
        return tuple(map(Block, self.energy.up_to, self.energy.price)) if self.energy else ()

    def reserve_blocks(self) -> dict[str, tuple[ReserveBlock, ...]]:
        blocks = {}
        for product, timed in self.offers.items():
            if product is not None:
                sizes = map(np.subtract, timed.up_to, [np.zeros(1), *timed.up_to])
                blocks[product] = tuple(map(ReserveBlock, timed.price, sizes, timed.offer.shares))
        return blocks

    def limits(
        self, capacity: Series, maximum: Series, minimum: Series, series: SeriesReader
    ) -> tuple[Series, Series, Series, Flags]:
        """Return the capacity, maximum and minimum that the offers allow, and the outages.

        The last array is true in the intervals in which the resource is unavailable.
        """
        entry, energy = self.entry, self.energy
        out = np.ones(1, bool)
        for timed in self.offers.values():
            out = out & ~timed.present
        if not energy and (entry.energy_offer is not None or entry.reserve_offers):
            return capacity, maximum, minimum, np.zeros(1, bool)
        lead = energy or next(iter(self.offers.values()))
        missing = ~energy.present if energy else out
        if not lead.may_be_missing:
            self._forbid_missing(lead, missing, capacity, maximum, series)
        if missing.any():
            if getattr(entry, "commitment", None):  # it cannot be online below its minimum
                out = out | (missing & (minimum > 0))
            capacity, minimum = np.where(out, 0.0, capacity), np.where(missing, 0.0, minimum)
        if not energy:
            return capacity, maximum, minimum, out
        end = energy.up_to[-1]
        if getattr(entry, "commitment", None):
            capacity = np.where(end < minimum, np.minimum(end, capacity), capacity)
        elif (short := end < minimum).any():
            remedy = "extend them, lower `minimum`, or add `commitment` so that it can be offline"
            self._error(energy, short, "has blocks that end below its minimum", remedy, series)
            return capacity, np.minimum(maximum, end), np.minimum(minimum, end), out
        if (below := energy.up_to[0] < min(minimum.min(), 0)).any():
            remedy = "blocks start at 0 MW, or at a resource's negative `minimum`"
            self._error(energy, below, "has a block of negative MW", remedy, series)
        spare = (np.minimum(maximum, capacity) - end > 1e-9) & ~missing
        self.ends_below_capacity = bool(spare.any())
        return capacity, np.minimum(maximum, end), minimum, out

    def _forbid_missing(
        self,
        lead: TimedOffer,
        missing: Flags,
        capacity: Series,
        maximum: Series,
        series: SeriesReader,
    ) -> None:
        """Report an error if the resource has no offer in an interval in which it has capacity."""
        # A limit of 0 says as much. One that is NaN has a fault of its own.
        if self.entry.capacity is not None:
            missing = missing & (abs(capacity) > 0)
        if self.energy and getattr(self.entry, "maximum", None) is not None:
            missing = missing & (maximum > 0)
        if missing.any():
            remedy = (
                "add the rows or, if it is then unavailable, put `missing: unavailable` beside "
                "the table's `file`"
            )
            starts = series.axis.starts
            if starts is not None and not starts.tz and missing.sum() * series.axis.hours == 1:
                remedy += "; if the clocks change there, set `time.timezone`"
            if self.twin:
                remedy = f"if {quoted(self.twin)} is the same, spell them alike; or else {remedy}"
            fault = "has no energy offer" if self.energy else "has no offer"
            self._error(lead, missing, fault, remedy, series)

    def _error(
        self, timed: TimedOffer, bad: Flags, fault: str, remedy: str, series: SeriesReader
    ) -> None:
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        when = f" in interval {series.axis.labels[first]}" * (len(bad) > 1)
        when += f" and {counted(others, 'other')}" * (others > 0)
        message = f"{quoted(self.name)} {fault}{when}; {remedy}"
        series.findings.problems.append(timed.problem(first, message))


def warn_of_reserve_only_capacity(offered: Iterable[TableOffers], findings: Findings) -> None:
    """Warn of the resources whose energy blocks end below their capacity."""
    if names := [quoted(each.name) for each in offered if each.ends_below_capacity]:
        fault = f"the blocks of {listed(names)} end below the capacity"
        findings.warn(("offer_table",), f"{fault}, so the rest is available for reserve only")
