"""The few figures by which runs are compared."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.tables import Tables

SHORT = 1e-6  # MW


def headlines(tables: Tables, hours: float, points: int = 1) -> dict[str, NDArray[np.float64]]:
    """One value for each of `points` runs of equal length, whose tables follow one another."""
    intervals = len(tables["totals"]) // points

    def column(table: str, name: str, *shape: int) -> NDArray[Any]:
        values: NDArray[Any] = tables[table][name].to_numpy()
        shape = (points, *shape)
        return values.reshape(*shape, len(values) // int(np.prod(shape)))

    def total(table: str, name: str) -> NDArray[Any]:
        return np.asarray(column(table, name).sum(axis=1))

    demand = column("prices", "demand")
    weights = np.where(demand.sum(axis=1, keepdims=True) > 0, demand, 1)
    figures = {
        name: np.average(column("prices", name), axis=1, weights=weights)
        for name in ("lmp", "marginal_cost", "scarcity_adder")
    }
    prices = column("reserve_prices", "price", intervals)
    products = np.array(tables["reserve_prices"]["product"][: prices.shape[2]].to_pylist())
    for product in dict.fromkeys(products.tolist()):
        figures[RESERVE_PRICE + product] = prices[..., products == product].max(axis=2).mean(axis=1)
    short = (column("requirements", "shortage", intervals) > SHORT).any(axis=2)
    make_whole = total("settlement", "make_whole")
    figures |= {
        "hours_short": short.sum(axis=1) * hours,
        "unserved_mwh": total("prices", "unserved") * hours,
        "cost_to_load": total("totals", "load_payment") + total("totals", "reserve_payment") + make_whole,
        "production_cost": total("totals", "offer_cost"),
        "total_cost": total("totals", "total_cost"),
        "scarcity_rent": total("totals", "scarcity_rent"),
        "make_whole": make_whole,
    }
    return {name: values.round(9) + 0.0 for name, values in figures.items()}
