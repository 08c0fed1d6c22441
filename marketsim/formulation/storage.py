"""Storage: a resource that also charges, and whose energy lasts only so long."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.formulation.model import Model, Ties, Variable
from marketsim.formulation.sets import Sets
from marketsim.lp.problem import Floats
from marketsim.scenario.system import Storage


def add_variables(m: Model) -> None:
    stores = _stores(m.sets)
    energy = np.array([store.energy_capacity for store in stores.values()])

    def power(data: WindowData) -> Floats:
        return data.charge_capacity[..., list(stores)]

    # The tie-break cost keeps a store from cycling for no gain.
    charge = Variable(
        upper=power, owner=list(stores), ties=Ties.ENERGY, size=power, tie_break_cost=1
    )
    m.variable("charge", stores, charge)
    m.variable("stored", stores, Variable(lower=least_stored, upper=energy))

    def initial_energy(data: WindowData) -> Floats:
        first = np.arange(data.periods)[:, None] == 0
        return np.where(first, data.state.stored[list(stores)], 0)

    m.parameter("initial_energy", stores, initial_energy)


def least_stored(data: WindowData) -> Floats:
    """The final energy binds at a window's end or, if the scenario gives it, at each horizon's."""
    stores, ends = _stores(data.sets).values(), data.intervals[..., None] + 1
    binds = np.where(
        [store.ends_each_horizon for store in stores],
        np.isin(ends, data.sets.system.time.whole_horizons),
        ends == ends[:, -1:],
    )
    binds = binds & ~np.isin(data.sets.stores, data.sets.valued)
    return np.where(binds, [store.final_energy for store in stores], 0.0)


def add_state_of_charge(m: Model) -> None:
    sets, stores = m.sets, _stores(m.sets)
    m.for_reserves |= {"sustain_up", "sustain_down"}

    up, down = (
        {(r, event): offers for r in stores for event, offers in sets.by_event(r, way).items()}
        for way in ("up", "down")
    )

    def to_sustain(t: int, offers: list[int]) -> list[Any]:
        return [h * m.award[t, o] for o in offers if (h := sets.product_of[o].sustain)]

    @m.constraint(stores, right="initial_energy")
    def state_of_charge(t: int, r: int) -> Any:
        """stored = stored before + (efficiency × charge − discharge) × hours"""
        before = m.initial_energy[t, r] + (m.stored[t - 1, r] if t else 0)
        discharge = sum(m.block[t, k] for k in sets.blocks_of[r])
        gain = stores[r].efficiency * m.charge[t, r] - discharge
        return m.stored[t, r] == before + sets.hours * gain

    @m.constraint(up)
    def sustain_up(t: int, r: int, event: str) -> Any:
        """Σ upward award × sustain ≤ stored"""
        needed = to_sustain(t, up[r, event])
        return sum(needed) <= m.stored[t, r] if needed else None

    @m.constraint(down)
    def sustain_down(t: int, r: int, event: str) -> Any:
        """stored + efficiency × Σ downward award × sustain ≤ energy capacity"""
        needed, store = to_sustain(t, down[r, event]), stores[r]
        full = m.stored[t, r] + store.efficiency * sum(needed)
        return full <= store.energy_capacity if needed else None


def _stores(sets: Sets) -> dict[int, Storage]:
    return {r: resource.storage for r, resource in enumerate(sets.resources) if resource.storage}
