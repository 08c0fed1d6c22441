"""Period replication: a program of any length, from one of two periods whose second repeats."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Integers
from marketsim.model.program import Program


def replicated(short: Program, periods: int) -> Program:
    """Return the program that Pyomo would build for this many periods, in far less time."""
    rows, shifts, counts = [], [], {}
    for name, (declared, _) in short.constraints.items():
        own = short.indices(name) - short.columns
        first, second = (own[short.row_period[own] == t] for t in (0, 1))
        rows += [first, np.tile(second, periods - 1)]
        shifts += [0 * first, np.arange(periods - 1).repeat(len(second))]
        counts[name] = declared, len(first) + len(second) * (periods - 1)
    source, shift = np.concatenate(rows), np.concatenate(shifts)

    def repeated(matrix: Any, counted: Iterable[tuple[object, int]]) -> Any:
        items: Integers = np.array([count for _, count in counted], np.int64)
        step = items.repeat(2 * items)
        added = ((items.cumsum() - items) * (periods - 2)).repeat(2 * items)
        terms = matrix.tocsr()[source].tocoo()
        columns = terms.col + added[terms.col] + shift[terms.row] * step[terms.col]
        shape = len(source), items.sum() * periods
        return sparse.csc_array((terms.data, (terms.row, columns.astype(np.int32))), shape)

    return replace(
        short,
        periods=periods,
        constraints=counts,
        matrix=repeated(short.matrix, short.variables.values()),
        parameter_matrix=repeated(short.parameter_matrix, short.parameters.values()),
        row_lower=short.row_lower[source],
        row_upper=short.row_upper[source],
        row_period=short.row_period[source] + shift,
    )
