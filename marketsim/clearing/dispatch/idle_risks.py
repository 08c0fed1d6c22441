"""Find the risks that consist only of a resource's own awards, and so should set no price.

A resource that produces nothing is no risk, though it may hold all the reserve. Its awards then tie
with the largest risk at any level. The next MW of the requirement would have to come from
elsewhere, and would set a price that no real risk calls for.
"""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Floats, Integers
from marketsim.model.program import Program
from marketsim.tolerances import MW_NOISE, NO_COST


def idle_risks(program: Program, values: Floats, prices: Floats) -> dict[tuple[int, ...], Integers]:
    """Map each set of priced risk rows that consist only of awards to the windows that have it."""
    rows, awards = program.indices("risk"), program.indices("award")
    if not (priced := prices.reshape(len(values), len(rows)) > NO_COST).any():
        return {}
    terms = -program.matrix[rows - program.columns].tocsc()
    held, largest = (
        (terms[:, own] @ values[:, own].T).T for own in (awards, program.indices("largest_risk"))
    )
    # A priced row is tight, so the largest risk is this one's size.
    idle = priced & (held > MW_NOISE) & (-largest - held < MW_NOISE)
    patterns, which = np.unique(idle, axis=0, return_inverse=True)
    return {
        tuple(np.flatnonzero(pattern).tolist()): np.flatnonzero(which.ravel() == index)
        for index, pattern in enumerate(patterns)
        if pattern.any()
    }
