"""Demand curves from the probability of losing load, after ERCOT's method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import NormalDist

import numpy as np

from marketsim import defaults
from marketsim.curves.cutting import SteppedCurve, bands, stepped
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.tables import units
from marketsim.tables.numbers import in_unit
from marketsim.tables.reader import table_from


def lolp_curve(
    value_of_lost_load: float,
    minimum: float,
    *,
    mean: float | None = None,
    deviation: float | None = None,
    errors: Iterable[float] | PathLike | None = None,
    column: str | None = None,
    energy_cost: float = 0.0,
    tolerance: float = defaults.CURVE_TOLERANCE,
) -> SteppedCurve:
    """Derive an operating reserve demand curve (ORDC) from the probability of losing load.

    The price at reserve R is (value of lost load − energy cost) × P(error > R − minimum), and the
    probability is one up to the minimum. The error is in MW of reserve lost. It is normal, with
    `mean` and `deviation`, or follows observed `errors`: numbers, or a table file's `column`.

    >>> marketsim.lolp_curve(1000, minimum=20, errors=[-5, 0, 10, 30]).steps
    ((20.0, 1000.0), (30.0, 500.0), (50.0, 250.0))
    """
    net_voll = value_of_lost_load - energy_cost
    if not 0 < net_voll < 1e9:
        raise ScenarioError("value of lost load: give a price above the energy cost")
    if not 0 <= minimum < 1e9:
        raise ScenarioError("minimum: give a level of 0 MW or more")
    if (errors is None) == (deviation is None) or (errors is not None and mean is not None):
        raise ScenarioError(
            "give either a normal error (--mean and --deviation) or a file of --errors"
        )
    bands(net_voll, tolerance)
    if errors is not None:
        tail = _observed(_read(errors, column), net_voll, tolerance)
    elif deviation is not None and 0 < deviation < 1e9 and abs(mean or 0) < 1e9:
        tail = _normal(NormalDist(mean or 0, deviation), net_voll, tolerance)
    else:
        raise ScenarioError("deviation: give a standard deviation above 0 MW, and a finite mean")
    return stepped(
        [(minimum, net_voll), *((minimum + mw, price) for mw, price in tail)], tolerance, errors
    )


def _normal(error: NormalDist, net_voll: float, tolerance: float) -> Iterator[tuple[float, float]]:
    """The curve ends where it falls to the tolerance, since $0 is then near enough."""
    top = net_voll * (1 - error.cdf(0))
    count = bands(top - tolerance, tolerance)
    height = (top - tolerance) / count
    for i in range(count if top > tolerance else 0):
        yield error.inv_cdf(1 - (top - (i + 1) * height) / net_voll), top - (i + 0.5) * height


def _observed(
    errors: list[float], net_voll: float, tolerance: float
) -> Iterator[tuple[float, float]]:
    levels, counts = np.unique([error for error in errors if error > 0], return_counts=True)
    prices = net_voll * np.cumsum(counts[::-1])[::-1] / len(errors)  # just short of each level
    first = 0
    while first < len(levels):
        last = int(np.searchsorted(-prices, 2 * tolerance - prices[first], "right")) - 1
        yield levels[last], (prices[first] + prices[last]) / 2
        first = last + 1


def _read(errors: Iterable[float] | PathLike, column: str | None) -> list[float]:
    if isinstance(errors, str) or not isinstance(errors, Iterable):
        table = table_from(Path(errors), ["error"], {"error": column} if column else None)
        index = 0 if len(table.names) == 1 else table.index(column or "error")
        errors = in_unit(table, index, units.POWER)
    values = [float(error) for error in errors]
    if not values or not all(map(math.isfinite, values)):
        raise ScenarioError("errors: give at least one, and no blanks")
    return values
