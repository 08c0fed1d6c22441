"""A diving heuristic: round a relaxation to an integer solution, one group of binaries at a time.

Everything else stays free, so one group can take the place of another that is rounded away.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Floats, Integers
from marketsim.tolerances import WHOLE

_WORTH_A_SECOND_LOOK = 5e-4  # of the cost: a branch that adds more is compared with the other
_CHEAP = 1e-3  # of the cost: a group that adds less is rounded up


def is_whole(values: Floats) -> bool:
    return bool((abs(values - values.round()) < WHOLE).all())


def dive(
    solve: Callable[[Bounds], Found | None],
    found: Found,
    columns: Integers,
    bounds: Bounds,
    weights: Floats,
    give_up: float,
    costs: Floats | None = None,
) -> Found | None:
    """Return an integer solution, or None at a dead end or at a cost above `give_up`.

    `columns` is member × group, and the groups of most weight are rounded first. Given the
    variables' `costs`, a group that is cheap to round up is not tried down first, since its share
    would only pass to the next group like it.
    """
    # What is on throughout stays on, which spares the simplex many pivots.
    always = np.broadcast_to((found.values[columns] > 1 - WHOLE).all(axis=0), columns.shape)
    bounds = Bounds(np.where(always.ravel(), 1.0, bounds.lower), bounds.upper)
    while not is_whole(values := found.values[columns]):
        fraction = np.minimum(values, 1 - values)
        group = int(((fraction * (fraction >= WHOLE)).sum(axis=0) * weights).argmax())
        shares = values[:, group] * (fraction[:, group] >= WHOLE)
        chosen = np.zeros(values.shape, bool)
        chosen[:, group] = shares > shares.max() / 20
        extra = np.inf if costs is None else ((1 - values) * costs)[chosen].sum()
        cheap = extra < _CHEAP * abs(found.cost)
        if not cheap:
            chosen[:, group] = shares > shares.max() / 2
        up = Bounds(np.where(chosen.ravel(), 1.0, bounds.lower), bounds.upper)
        down = Bounds(bounds.lower, np.where(chosen.ravel(), 0.0, bounds.upper))
        bounds, other = (up, down) if cheap or shares.max() > 0.5 else (down, up)
        best = solve(bounds)
        if best is None or best.cost - found.cost > _WORTH_A_SECOND_LOOK * abs(found.cost):
            second = solve(other)
            if second and (best is None or second.cost < best.cost):
                best, bounds = second, other
        if best is None or best.cost > give_up:
            return None
        found = best
    return found
