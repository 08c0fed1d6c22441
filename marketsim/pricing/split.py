"""The LMP as marginal cost plus scarcity adder."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.pricing.network import loss_parts
from marketsim.pricing.outcome import Outcome

_SAME = 1e-7  # $/MWh


def split_prices(data: WindowData, outcome: Outcome) -> dict[str, Any]:
    """The columns of the `prices` table."""
    system = data.sets.system
    full, energy_only = outcome.with_reserves, outcome.energy_only
    by_energy_only = energy_only.energy_cost < full.energy_cost - _SAME
    by_energy_only |= system.scarcity_rule == "energy-only"
    marginal_cost = np.where(by_energy_only, energy_only.energy_cost, full.energy_cost)
    cap = np.inf if system.price_cap is None else system.price_cap
    lmp = np.minimum(full.lmp, cap)

    demand = data.spread(data.demand)
    total = demand.sum(axis=-1, keepdims=True)
    weights = np.where(total > 0, demand / np.where(total > 0, total, 1), 1 / demand.shape[-1])
    loss = loss_parts(data, outcome, lmp, weights)
    return {
        "demand": demand,
        "unserved": outcome.quantities.unserved,
        "surplus": outcome.quantities.surplus,
        "lmp": lmp,
        "marginal_cost": marginal_cost,
        "scarcity_adder": lmp - marginal_cost,
        "displacement_part": full.energy_cost - marginal_cost,
        "reserve_offer_part": full.reserve_offer_cost,
        "shortage_part": full.lmp - full.energy_cost - full.reserve_offer_cost,
        "cap_part": lmp - full.lmp,
        "energy_only_price": np.minimum(energy_only.lmp, cap),
        "congestion": lmp - (weights * lmp).sum(axis=-1, keepdims=True) - loss,
        "loss": loss,
        "marginal_unit": np.where(by_energy_only, energy_only.marginal_unit, full.marginal_unit),
    }
