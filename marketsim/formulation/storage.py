"""Limited energy: the state of charge of storage, and what is left of an energy limit."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.terms import output, stored_before
from marketsim.lp.problem import Flags, Floats
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Reach, Scope, Ties, Variable, reach_of
from marketsim.model.sets import Sets
from marketsim.scenario.system import Series, Storage


def add_variables(m: Model) -> None:
    sets, storages = m.sets, _storage_by_resource(m.sets)
    most = [storages[r].energy_capacity if r in storages else np.inf for r in sets.energy_holders]

    def power(data: WindowData) -> Floats:
        return data.charge_capacity[..., list(storages)]

    def inflow(data: WindowData) -> Floats:
        own = _storage_by_resource(data.sets)
        return data.series((own[r].inflow for r in sets.reservoirs), "inflow")  # type: ignore[misc]

    def initial_energy(data: WindowData) -> Floats:
        return np.where(data.period == 0, data.state.stored[sets.energy_holders], 0)

    # The tie-break costs keep storage from cycling for no gain, or spilling before it must.
    charge = Variable(
        "resource",
        upper=power,
        owner=list(storages),
        ties=Ties.ENERGY,
        size=power,
        tie_break_cost=1,
    )
    spill = Variable(
        "resource", upper=inflow, tie_break_cost=lambda n: np.linspace(1, 0.5, n)[:, None]
    )
    overrun = Variable(
        "resource",
        upper=lambda d: np.full(1, np.inf if d.may_overrun else 0.0),
        # While the limit is hard, this penalty must not stand in for the value of the water.
        cost=lambda d: np.full(1, 10 * sets.system.value_of_lost_load * d.may_overrun),
        owner=sets.energy_limited,
        notional=True,
    )
    m.variable("charge", storages, charge)
    m.variable("overrun", sets.energy_limited, overrun)
    m.variable("stored", sets.energy_holders, Variable("resource", least_stored, np.array(most)))
    m.variable("spill", sets.reservoirs, spill)
    m.parameter("initial_energy", sets.energy_holders, initial_energy)
    m.parameter("natural_inflow", sets.reservoirs, inflow)


def least_stored(data: WindowData) -> Floats:
    """Return the least MWh that each resource must hold at the end of each period.

    The final energy binds at a window's end or, if the scenario gives it, at each horizon's.
    """
    sets, ends = data.sets, data.intervals + 1
    reserved = (reserved_energy(sets, r) for r in sets.energy_holders)
    least = data.spread(data.series(reserved, "reserved_energy")).copy()
    for i, r in enumerate(sets.energy_holders):
        if (storage := sets.resources[r].storage) and r not in sets.valued_day_ahead:
            binds = (ends == ends[:, -1:]) & (r not in sets.planned)
            if storage.ends_each_horizon:
                binds = np.isin(ends, sets.system.time.whole_horizons)
            least[binds, i] = storage.final_energy
        # Within the window its minimum takes that energy, unless the pricing run relaxes it.
        if sets.day_ahead and sets.resources[r].commitment:
            least[:, :-1, i] = 0
    return least


def reserved_energy(sets: Sets, r: int) -> Series:
    """Return the MWh that a resource must keep, at the end of each interval, for later needs.

    An energy limit must cover its minimum output for the rest of its period. A reservoir must still
    be able to reach its final energy.
    """
    resource, storage = sets.resources[r], sets.resources[r].storage
    if resource.energy_limit:
        return resource.energy_limit.still_to_come(least_output(sets, r) * sets.hours)
    if storage is None or storage.inflow is None or r not in sets.planned:
        return np.zeros(1)
    gain = storage.inflow + storage.efficiency * storage.charge_capacity
    total = np.cumsum(np.broadcast_to(gain, sets.system.time.count)) * sets.hours
    return np.asarray(np.maximum(storage.final_energy - (total[-1] - total), 0))


def least_output(sets: Sets, r: int) -> Series:
    """Return the MW that a resource is bound to produce: in real time, by its schedule too."""
    resource, every = sets.resources[r], np.arange(sets.system.time.count)
    if sets.day_ahead and resource.commitment:
        scheduled = sets.day_ahead.at("dispatch", "online", every)[:, r] > 0.5
        return np.where(scheduled, resource.minimum, resource.forced_output)
    return np.broadcast_to(resource.forced_output, len(every))


def add_state_of_charge(m: Model) -> None:
    sets, storages, limited = m.sets, _storage_by_resource(m.sets), m.sets.energy_limited

    def renewals(data: WindowData) -> Floats:
        limits = (data.sets.resources[r].energy_limit for r in sets.energy_holders)
        return data.series((k.renewal if k else np.full(1, np.nan) for k in limits), "renewal")

    def renewed(data: WindowData) -> Floats:
        return renewals(data)[..., np.isin(sets.energy_holders, limited)]

    m.parameter("energy_limit", limited, lambda d: np.nan_to_num(renewed(d)))

    def renews(data: WindowData) -> Flags:
        return ~np.isnan(renewed(data))

    carries_on = (lambda d: np.isnan(renewals(d))) if limited else None

    holders, own = sets.energy_holders, ("resource", Scope.OWN)

    @m.constraint(holders, *own, right="initial_energy", where=carries_on, reported=True)
    def state_of_charge(t: int, r: int) -> Any:
        """stored = stored before + (efficiency × charge + inflow − spill − discharge) × hours"""
        before = stored_before(m, t, r)
        if r not in storages:
            return m.stored[t, r] == before - sets.hours * (output(m, t, r) - m.overrun[t, r])
        discharge = sum(m.block[t, k] for k in sets.blocks_of[r])
        gain = storages[r].efficiency * m.charge[t, r] - discharge
        gain += m.natural_inflow.get((t, r), 0) - m.spill.get((t, r), 0)
        return m.stored[t, r] == before + sets.hours * gain

    @m.constraint(limited, *own, right="energy_limit", where=renews, reported=True)
    def renewal(t: int, r: int) -> Any:
        """at the start of a day, week or month: what is left = the limit − energy × hours"""
        used = output(m, t, r) - m.overrun[t, r]
        return m.stored[t, r] + sets.hours * used == m.energy_limit[t, r]


def value_of_stored(sets: Sets, state_of_charge: Floats, renewal: Floats) -> Floats:
    """Return the value of each resource's stored energy, in $/MWh, from these rows' duals."""
    value = -state_of_charge * sets.hours
    value[..., ~np.isin(sets.energy_holders, sets.storage)] -= renewal * sets.hours
    return value


def _storage_by_resource(sets: Sets) -> dict[int, Storage]:
    return {r: resource.storage for r, resource in enumerate(sets.resources) if resource.storage}


FAMILY = Family(
    add_variables, [add_state_of_charge], reach=reach_of(Reach.PREVIOUS, "energy_holders")
)
