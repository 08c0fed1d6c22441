"""Slices of a sparse matrix, several times faster than by SciPy's own indexing."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.lp.problem import Floats, Integers


def nonzeros(matrix: Any, chosen: Integers) -> tuple[Integers, Integers, Floats]:
    """Return the nonzeros of some columns of a CSC matrix, or of some rows of a CSR matrix.

    The arrays give each one's place in `chosen`, its index along the other axis, and its value.
    """
    starts = matrix.indptr[chosen]
    counts = matrix.indptr[chosen + 1] - starts
    which = np.arange(len(chosen)).repeat(counts)
    taken = (starts + counts - counts.cumsum())[which] + np.arange(len(which))
    return which, matrix.indices[taken], matrix.data[taken]
