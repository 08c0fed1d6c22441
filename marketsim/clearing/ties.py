"""Share the ties that plain pro rata cannot, because some other limit is in the way."""

from __future__ import annotations

import numpy as np

from marketsim.clearing.optimum import Optimum
from marketsim.clearing.rules import AT_BOUND, Rules
from marketsim.formulation.layout import Floats
from marketsim.formulation.model import Ties
from marketsim.solver.quadratic import nearest

_STEP = 1e-3  # MW added to see who takes the next


def share(
    rules: Rules,
    ties: Ties,
    values: Floats,
    lower: Floats,
    upper: Floats,
    size: Floats,
    taken: Floats,
) -> Floats:
    """Minimise Σ (taken + x)² / size over the face, which is pro rata where nothing else binds.

    Variables whose turn came earlier stay where they are.
    """
    settled = np.zeros(values.shape[1], bool)
    for earlier in list(Ties)[: list(Ties).index(ties)]:
        settled |= rules.ties[earlier]
    lower, upper = np.where(settled, values, lower), np.where(settled, values, upper)
    weight = np.where(rules.ties[ties], 100 / np.maximum(size, 1e-4), 0)
    return nearest(rules.program.matrix, values, lower, upper, weight, -taken)


def step_along(
    optimum: Optimum, hair: tuple[Floats, Floats], values: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Move the bounds a little along `hair`, and the values with them, staying feasible.

    Return the step for each window, and the values and the face after it.
    """
    drift = optimum.vertex(hair[0][None], hair[1][None])[0]
    closing = np.concatenate([hair[0] - drift, drift - hair[1]])
    room = np.hstack([values - lower, upper - values])[:, closing > AT_BOUND]
    step = np.clip((room / closing[closing > AT_BOUND]).min(axis=1, initial=1) / 2, 0, _STEP)[
        :, None
    ]
    return (
        step,
        values + step * drift,
        *optimum.face(lower + step * hair[0], upper + step * hair[1]),
    )
