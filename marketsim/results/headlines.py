"""The few figures by which runs are compared."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.tables import Tables
from marketsim.scenario.system import System

SHORT = 1e-6  # MW

Values = NDArray[np.float64]


def grouped(tables: Tables, table: str, column: str, *groups: int) -> Values:
    """A column, cut into equal runs of rows."""
    values: Values = tables[table][column].to_numpy()
    return values.reshape(*groups, len(values) // int(np.prod(groups)))


def mean_prices(tables: Tables, groups: int) -> dict[str, Values]:
    """For each of `groups` equal runs of intervals: energy prices weighted by load, and the mean
    of each product's price in its dearest zone."""
    demand = grouped(tables, "prices", "demand", groups)
    weights = np.where(demand.sum(axis=1, keepdims=True) > 0, demand, 1)
    means = {
        name: np.average(grouped(tables, "prices", name, groups), axis=1, weights=weights)
        for name in ("lmp", "marginal_cost", "scarcity_adder")
    }
    prices = grouped(tables, "reserve_prices", "price", groups, len(tables["totals"]) // groups)
    products = np.array(tables["reserve_prices"]["product"][: prices.shape[2]].to_pylist())
    for product in dict.fromkeys(products.tolist()):
        means[RESERVE_PRICE + product] = prices[..., products == product].max(axis=2).mean(axis=1)
    return means


def headlines(tables: Tables, hours: float, points: int = 1) -> dict[str, Values]:
    """One value for each of `points` runs of equal length, whose tables follow one another."""

    def total(table: str, column: str) -> Values:
        return np.asarray(grouped(tables, table, column, points).sum(axis=1))

    shortage = grouped(tables, "requirements", "shortage", points, len(tables["totals"]) // points)
    make_whole = total("settlement", "make_whole")
    payments = total("totals", "load_payment") + total("totals", "reserve_payment")
    figures = mean_prices(tables, points) | {
        "hours_short": (shortage > SHORT).any(axis=2).sum(axis=1) * hours,
        "unserved_mwh": total("prices", "unserved") * hours,
        "cost_to_load": payments + make_whole,
        "production_cost": total("totals", "offer_cost"),
        "total_cost": total("totals", "total_cost"),
        "scarcity_rent": total("totals", "scarcity_rent"),
        "make_whole": make_whole,
    }
    return {name: values.round(9) + 0.0 for name, values in figures.items()}


def design_figures(tables: Tables, system: System) -> dict[str, float]:
    """One run's headlines, and those that score designs alike, whatever their curves."""
    time = system.time
    figures = {name: float(values[0]) for name, values in headlines(tables, time.hours).items()}
    short = grouped(tables, "prices", "unserved", time.count).sum(axis=1) > SHORT
    cost = figures["production_cost"] + system.value_of_lost_load * figures["unserved_mwh"]
    return figures | {
        "hours_lost_load": round(float(short.sum() * time.hours), 9),
        "cost_with_lost_load": round(cost, 6),
    }


def real_time_starts(system: System, tables: Tables, day_ahead: Tables) -> int:
    """The starts in intervals for which the unit was not scheduled."""
    online = grouped(tables, "dispatch", "online", system.time.count) == 1
    ahead = grouped(day_ahead, "dispatch", "online", len(day_ahead["totals"])) == 1
    first = [bool(r.commitment and r.commitment.initially_online) for r in system.resources]
    scheduled = np.repeat(ahead, len(online) // len(ahead), axis=0)
    return int((online & ~np.vstack([first, online[:-1]]) & ~scheduled).sum())
