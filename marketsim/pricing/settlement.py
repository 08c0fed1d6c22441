"""Price an outcome and settle it, giving every column of the result tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from marketsim.formulation.storage import value_of_stored
from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by, weighted
from marketsim.model.storage_values import ABOVE, BELOW, TOTAL, WITH_RESERVES
from marketsim.pricing.make_whole import make_whole
from marketsim.pricing.markups import markups
from marketsim.pricing.network import binding_contingencies, constraint_columns, lost_at
from marketsim.pricing.outcome import Outcome, Quantities
from marketsim.pricing.requirements import requirement_tables
from marketsim.pricing.reserve_prices import price_reserves
from marketsim.pricing.split import lmp_components, split_prices
from marketsim.pricing.two_markets import Positions
from marketsim.results.catalogue import PAIRS, STORE_VALUES
from marketsim.results.tables import Columns

Arrays = dict[str, Any]  # column → window × period × item


class _NetworkMoney(NamedTuple):
    """What load pays and the network keeps, in $/h."""

    load_payment: Floats  # by bus
    by_line: Floats  # congestion rent
    congestion_rent: Floats  # in all, with that of lines which only the day-ahead market has
    loss_surplus: Floats


def settle(data: WindowData, outcome: Outcome, each_window: bool = False) -> Columns:
    """Return the result columns as interval × item.

    `settlement` has one row for the whole span, or one for `each_window` of a sweep.
    """
    sets, done, duals = data.sets, outcome.quantities, outcome.with_reserves
    prices = split_prices(data, outcome)
    reserves = price_reserves(data, outcome, prices["scarcity_adder"])
    money = _resource_money(data, outcome, prices, reserves)
    network = _network_money(data, done, prices)
    by_interval: dict[str, Arrays] = {
        "prices": prices,
        "reserve_prices": reserves,
        **requirement_tables(data, done, duals),
        "constraints": constraint_columns(data, done, duals),
        "hub_prices": {
            name: weighted(prices[name], sets.hubs)
            for name in ("lmp", "marginal_cost", "scarcity_adder")
        },
        "dispatch": _dispatch_columns(data, outcome, money),
        "marginal_resources": {"share": duals.supply, "in_other_intervals": duals.supply_elsewhere},
        "lmp_components": {"value": lmp_components(data, outcome, prices["cap_part"])},
        "awards": {"mw": sets.by_product(done.awards)},
        "flows": {
            "mw": done.flows,
            "shadow_price": duals.line_price,
            "congestion_rent": network.by_line * sets.hours,
            "lost_mw": lost_at(data, done, 1) + lost_at(data, done, -1),
        },
        "totals": _totals(data, outcome, money, network),
    }
    if sets.day_ahead:
        paid = _at_real_time_prices(data, done, prices, reserves)
        by_interval["totals"]["payment_at_real_time_prices"] = paid
        by_interval["reserve_positions"] = {"mw": Positions(data).at("reserve_positions", "mw")}
    if sets.system.contingencies:
        by_interval[PAIRS] = {"rows": binding_contingencies(data, outcome)}
    count = data.intervals.size
    columns = {
        table: {name: a.reshape(count, a.size // count) for name, a in arrays.items()}
        for table, arrays in by_interval.items()
    }
    return columns | {"settlement": _over_time(money, sets.hours, each_window)}


def _resource_money(data: WindowData, outcome: Outcome, prices: Arrays, reserves: Arrays) -> Arrays:
    """Return the columns of `settlement` that add up over time, per hour and by resource."""
    sets, done, count = data.sets, outcome.quantities, len(data.sets.resources)
    money = {
        "energy_mwh": done.dispatch,
        "reserve_mwh": total_by(done.awards, sets.offer_owner, count),
        "offer_cost": done.offer_cost,
        "make_whole": make_whole(data, outcome),
        "lost_opportunity": outcome.lost_opportunity,
    }
    if (markup := markups(data, done)) is not None:
        money["markup"] = markup
    for name, of_energy, of_reserve in (
        ("revenue", "lmp", "price"),
        ("scarcity_rent", "scarcity_adder", "scarcity_adder"),
    ):
        energy, reserve = done.paid(sets, prices[of_energy], reserves[of_reserve])
        if sets.day_ahead:
            sold = Positions(data).sold_for(of_energy, of_reserve)
            bought_back = Positions(data).value_at(prices[of_energy], reserves[of_reserve])
            energy = energy + sold.energy - bought_back.energy
            reserve = reserve + sold.reserve - bought_back.reserve
            money.setdefault("day_ahead_revenue", sold.energy + sold.reserve)
        money |= {f"energy_{name}": energy, f"reserve_{name}": reserve}
    return money


def _network_money(data: WindowData, done: Quantities, prices: Arrays) -> _NetworkMoney:
    """Return the load payment, congestion rent and loss surplus, over both settlements."""
    sets, lmp, loss = data.sets, prices["lmp"], prices["loss"]
    by_line, loss_surplus = (
        done.flows * (part[..., sets.to_bus] - part[..., sets.from_bus])
        for part in (lmp - loss, loss)
    )
    for sign, ends in ((1, sets.to_bus), (-1, sets.from_bus)) if sets.losses.lines else ():
        loss_surplus -= lost_at(data, done, sign) * lmp[..., ends]
    # Surplus is settled at the LMP, like a load.
    load_payment = lmp * (prices["demand"] - done.unserved + done.surplus)
    own = _NetworkMoney(load_payment, by_line, _sum(by_line), _sum(loss_surplus))
    if not sets.day_ahead:
        return own
    ahead = Positions(data)
    bought = ahead.taken * (ahead.at("prices", "lmp") - lmp)
    return _NetworkMoney(
        *map(np.add, own, (bought, *ahead.congestion(lmp - loss), ahead.losses(lmp, loss)))
    )


def _at_real_time_prices(
    data: WindowData, done: Quantities, prices: Arrays, reserves: Arrays
) -> Floats:
    """Return the $ that load would pay for energy and reserve if nothing were sold day-ahead."""
    energy = prices["lmp"] * (prices["demand"] - done.unserved + done.surplus)
    reserve = data.sets.at_offers(reserves["price"]) * done.awards
    return (_sum(energy) + _sum(reserve)) * data.sets.hours


def _totals(data: WindowData, outcome: Outcome, money: Arrays, network: _NetworkMoney) -> Arrays:
    """Return the columns of `totals`, in $ for each interval."""
    sets, done = data.sets, outcome.quantities
    rates = {
        "total_cost": _sum(done.offer_cost) + done.penalty,
        "offer_cost": _sum(done.offer_cost),
        "load_payment": _sum(network.load_payment),
        "reserve_payment": _sum(money["reserve_revenue"]),
        "scarcity_rent": _sum(money["energy_scarcity_rent"]) + _sum(money["reserve_scarcity_rent"]),
        "congestion_rent": network.congestion_rent,
        "loss_surplus": network.loss_surplus,
    }
    if ahead := sets.day_ahead:
        for column in ("load_payment", "congestion_rent"):
            paid = ahead.at("totals", column, data.intervals) / ahead.sets.hours
            rates[f"balancing_{column}"] = rates[column] - paid
    if sets.committed and sets.system.pricing == "convex-hull":
        rates["hull_cost"] = _sum(outcome.priced.offer_cost) + outcome.priced.penalty
    return {column: rate * sets.hours for column, rate in rates.items()}


def _dispatch_columns(data: WindowData, outcome: Outcome, money: Arrays) -> Arrays:
    """Return the columns of `dispatch`. Some are only for some resources, and NaN for the rest."""
    sets, done, duals = data.sets, outcome.quantities, outcome.with_reserves
    columns = {"mw": done.dispatch, "offer_cost": done.offer_cost * sets.hours}

    def add(column: str, among: list[int], values: Floats) -> None:
        if among:
            columns[column] = np.full(done.dispatch.shape, np.nan)
            columns[column][..., among] = values

    add("online", sets.committed, done.online[..., sets.committed])
    if sets.committed:
        columns["make_whole"] = money["make_whole"] * sets.hours
    add("ramp_price", sets.ramped, duals.ramp_price)
    add("stored_mwh", sets.energy_holders, done.stored)
    add("spilled_mw", sets.reservoirs, done.spill)
    with_water = [r for r in sets.energy_holders if sets.resources[r].has_water]
    values = value_of_stored(sets, duals.of["state_of_charge"], duals.of["renewal"])
    add("water_value", with_water, values[..., np.isin(sets.energy_holders, with_water)])
    if sets.valued_day_ahead and (ahead := sets.day_ahead):
        values = ahead.storage_values(data.intervals).values[..., WITH_RESERVES, :, TOTAL]
        for column, side in zip(STORE_VALUES, (ABOVE, BELOW), strict=True):
            add(column, sets.energy_holders, values[..., side])
    return columns


def _over_time(money: Arrays, hours: float, each_window: bool) -> Arrays:
    """Return the columns of `settlement`: the rates summed over time, and their totals."""
    over = 1 if each_window else (0, 1)
    sums = {name: rate.sum(axis=over, keepdims=True)[:, 0] * hours for name, rate in money.items()}
    revenue = sums["energy_revenue"] + sums["reserve_revenue"]
    sums["profit"] = revenue - sums["offer_cost"]
    if "markup" in sums:
        sums["profit_at_cost"] = sums["profit"] + sums["markup"]
    sums["scarcity_rent"] = sums["energy_scarcity_rent"] + sums["reserve_scarcity_rent"]
    if "day_ahead_revenue" in sums:
        sums["balancing_revenue"] = revenue - sums["day_ahead_revenue"]
    return sums


def _sum(by_item: Floats) -> Floats:
    return np.asarray(by_item.sum(axis=-1, keepdims=True))
