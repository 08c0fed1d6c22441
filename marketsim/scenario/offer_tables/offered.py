"""What a resource offers in tables, and what that means for its limits."""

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
    """An offer in each interval. Where it is not `present`, its blocks have no width."""

    def __init__(self, offer: Offer, times: Indices, file: str, may_be_missing: bool) -> None:
        self.offer, self.file, self.may_be_missing = offer, file, may_be_missing
        self.present: Flags = np.isin(times, offer.times)
        self._places = np.searchsorted(offer.times, times[self.present])
        self.up_to, self.price = self._spread(offer.up_to), self._spread(offer.price)

    def _spread(self, values: Series) -> list[Series]:
        spread = values
        if not (self.present.all() and np.array_equal(self._places, np.arange(values.shape[1]))):
            spread = np.zeros((len(values), len(self.present)))
            spread[:, self.present] = values[:, self._places]
        spread.flags.writeable = False
        return [block if np.ptp(block) else block[:1] for block in spread]

    def problem(self, interval: int, message: str) -> Problem:
        """At the row for this interval, or else the last one before it."""
        place = self.present[: interval + 1].sum() - 1
        line = self.offer.lines[self._places[place]] if place >= 0 else self.offer.line
        return Problem(message, self.file, int(line))


@dataclass(eq=False)
class Offered:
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
        """The three limits as the offers leave them, and where the resource is unavailable."""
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


def warn_of_reserve_only_room(offered: Iterable[Offered], findings: Findings) -> None:
    if names := [quoted(each.name) for each in offered if each.ends_below_capacity]:
        fault = f"the blocks of {listed(names)} end below the capacity"
        findings.warn(("offer_table",), f"{fault}, so the rest is available for reserve only")
