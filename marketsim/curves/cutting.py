"""Cut a sloped curve into steps, to a stated price tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import pandas as pd

from marketsim import defaults
from marketsim.curves.flags import in_terms_of_flags
from marketsim.curves.fragment import save_curve
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.tables import units
from marketsim.tables.numbers import in_unit
from marketsim.tables.reader import table_from

MOST_STEPS = 10_000


@dataclass(frozen=True)
class SteppedCurve:
    """A reserve demand curve in steps, as `sloped_curve` and `lolp_curve` return it.

    Each of `steps` is the total MW at which it ends, and its price. No step is further than
    `tolerance`, in $/MWh, from the true curve.

    >>> marketsim.sloped_curve([(0, 100), (40, 0)]).steps
    ((20.0, 75.0), (40.0, 25.0))
    """

    steps: tuple[tuple[float, float], ...]  # total MW at which each ends, and its price
    tolerance: float  # $/MWh by which a step may differ from the true curve
    _source: str | None = field(default=None, repr=False, compare=False)

    @property
    def curve(self) -> pd.DataFrame:
        """Return the steps as a DataFrame with the columns `up_to` and `price`.

        >>> marketsim.sloped_curve([(0, 100), (40, 0)]).curve.price.tolist()
        [75.0, 25.0]
        """
        return pd.DataFrame(list(self.steps), columns=["up_to", "price"])

    @property
    def demand_curve(self) -> list[dict[str, float]]:
        """Return the steps in the form that a scenario's `demand_curve` key takes.

        >>> marketsim.sloped_curve([(0, 100), (40, 0)]).demand_curve
        [{'up_to': 20.0, 'price': 75.0}, {'up_to': 40.0, 'price': 25.0}]
        """
        return [{"up_to": end, "price": price} for end, price in self.steps]

    def save(self, folder: PathLike, reserve: str = defaults.RESERVE) -> None:
        """Write `curve.csv`, and `curve.yaml`, which gives the requirement `reserve` this curve.

        >>> marketsim.sloped_curve([(0, 100), (40, 0)]).save("curve")
        >>> files = [marketsim.examples()["pjm-case-1"], "curve/curve.yaml"]
        >>> marketsim.clear(marketsim.Scenario.from_dict({"extends": files})).prices.lmp.item()
        125.0
        """
        keys = {"shortage_cost": None, "demand_curve": self.demand_curve}
        about = f"A demand curve, cut into steps to within ${self.tolerance:g}/MWh."
        save_curve(folder, {"curve": self.curve}, reserve, keys, about, self._source)


def stepped(steps: Iterable[tuple[float, float]], tolerance: float, given: object) -> SteppedCurve:
    """Drop the steps with no width or no price, and join equal ones."""
    kept: list[tuple[float, float]] = []
    for end, price in ((round(float(end), 9), round(float(price), 9)) for end, price in steps):
        if price > 0 and end > (kept[-1][0] if kept else 0):
            kept[len(kept) - (bool(kept) and kept[-1][1] == price) :] = [(end, price)]
    if not kept:
        raise ScenarioError("the curve has no price above $0 at any reserve above 0 MW")
    return SteppedCurve(
        tuple(kept), tolerance, str(given) if isinstance(given, str | Path) else None
    )


def bands(drop: float, tolerance: float) -> int:
    """A step at the middle of a band twice the tolerance high is never further off than that."""
    if not 0 < tolerance < math.inf:
        raise ScenarioError("tolerance: give a price above $0")
    if drop / (2 * tolerance) > MOST_STEPS:
        remedy = f"give at least ${drop / (2 * MOST_STEPS):g}"
        raise ScenarioError(f"tolerance: this would take over {MOST_STEPS:,} steps; {remedy}")
    return max(1, math.ceil(drop / (2 * tolerance) - 1e-9))


def sloped_curve(
    points: Iterable[tuple[float, float]] | PathLike,
    tolerance: float = defaults.CURVE_TOLERANCE,
    *,
    columns: Mapping[str, str] | None = None,
) -> SteppedCurve:
    """Cut a sloped reserve demand curve into steps, each within `tolerance` $/MWh of it.

    `points` are (total MW, price) pairs joined by straight lines, or a table file of `mw` and
    `price`. `columns` maps those two names to the file's own headers.

    >>> marketsim.sloped_curve([(0, 100), (40, 0)], tolerance=25).steps
    ((20.0, 75.0), (40.0, 25.0))
    """
    given = points
    if isinstance(points, str) or not isinstance(points, Iterable):
        with in_terms_of_flags():
            table = table_from(Path(points), ("mw", "price"), columns)
            levels = in_unit(table, table.required("mw"), units.POWER)
            prices = in_unit(table, table.required("price"), units.PRICE)
        points = sorted(zip(levels, prices, strict=True), key=lambda point: (point[0], -point[1]))
    corners = [(float(mw), float(price)) for mw, price in points]
    if len(corners) < 2 or not all(0 <= value < 1e9 for corner in corners for value in corner):
        raise ScenarioError("points: give two or more, each with 0 MW or more and $0 or more")
    if any(b[0] < a[0] or b[1] > a[1] for a, b in pairwise(corners)):
        raise ScenarioError(
            "points: a curve must not rise; list them by rising MW and falling price"
        )
    bands(corners[0][1] - corners[-1][1], tolerance)
    steps = [corners[0]]
    for (start, high), (end, low) in pairwise(corners):
        count = bands(high - low, tolerance)
        steps += [
            (start + (end - start) * (i + 1) / count, high - (high - low) * (i + 0.5) / count)
            for i in range(count)
        ]
    return stepped(steps, tolerance, given)
