"""Price an outcome and settle it, giving every column of the result tables."""

from __future__ import annotations

from itertools import compress

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by, weighted
from marketsim.model.storage_values import ABOVE, BELOW, TOTAL, WITH_RESERVES
from marketsim.pricing.make_whole import make_whole
from marketsim.pricing.network import binding_contingencies, constraint_columns, lost_at
from marketsim.pricing.outcome import Outcome
from marketsim.pricing.requirements import requirement_tables
from marketsim.pricing.reserve_prices import price_reserves
from marketsim.pricing.split import lmp_components, split_prices
from marketsim.pricing.two_markets import Positions
from marketsim.results.catalogue import PAIRS, STORE_VALUES
from marketsim.results.tables import Columns


def settle(data: WindowData, outcome: Outcome, each_window: bool = False) -> Columns:
    """Columns are interval × item. Settlement has one row, or one for `each_window` of a sweep."""
    sets, quantities, hours = data.sets, outcome.quantities, data.sets.hours
    prices = split_prices(data, outcome)
    adder = sets.at_resources(prices["scarcity_adder"])
    reserves = price_reserves(data, outcome, prices["scarcity_adder"])
    lmp, dispatch, awards = prices["lmp"], quantities.dispatch, quantities.awards
    held_in = sets.offer_product, sets.zone_of[sets.offer_owner]

    energy_revenue = sets.at_resources(lmp) * dispatch
    energy_rent = adder * dispatch
    reserve_revenue, reserve_rent = (
        total_by(reserves[part][..., *held_in] * awards, sets.offer_owner, len(sets.resources))
        for part in ("price", "scarcity_adder")
    )
    congestion_rent, loss_surplus = (
        quantities.flows * (part[..., sets.to_bus] - part[..., sets.from_bus]) * hours
        for part in (lmp - prices["loss"], prices["loss"])
    )
    at_to, at_from = (lost_at(data, quantities, sign) for sign in (1, -1))
    if sets.losses.lines:
        loss_surplus -= (at_to * lmp[..., sets.to_bus] + at_from * lmp[..., sets.from_bus]) * hours
    # Surplus is settled at the LMP, like a load.
    load_payment = lmp * (prices["demand"] - quantities.unserved + quantities.surplus)
    all_congestion = congestion_rent.sum(axis=-1, keepdims=True)
    loss_surplus = loss_surplus.sum(axis=-1, keepdims=True)
    if sets.day_ahead:
        ahead = Positions(data)
        sold, worth = ahead.sold_for("lmp", "price"), ahead.worth(lmp, reserves["price"])
        energy_revenue = energy_revenue + sold.energy - worth.energy
        reserve_revenue = reserve_revenue + sold.reserve - worth.reserve
        rents = ahead.sold_for("scarcity_adder", "scarcity_adder")
        worth = ahead.worth(prices["scarcity_adder"], reserves["scarcity_adder"])
        energy_rent = energy_rent + rents.energy - worth.energy
        reserve_rent = reserve_rent + rents.reserve - worth.reserve
        load_payment = load_payment + ahead.taken * (ahead.at("prices", "lmp") - lmp)
        by_line, in_all = ahead.congestion(lmp - prices["loss"])
        congestion_rent, all_congestion = (
            congestion_rent + by_line * hours,
            all_congestion + in_all * hours,
        )
        loss_surplus = loss_surplus + ahead.losses(lmp, prices["loss"]) * hours

    def total(rate: Floats) -> Floats:
        return np.asarray(rate.sum(axis=-1, keepdims=True) * hours)

    def over_time(rate: Floats) -> Floats:
        by_window: Floats = rate.sum(axis=1) * hours
        return by_window if each_window else np.asarray(by_window.sum(axis=0, keepdims=True))

    settlement = {
        "energy_mwh": over_time(dispatch),
        "reserve_mwh": total_by(over_time(awards), sets.offer_owner, len(sets.resources)),
        "energy_revenue": over_time(energy_revenue),
        "reserve_revenue": over_time(reserve_revenue),
        "offer_cost": over_time(quantities.offer_cost),
        "energy_scarcity_rent": over_time(energy_rent),
        "reserve_scarcity_rent": over_time(reserve_rent),
    }
    profit = settlement["energy_revenue"] + settlement["reserve_revenue"] - settlement["offer_cost"]
    settlement["profit"] = profit
    settlement["scarcity_rent"] = (
        settlement["energy_scarcity_rent"] + settlement["reserve_scarcity_rent"]
    )
    owed = make_whole(data, outcome)
    settlement["make_whole"] = over_time(owed) / hours

    settlement["lost_opportunity"] = over_time(outcome.lost_opportunity) / hours

    by_interval = {
        "prices": prices,
        "reserve_prices": reserves,
        **requirement_tables(data, quantities, outcome.with_reserves),
        "constraints": constraint_columns(data, quantities, outcome.with_reserves),
        "hub_prices": {
            name: weighted(prices[name], sets.hubs)
            for name in ("lmp", "marginal_cost", "scarcity_adder")
        },
        "dispatch": {"mw": dispatch, "offer_cost": quantities.offer_cost * hours},
        "marginal_resources": {
            "share": outcome.with_reserves.supply,
            "in_other_intervals": outcome.with_reserves.supply_elsewhere,
        },
        "lmp_components": {"value": lmp_components(data, outcome, prices["cap_part"])},
        "awards": {"mw": total_by(awards, sets.award_of, sets.award_of.max(initial=-1) + 1)},
        "flows": {
            "mw": quantities.flows,
            "shadow_price": outcome.with_reserves.line_price,
            "congestion_rent": congestion_rent,
            "lost_mw": at_to + at_from,
        },
        "totals": {
            "total_cost": total(quantities.offer_cost) + total(quantities.penalty),
            "offer_cost": total(quantities.offer_cost),
            "load_payment": total(load_payment),
            "reserve_payment": total(reserve_revenue),
            "scarcity_rent": total(energy_rent) + total(reserve_rent),
            "congestion_rent": all_congestion,
            "loss_surplus": loss_surplus,
        },
    }
    if sets.day_ahead:
        by_interval["reserve_positions"] = {"mw": ahead.at("reserve_positions", "mw")}
        totals, first = by_interval["totals"], over_time(sold.energy + sold.reserve)
        revenue = settlement["energy_revenue"] + settlement["reserve_revenue"]
        settlement |= {"day_ahead_revenue": first, "balancing_revenue": revenue - first}
        for column in ("load_payment", "congestion_rent"):
            paid = ahead.at("totals", column) / sets.day_ahead.ratio
            totals[f"balancing_{column}"] = totals[column] - paid
    if sets.committed:
        committed = np.isin(np.arange(len(sets.resources)), sets.committed)
        by_interval["dispatch"]["online"] = np.where(committed, quantities.online, np.nan)
        by_interval["dispatch"]["make_whole"] = owed
    if sets.committed and sets.system.pricing == "convex-hull":
        by_interval["totals"]["hull_cost"] = total(outcome.priced.offer_cost) + total(
            outcome.priced.penalty
        )
    if sets.system.contingencies:
        by_interval[PAIRS] = {"rows": binding_contingencies(data, outcome)}
    watered = [sets.resources[r].has_water for r in sets.energy_holders]
    for column, among, values in (
        ("ramp_price", sets.ramped, outcome.with_reserves.ramp_price),
        ("stored_mwh", sets.energy_holders, quantities.stored),
        ("spilled_mw", sets.reservoirs, quantities.spill),
        (
            "water_value",
            [*compress(sets.energy_holders, watered)],
            outcome.with_reserves.water_value[..., watered],
        ),
    ):
        if among:
            by_interval["dispatch"][column] = np.full(dispatch.shape, np.nan)
            by_interval["dispatch"][column][..., among] = values
    if sets.valued_day_ahead:
        values = ahead.ahead.storage_values(data.intervals).values[..., WITH_RESERVES, :, TOTAL]
        for column, side in zip(STORE_VALUES, (ABOVE, BELOW), strict=True):
            by_interval["dispatch"][column] = np.full(dispatch.shape, np.nan)
            by_interval["dispatch"][column][..., sets.energy_holders] = values[..., side]
    count = data.intervals.size
    columns = {
        table: {name: a.reshape(count, a.size // count) for name, a in arrays.items()}
        for table, arrays in by_interval.items()
    }
    return columns | {"settlement": settlement}
