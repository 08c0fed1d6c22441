"""Derive the program for one length of window from that for another, far faster than Pyomo."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.problem import Integers
from marketsim.model.program import Products, Program


def replicated(short: Program, periods: int) -> Program:
    """Return the program for this many periods, from one of two periods whose second repeats."""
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


def truncated(long: Program, periods: int) -> Program:
    """Return the program for the first so many periods. Its closing rows move back with its end."""
    closing = long.flags(long.rows_where(lambda rows: rows.closing))[long.columns :]
    rows = np.flatnonzero(closing | (long.row_period < periods))
    back = closing[rows] * (long.periods - periods)

    def placed(columns: Integers, row: Integers, counted: Iterable[tuple[object, int]]) -> Integers:
        """Return where these terms' columns stand in the shorter program, or −1 if beyond it."""
        items = np.array([count for _, count in counted], np.int64)
        name = (items.cumsum() * long.periods).searchsorted(columns, "right")
        before = (items.cumsum() - items)[name]
        period, item = np.divmod(columns - before * long.periods, items[name])
        period -= back[row]
        inside = (period >= 0) & (period < periods)
        return np.where(inside, before * periods + period * items[name] + item, -1)

    def cut(matrix: Any, counted: Iterable[tuple[object, int]]) -> Any:
        terms = matrix.tocsr()[rows].tocoo()
        kept = (columns := placed(terms.col, terms.row, counted)) >= 0
        place = terms.row[kept], columns[kept].astype(np.int32)
        shape = len(rows), matrix.shape[1] // long.periods * periods
        return sparse.csc_array((terms.data[kept], place), shape)

    if products := long.products:
        terms = products.matrix.tocsr()[rows].tocoo()
        column = placed(products.column[terms.col], terms.row, long.variables.values())
        parameter = placed(products.parameter[terms.col], terms.row, long.parameters.values())
        own = np.flatnonzero(column >= 0)
        each = terms.data[own], terms.row[own], np.arange(len(own) + 1)
        products = Products(
            sparse.csc_array(each, (len(rows), len(own))), parameter[own], column[own]
        )
    return replace(
        long,
        periods=periods,
        constraints={
            name: (declared, int(np.isin(long.indices(name) - long.columns, rows).sum()))
            for name, (declared, _) in long.constraints.items()
        },
        matrix=cut(long.matrix, long.variables.values()),
        parameter_matrix=cut(long.parameter_matrix, long.parameters.values()),
        products=products,
        row_lower=long.row_lower[rows],
        row_upper=long.row_upper[rows],
        row_period=long.row_period[rows] - back,
    )
