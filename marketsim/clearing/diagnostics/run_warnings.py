"""Count and word the warnings about a cleared market."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from marketsim.clearing.diagnostics.coarse_losses import OVERSTATED, overstated_losses
from marketsim.clearing.diagnostics.misleading_outcomes import misleading_outcomes
from marketsim.clearing.dispatch.derates import unforced_jumps
from marketsim.formulation.commitment import cost_of_running
from marketsim.formulation.storage import least_stored
from marketsim.formulation.sustain import sustained_offers
from marketsim.lp.problem import Flags, Floats
from marketsim.model.commitment_bounds import held_offline
from marketsim.model.data import WindowData
from marketsim.model.sets import Sets, total_by
from marketsim.names import counted, listed
from marketsim.pricing.outcome import Outcome
from marketsim.text import dollars, number
from marketsim.tolerances import NOTABLE_PRICE, SAME_MW, SAME_PRICE

_SAME_GAP = 1e-6  # as a share of the cost
_ABOUT_RESOURCES = {
    "both ways": "storage charges and discharges at once, since wasting energy pays at a negative "
    "price or lets it hold more reserve: {}; `dispatch` shows the net",
    "frozen": "load is lost while storage keeps energy for its end state: {}; lower "
    "`final_energy`, or leave it out and lengthen the `lookahead`",
    "hoarded": "load is shed so that stored energy can sustain reserve, since each MWh spares the "
    "shortage cost in many intervals: {}; an operator would use that energy, so raise "
    "`value_of_lost_load`",
    "empty": "empty storage holds upward reserve that it could not deliver: {}; give the product "
    "a `sustain`",
    "curtailed": "a bid is cut past its ramp or its negative capacity, since nothing could supply "
    "it without shedding load: {}",
    "overrun": "a resource passes its `energy_limit`, since its ramp, its minimum or a hard "
    "constraint keeps it running: {}; raise the limit, or lengthen the `lookahead`",
    "unstarted": "real time has a shortage while a fast-start unit stands idle, since the window "
    "is too short to repay its start cost: {}; give `real_time` a `lookahead` of an hour or so",
    "too fast": "where a derate could overrule its ramp, a committed unit moved faster than it had "
    "to: {}; smooth its capacity and minimum to the ramp",
}


@dataclass(eq=False)
class RunWarnings:
    """The counts behind a run's warnings, which add up over its windows and pieces."""

    gap: float | None = None  # the widest of any schedule
    cut_short: int = 0  # windows in which branching stopped at its limit
    counts: dict[str, Floats] = field(default_factory=dict)  # of intervals, by resource or line
    misleading_outcomes: dict[str, int] = field(default_factory=dict)  # with their intervals
    rent_within_gap: float = 0.0  # $ of scarcity rent from shortages that cost less than the gap
    intervals_within_gap: int = 0  # the intervals with such rent
    hull_gap: float = 0.0  # $ by which prices may leave more uplift than the hull's
    load_may_pay_less: float = 0.0  # $, on other schedules within the gap
    load_may_pay_more: float = 0.0

    def note(self, data: WindowData, outcome: Outcome, kept: int, own: RunWarnings) -> None:
        """Count the warnings in a window's first `kept` periods, and add those in `own`."""
        found = _found_in(data, outcome) if data.sets.linked or data.sets.curtailable else {}
        if data.sets.losses.lines:
            found["losses"] = overstated_losses(data, outcome.quantities)
        counts = {name: applies[:, :kept].sum(axis=(0, 1)) for name, applies in found.items()}
        misleading = {
            text: int(applies[:, :kept].sum())
            for text, applies in misleading_outcomes(data, outcome)
        }
        self.add(replace(own, counts=counts, misleading_outcomes=misleading))

    def add(self, other: RunWarnings) -> None:
        """Add the counts of another window or piece to these."""
        self.gap = max((gap for gap in (self.gap, other.gap) if gap is not None), default=None)
        self.cut_short += other.cut_short
        self.hull_gap += other.hull_gap
        self.load_may_pay_less += other.load_may_pay_less
        self.load_may_pay_more += other.load_may_pay_more
        self.rent_within_gap = round(self.rent_within_gap + other.rent_within_gap, 6)
        self.intervals_within_gap += other.intervals_within_gap
        for name, counts in other.counts.items():
            self.counts[name] = self.counts.get(name, 0) + counts
        for text, count in other.misleading_outcomes.items():
            self.misleading_outcomes[text] = self.misleading_outcomes.get(text, 0) + count

    def messages(self, sets: Sets, gap_asked: float) -> Iterator[str]:
        """Yield the text of each warning that applies."""
        for kind, counts in self.counts.items():
            items = sets.lines if kind == "losses" else sets.resources
            if affected := [
                f"{items[r].name} ({counted(int(counts[r]), 'interval')})"
                for r in np.flatnonzero(counts)
            ]:
                yield _ABOUT_RESOURCES.get(kind, OVERSTATED).format(listed(affected))
        for text, count in self.misleading_outcomes.items():
            if count:
                yield f"in {counted(count, 'interval')}, {text}"
        if (self.gap or 0) > gap_asked + _SAME_GAP:
            yield (
                f"the time limit stopped the commitment at a gap of {self.gap:.2%}, short of the "
                f"{gap_asked:.2%} asked for; the schedule and its prices may not be the best"
            )
        if self.hull_gap:
            yield (
                "the time limit stopped the search for convex hull prices; these may leave up to "
                f"{dollars(self.hull_gap)} more uplift than the hull's, so raise the time limit"
            )
        if sets.planned and (market := sets.system.day_ahead or sets.system).plan_stride > 1:
            hours = number(market.plan_stride * market.time.hours)
            yield (
                "the run is too large to schedule its water by the interval, so the long-term "
                f"schedule takes means of {hours} h; it misses the peaks within them, and so may "
                "undervalue the water"
            )
        if self.cut_short:
            yield (
                f"in {counted(self.cut_short, 'window')}, branching on derates that overrule "
                "ramps, or on non-physical losses, stopped at its limit; the dispatch "
                "keeps each ramp and its losses are physical, but it may not be the cheapest"
            )
        if self.rent_within_gap >= 0.5:
            yield (
                f"{dollars(round(self.rent_within_gap))} of the scarcity rent comes from "
                f"{counted(self.intervals_within_gap, 'interval')} whose shortage costs less than "
                "the commitment's MIP gap; another schedule may not have that shortage"
            )


