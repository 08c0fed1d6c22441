"""Split the LMP into marginal cost and scarcity adder."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.pricing.network import loss_parts
from marketsim.pricing.outcome import Outcome
from marketsim.results.catalogue import COMPONENTS, FUEL
from marketsim.tolerances import NO_COST


def split_prices(data: WindowData, outcome: Outcome) -> dict[str, Any]:
    """Return the columns of the `prices` table."""
    system = data.sets.system
    with_reserves, energy_only = outcome.with_reserves, outcome.energy_only
    by_energy_only = energy_only.energy_cost < with_reserves.energy_cost - NO_COST
    by_energy_only |= system.scarcity_rule == "energy-only"
    marginal_cost = np.where(by_energy_only, energy_only.energy_cost, with_reserves.energy_cost)
    cap = np.inf if system.price_cap is None else system.price_cap
    lmp = np.minimum(with_reserves.lmp, cap)

    demand, weights = data.spread(data.demand), data.load_shares
    loss = loss_parts(data, outcome, lmp, weights)
    return {
        "demand": demand,
        "unserved": outcome.quantities.unserved,
        "surplus": outcome.quantities.surplus,
        "lmp": lmp,
        "marginal_cost": marginal_cost,
        "scarcity_adder": lmp - marginal_cost,
        "displacement_part": with_reserves.energy_cost - marginal_cost,
        "reserve_offer_part": with_reserves.reserve_offer_cost,
        "shortage_part": with_reserves.lmp
        - with_reserves.energy_cost
        - with_reserves.reserve_offer_cost,
        "cap_part": lmp - with_reserves.lmp,
        "energy_only_price": np.minimum(energy_only.lmp, cap),
        "congestion": lmp - (weights * lmp).sum(axis=-1, keepdims=True) - loss,
        "loss": loss,
        "marginal_unit": np.where(
            by_energy_only, energy_only.marginal_unit, with_reserves.marginal_unit
        ),
        "lost_load_part": with_reserves.lost_load_part,
    }


def lmp_components(data: WindowData, outcome: Outcome, cap_part: Floats) -> Floats:
    """Return the components of the load-weighted LMP, in the order of their names."""
    cap = (data.load_shares * cap_part).sum(axis=-1, keepdims=True)
    names = [*(FUEL + fuel for fuel in data.sets.fuels), *COMPONENTS]
    return np.concatenate([outcome.with_reserves.components, cap], axis=-1)[..., np.argsort(names)]
