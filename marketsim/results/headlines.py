"""The few figures by which runs are compared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.tables import Tables
from marketsim.scenario.system import System
from marketsim.tolerances import SAME_MW, SHOWN

Values = NDArray[np.float64]


def grouped(tables: Tables, table: str, column: str, *groups: int) -> Values:
    """A column, cut into equal runs of rows."""
    values: Values = tables[table][column].to_numpy()
    return values.reshape(*groups, len(values) // int(np.prod(groups)))


def load_weights(demand: Values) -> Values:
    """Return weights along the last axis: the positive demand, or equal ones if there is none."""
    load = np.maximum(demand, 0)
    return np.where(load.any(axis=-1, keepdims=True), load, 1)


def _weights(tables: Tables, groups: int) -> Values:
    return load_weights(grouped(tables, "prices", "demand", groups))


def _load_is_lost(tables: Tables) -> NDArray[np.bool_]:
    unserved = grouped(tables, "prices", "unserved", len(tables["totals"]))
    return np.asarray(unserved.sum(axis=1) > SAME_MW)


def rent_in_lost_load(rent: Values, lost: NDArray[np.bool_], day_ahead: Tables | None) -> Values:
    """Return each interval's rent from lost load. Each market's goes by its own lost load."""
    if day_ahead is None:
        return rent * lost
    ratio = len(rent) // len(day_ahead["totals"])
    first = day_ahead["totals"]["scarcity_rent"].to_numpy().repeat(ratio) / ratio
    return np.asarray((rent - first) * lost + first * _load_is_lost(day_ahead).repeat(ratio))


def day_ahead_figures(day_ahead: Tables, run_hours: float) -> dict[str, float]:
    """Return the hours in which the day-ahead market is short of reserve, and of energy."""
    shortage = grouped(day_ahead, "requirements", "shortage", len(day_ahead["totals"]))
    flags = {"short": (shortage > SAME_MW).any(axis=1), "lost_load": _load_is_lost(day_ahead)}
    return {f"day_ahead_hours_{k}": round(float(v.mean() * run_hours), 9) for k, v in flags.items()}


def energy_prices(tables: Tables, groups: int) -> dict[str, Values]:
    """Return the load-weighted LMP and its parts, in each of `groups` equal runs of intervals."""
    weights = _weights(tables, groups)
    return {
        name: np.average(grouped(tables, "prices", name, groups), axis=1, weights=weights)
        for name in ("lmp", "marginal_cost", "scarcity_adder")
    }


def mean_prices(tables: Tables, groups: int) -> dict[str, Values]:
    """For each of `groups` equal runs of intervals: energy prices weighted by load, and the mean
    of each product's price in its highest-priced zone."""
    means = energy_prices(tables, groups)
    prices = grouped(tables, "reserve_prices", "price", groups, len(tables["totals"]) // groups)
    products = np.array(tables["reserve_prices"]["product"][: prices.shape[2]].to_pylist())
    for product in dict.fromkeys(products.tolist()):
        means[RESERVE_PRICE + product] = prices[..., products == product].max(axis=2).mean(axis=1)
    return means


def _total(tables: Tables, table: str, column: str, points: int = 1) -> Values:
    return np.asarray(grouped(tables, table, column, points).sum(axis=1))


def _payments(tables: Tables, points: int) -> Values:
    """Return what load pays for energy and reserve."""
    energy, reserve = (
        _total(tables, "totals", f"{c}_payment", points) for c in ("load", "reserve")
    )
    return energy + reserve


def cost_to_load(tables: Tables, points: int = 1) -> Values:
    """Return what load pays for energy, reserve and make-whole, in each of `points` runs."""
    return _payments(tables, points) + _total(tables, "settlement", "make_whole", points)


def _by_market(tables: Tables, day_ahead: Tables, points: int) -> dict[str, Values]:
    """Return what load pays in each of two markets, and what it would pay in real time alone."""
    first = _payments(day_ahead, points)
    paid = {"day_ahead_payment": first, "balancing_payment": _payments(tables, points) - first}
    if "payment_at_real_time_prices" in tables["totals"].column_names:
        alone = _total(tables, "totals", "payment_at_real_time_prices", points)
        owed = _total(tables, "settlement", "make_whole", points)
        paid["cost_to_load_at_real_time_prices"] = alone + owed
    return paid


def headlines(
    tables: Tables, hours: float, points: int = 1, day_ahead: Tables | None = None
) -> dict[str, Values]:
    """One value for each of `points` runs of equal length, whose tables follow one another."""

    def total(table: str, column: str) -> Values:
        return _total(tables, table, column, points)

    def mean(prices: Values) -> Values:
        return np.asarray(np.average(prices.reshape(points, -1), 1, _weights(tables, points)))

    shape = points, len(tables["totals"]) // points
    lost, adder = _load_is_lost(tables), grouped(tables, "prices", "scarcity_adder", *shape)
    in_lost_load = rent_in_lost_load(tables["totals"]["scarcity_rent"].to_numpy(), lost, day_ahead)
    shortage = grouped(tables, "requirements", "shortage", *shape)
    ahead = energy_prices(day_ahead, points) if day_ahead else {}
    figures = mean_prices(tables, points) | {
        **{f"day_ahead_{name}": price for name, price in ahead.items()},
        "hours_short": (shortage > SAME_MW).any(axis=2).sum(axis=1) * hours,
        "unserved_mwh": total("prices", "unserved") * hours,
        "cost_to_load": cost_to_load(tables, points),
        **(_by_market(tables, day_ahead, points) if day_ahead else {}),
        "production_cost": total("totals", "offer_cost"),
        "total_cost": total("totals", "total_cost"),
        "scarcity_rent": total("totals", "scarcity_rent"),
        "make_whole": total("settlement", "make_whole"),
        "adder_in_lost_load": mean(adder * lost.reshape(*shape, 1)),
        "rent_in_lost_load": in_lost_load.reshape(shape).sum(axis=1),
    }
    return {name: values.round(9) + 0.0 for name, values in figures.items()}


def design_figures(
    tables: Tables, settings: Mapping[str, Any], day_ahead: Tables | None
) -> dict[str, float]:
    """One run's headlines, and those that score designs alike, whatever their curves."""
    hours = settings["interval_hours"]
    figures = {
        name: float(values[0]) for name, values in headlines(tables, hours, 1, day_ahead).items()
    }
    lost = _load_is_lost(tables)
    value = settings.get("value_of_lost_load", np.nan) if figures["unserved_mwh"] else 0
    shed, at_cost = value * figures["unserved_mwh"], {}
    if "markup" in tables["settlement"].column_names:
        markup = float(_total(tables, "settlement", "markup")[0])
        at_cost["production_cost_at_cost"] = round(figures["production_cost"] - markup, 6)
        at_cost["cost_with_lost_load_at_cost"] = round(
            figures["production_cost"] - markup + shed, 6
        )
    plain = grouped(tables, "prices", "energy_only_price", 1)
    mean = np.average(plain, weights=_weights(tables, 1))
    # Day-ahead and real-time lost opportunity do not add up: a resource could seize only one.
    one_market = "pricing" in settings and "real_time_starts" not in settings
    if one_market and "lost_opportunity" in tables["settlement"].column_names:
        forgone = grouped(tables, "settlement", "lost_opportunity", 1).sum()
        figures["lost_opportunity"] = round(float(forgone), 6)
    return figures | {
        "added_by_reserves": round(figures["lmp"] - float(mean), 9) + 0.0,
        "hours_lost_load": round(float(lost.sum() * hours), 9),
        "cost_with_lost_load": round(figures["production_cost"] + shed, 6),
        "cost_to_load_with_lost_load": round(figures["cost_to_load"] + shed, 6),
        **at_cost,
        "violation_mwh": round(_violation(tables) * hours, 6),
        **(day_ahead_figures(day_ahead, len(lost) * hours) if day_ahead else {}),
    }


def _violation(tables: Tables) -> float:
    """MW, over all intervals. A line counts once, after its worst outage, as the market has it."""
    if (rows := tables.get("constraints")) is None:
        return 0.0
    over = rows.filter(pc.greater(rows["violation"], SAME_MW)).to_pandas()
    lines = over["line"].notna() if "line" in over else np.zeros(len(over), bool)
    total = over["violation"][~lines].sum()
    if lines.any():
        total += over[lines].groupby(["interval", "line"], observed=True)["violation"].max().sum()
    return float(total)


def tightest(tables: Tables, bus: int | None = None) -> NDArray[np.int64]:
    """The intervals by lost load, then shortage, adder and LMP: at one bus, or by load."""
    count = len(tables["totals"])
    prices = mean_prices(tables, count)
    if bus is not None:
        prices = {c: grouped(tables, "prices", c, count)[:, bus] for c in ("lmp", "scarcity_adder")}
    return by_tightness(
        grouped(tables, "prices", "unserved", count).sum(axis=1),
        grouped(tables, "requirements", "shortage", count).max(axis=1, initial=0),
        prices["scarcity_adder"],
        prices["lmp"],
    )


def matters_most(tables: Tables, day_ahead: Tables) -> tuple[bool, int]:
    """Return whether the day-ahead market matters more than real time, and its key interval.

    That is the day-ahead interval with the most scarcity rent. A market matters more if it loses
    more load or, failing that, makes more rent or has the higher adder.
    """
    rent, order = day_ahead["totals"]["scarcity_rent"].to_numpy(), tightest(day_ahead)
    balancing = tables["totals"]["scarcity_rent"].to_numpy().sum() - rent.sum()

    def weight(market: Tables, own_rent: float) -> list[float]:
        lost = _total(market, "prices", "unserved")[0] / len(market["totals"])
        adder = energy_prices(market, 1)["scarcity_adder"][0]
        return [round(float(figure), 2) for figure in (lost, abs(own_rent), adder)]

    return weight(day_ahead, rent.sum()) > weight(tables, balancing), highest(rent, order)


def by_tightness(lost: Values, shortage: Values, adder: Values, lmp: Values) -> NDArray[np.int64]:
    return np.lexsort(-np.round([lmp, adder, shortage, lost], 6))


def highest(prices: Values, order: NDArray[np.int64]) -> int:
    """The place of the highest price. Of those within half a cent of it, the first in `order`."""
    return int(order[(prices[order] > prices.max() - SHOWN).argmax()])


def real_time_starts(system: System, tables: Tables, day_ahead: Tables) -> int:
    """The starts in intervals for which the unit was not scheduled."""
    online = grouped(tables, "dispatch", "online", system.time.count) == 1
    ahead = grouped(day_ahead, "dispatch", "online", len(day_ahead["totals"])) == 1
    first = [bool(r.commitment and r.commitment.initially_online) for r in system.resources]
    scheduled = np.repeat(ahead, len(online) // len(ahead), axis=0)
    return int((online & ~np.vstack([first, online[:-1]]) & ~scheduled).sum())
