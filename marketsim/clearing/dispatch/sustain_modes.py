"""Choose, for each period, whether storage is credited for ceasing to charge or to discharge.

The rows of either mode allow only what is physical, and are exact on one side of zero output. So
each mode follows the dispatch, and idle storage that `sustain` holds back is tried in both.
"""

from __future__ import annotations

import numpy as np

from marketsim.formulation.sustain import BOTH, CREDIT, NO_CREDIT, modes, sustained_offers
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.pricing.outcome import Duals, Quantities, at_start
from marketsim.tolerances import MW_NOISE, NO_COST, SAME_MW


def modes_to_try(data: WindowData, done: Quantities, duals: Duals) -> tuple[Integers, Integers]:
    """Return the modes that suit this dispatch, and then others that might lower its cost."""
    side, now = _sides(data, done), modes(data)
    undecided = (side == 0) & _priced(data, duals.shadow_price @ data.sets.offer_counts)
    undecided &= _used_up(data, done)
    free = [group.has_modes for group in sustained_offers(data.sets)]
    suited = np.where(free, np.where(side, side, np.where(undecided, CREDIT, now)), now)
    return suited, np.where(undecided & free, NO_CREDIT, suited)


def modes_for_self_schedule(data: WindowData, done: Quantities, prices: Floats) -> Integers:
    """Return the modes for a resource's own profit problem, given each reserve offer's price."""
    side = _sides(data, done)
    return np.where(_priced(data, prices), np.where(side, side, BOTH), NO_CREDIT)


def _sides(data: WindowData, done: Quantities) -> Integers:
    """Return the mode that each group's direction of output calls for, or 0 if it is idle."""
    groups = sustained_offers(data.sets)
    flow = done.dispatch[..., [g.resource for g in groups]] * [g.sign for g in groups]
    return np.where(flow < -MW_NOISE, CREDIT, np.where(flow > MW_NOISE, NO_CREDIT, 0))


def _priced(data: WindowData, prices: Floats) -> Flags:
    """Return whether any offer in each group of sustained offers has a positive price."""
    groups = sustained_offers(data.sets)
    return np.stack([(prices[..., list(g.hours)] > NO_COST).any(axis=-1) for g in groups], axis=-1)


def _used_up(data: WindowData, done: Quantities) -> Flags:
    """Return whether each group's awards need all the stored energy, or all the empty space."""
    sets, found = data.sets, []
    ends = np.stack([at_start(data.state.stored[sets.energy_holders], done.stored), done.stored])
    for r, sign, hours, *_ in sustained_offers(sets):
        spare, storage = ends[..., sets.energy_holders.index(r)], sets.resources[r].storage
        if storage and sign < 0:
            spare = (storage.energy_capacity - spare) / storage.efficiency
        needed = done.awards[..., list(hours)] @ list(hours.values())
        found.append(needed > spare.min(axis=0) - SAME_MW)
    return np.stack(found, axis=-1)