def _found_in(data: WindowData, outcome: Outcome) -> dict[str, Flags]:
    """Return where each warning about a resource applies, as window × period × resource."""
    sets, quantities = data.sets, outcome.quantities
    found = {name: np.zeros(quantities.dispatch.shape, bool) for name in _ABOUT_RESOURCES}
    found["curtailed"][..., sets.curtailable] = quantities.curtailed > SAME_MW
    found["overrun"][..., sets.energy_limited] = quantities.overrun > SAME_MW
    if sets.day_ahead and sets.committed and data.periods * sets.hours < 1:
        found["unstarted"][..., sets.committed] = _start_would_pay_in_an_hour(data, outcome)
    found["too fast"] = unforced_jumps(data, quantities) != 0
    if storage := sets.storage:
        own, output = np.isin(sets.energy_holders, storage), quantities.dispatch[..., storage]
        both_ways = np.minimum(quantities.charge, output + quantities.charge) > SAME_MW
        found["both ways"][..., storage] = both_ways
        upward = total_by(quantities.awards * sets.upward, sets.offer_owner, len(sets.resources))
        from_energy = np.minimum(upward[..., storage], upward[..., storage] + output) > SAME_MW
        priced = (outcome.with_reserves.shadow_price > SAME_PRICE).any(axis=-1, keepdims=True)
        found["empty"][..., storage] = (
            from_energy & priced & (quantities.stored[..., own] < SAME_MW)
        )
    if (holders := sets.energy_holders) and (quantities.unserved > SAME_MW).any():
        at_end = least_stored(data) * np.isin(holders, sets.storage)
        found["frozen"][..., holders] = _kept_from_load(data, outcome, at_end)
        sustaining = np.zeros(quantities.stored.shape)
        for r, sign, hours, *_ in sustained_offers(sets):
            mwh = sign * quantities.awards[..., list(hours)] @ list(hours.values())
            np.maximum(most := sustaining[..., holders.index(r)], mwh, out=most)
        found["hoarded"][..., holders] = _kept_from_load(data, outcome, sustaining * (at_end == 0))
    return found


def _kept_from_load(data: WindowData, outcome: Outcome, needed: Floats) -> Flags:
    """Flag where load is shed while a resource keeps the MWh that are `needed`, then or later.

    Energy is kept for a later need if the resource goes on to meet it without running dry.
    """
    sets, quantities, holders = data.sets, outcome.quantities, data.sets.energy_holders
    kept = (needed > SAME_MW) & (quantities.stored < needed + SAME_MW)
    for t in reversed(range(kept.shape[1] - 1)):
        kept[:, t] |= kept[:, t + 1] & (quantities.stored[:, t] > SAME_MW)
    lmp = sets.at_resources(outcome.of_dispatch.lmp)[..., holders]
    wanted = lmp > sets.system.value_of_lost_load - NOTABLE_PRICE
    lost = (quantities.unserved > SAME_MW).any(axis=-1, keepdims=True)
    idle = quantities.dispatch[..., holders] < data.capacity[..., holders] - SAME_MW
    return np.asarray(kept & wanted & lost & idle)


def _start_would_pay_in_an_hour(data: WindowData, outcome: Outcome) -> Flags:
    """Flag the idle fast-start units whose start would pay if the shortage lasted an hour."""
    sets, units, own = data.sets, data.sets.units, data.sets.committed
    lmp, capacity = sets.at_resources(outcome.of_dispatch.lmp)[..., own], data.maximum[..., own]
    switching, running = units.cold_start_cost + units.stop_cost, cost_of_running(data)
    at_most = total_by(data.block_width * data.block_price, sets.block_owner, len(sets.resources))
    margin = lmp * capacity - at_most[..., own]
    gain = np.minimum(margin, _cost_of_shortage(data, outcome)[..., None])
    # One that would pay within the window is idle for some other reason.
    pays = (gain - running > switching) & ((gain - running) * data.periods * sets.hours < switching)
    idle = ~outcome.quantities.online[..., own].any(axis=1, keepdims=True)
    return np.asarray(pays & idle & units.fast_start & (held_offline(data) == 0))


def within_gap(data: WindowData, outcome: Outcome, open_cost: Floats) -> Flags:
    """Flag the periods whose shortage and lost load cost less than the schedule's gap in $."""
    cost = _cost_of_shortage(data, outcome)
    return np.asarray((cost > 0.01) & (cost * data.sets.hours < open_cost))


def _cost_of_shortage(data: WindowData, outcome: Outcome) -> Floats:
    """Return the cost of reserve shortage and lost load in each period, in $/h."""
    lost = outcome.quantities.unserved.sum(axis=-1) * data.sets.system.value_of_lost_load
    return np.asarray((outcome.quantities.shortage * data.step_price).sum(axis=-1) + lost)
