"""Price an outcome and settle it, giving every column of the result tables."""

from __future__ import annotations

import numpy as np

from marketsim.formulation.data import WindowData
from marketsim.formulation.sets import total_by
from marketsim.lp.problem import Floats
from marketsim.pricing.make_whole import make_whole
from marketsim.pricing.outcome import Outcome
from marketsim.pricing.reserve_prices import price_reserves
from marketsim.pricing.split import split_prices
from marketsim.results.tables import Columns


def settle(data: WindowData, outcome: Outcome, each_window: bool = False) -> Columns:
    """Columns are interval × item. Settlement has one row, or one for `each_window` of a sweep."""
    sets, quantities, hours = data.sets, outcome.quantities, data.sets.hours
    prices = split_prices(data, outcome)
    reserves = price_reserves(data, outcome, prices["scarcity_adder"])
    lmp, dispatch, awards = prices["lmp"], quantities.dispatch, quantities.awards
    held_in = sets.offer_product, sets.zone_of[sets.offer_owner]

    energy_revenue = lmp[..., sets.bus_of] * dispatch
    energy_rent = prices["scarcity_adder"][..., sets.bus_of] * dispatch
    reserve_revenue = reserves["price"][..., *held_in] * awards
    reserve_rent = reserves["scarcity_adder"][..., *held_in] * awards
    congestion_rent = quantities.flows * (lmp[..., sets.to_bus] - lmp[..., sets.from_bus]) * hours
    # Surplus is settled at the LMP, like a load.
    taken = prices["demand"] - quantities.unserved + quantities.surplus

    def total(rate: Floats) -> Floats:
        return np.asarray(rate.sum(axis=-1, keepdims=True) * hours)

    def over_time(rate: Floats) -> Floats:
        by_window: Floats = rate.sum(axis=1) * hours
        return by_window if each_window else np.asarray(by_window.sum(axis=0, keepdims=True))

    def by_resource(of_offers: Floats) -> Floats:
        return total_by(of_offers, sets.offer_owner, len(sets.resources))

    settlement = {
        "energy_mwh": over_time(dispatch),
        "reserve_mwh": by_resource(over_time(awards)),
        "energy_revenue": over_time(energy_revenue),
        "reserve_revenue": by_resource(over_time(reserve_revenue)),
        "offer_cost": over_time(quantities.offer_cost),
        "energy_scarcity_rent": over_time(energy_rent),
        "reserve_scarcity_rent": by_resource(over_time(reserve_rent)),
    }
    profit = settlement["energy_revenue"] + settlement["reserve_revenue"] - settlement["offer_cost"]
    settlement["profit"] = profit
    settlement["scarcity_rent"] = (
        settlement["energy_scarcity_rent"] + settlement["reserve_scarcity_rent"]
    )
    owed = make_whole(data, outcome)
    settlement["make_whole"] = owed if each_window else owed.sum(axis=0, keepdims=True)

    requirement = data.spread(data.series(q.requirement for q in sets.requirements))
    cleared = awards @ sets.offer_counts.T
    by_interval = {
        "prices": prices,
        "reserve_prices": reserves,
        "requirements": {
            "requirement": requirement,
            "cleared": cleared,
            "shortage": np.maximum(requirement - cleared, 0),
            "shadow_price": outcome.with_reserves.shadow_price,
        },
        "dispatch": {"mw": dispatch},
        "awards": {"mw": awards},
        "flows": {
            "mw": quantities.flows,
            "shadow_price": outcome.with_reserves.line_price,
            "congestion_rent": congestion_rent,
        },
        "totals": {
            "total_cost": total(quantities.offer_cost) + total(quantities.penalty),
            "offer_cost": total(quantities.offer_cost),
            "load_payment": total(lmp * taken),
            "reserve_payment": total(reserve_revenue),
            "scarcity_rent": total(energy_rent) + total(reserve_rent),
            "congestion_rent": congestion_rent.sum(axis=-1, keepdims=True),
        },
    }
    if sets.committed:
        committed = np.isin(np.arange(len(sets.resources)), sets.committed)
        by_interval["dispatch"]["online"] = np.where(committed, quantities.online, np.nan)
    if sets.stores:
        by_interval["dispatch"]["stored_mwh"] = stored = np.full(dispatch.shape, np.nan)
        stored[..., sets.stores] = quantities.stored
    count = data.intervals.size
    columns = {
        table: {name: a.reshape(count, a.size // count) for name, a in arrays.items()}
        for table, arrays in by_interval.items()
    }
    return columns | {"settlement": settlement}
