"""From a relaxation to a whole solution, settling one group of on/off variables at a time.

Everything else stays free, so one unit can take the place of another that is rounded away.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Floats, Integers

_WHOLE = 1e-6
_WORTH_A_SECOND_LOOK = 5e-4  # of the cost
_CHEAP = 1e-3


def is_whole(values: Floats) -> bool:
    return bool((abs(values - values.round()) < _WHOLE).all())


def dive(
    solve: Callable[[Bounds], Found | None],
    found: Found,
    columns: Integers,
    bounds: Bounds,
    weights: Floats,
    give_up: float,
    costs: Floats | None = None,
) -> Found | None:
    """`columns` is member × group, and the groups of most weight go first.

    Given the variables' `costs`, a group that is cheap to round up is not tried down first: its
    share would only pass to the next one like it. None at a dead end, or a cost above `give_up`.
    """
    # What is on throughout stays on, which spares the simplex many pivots.
    always = np.broadcast_to((found.values[columns] > 1 - _WHOLE).all(axis=0), columns.shape)
    bounds = Bounds(np.where(always.ravel(), 1.0, bounds.lower), bounds.upper)
    while not is_whole(values := found.values[columns]):
        doubt = np.minimum(values, 1 - values)
        group = int(((doubt * (doubt >= _WHOLE)).sum(axis=0) * weights).argmax())
        shares = values[:, group] * (doubt[:, group] >= _WHOLE)
        chosen = np.zeros(values.shape, bool)
        chosen[:, group] = shares > shares.max() / 20
        cheap = costs is not None and ((1 - values) * costs)[chosen].sum() < _CHEAP * abs(
            found.cost
        )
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
