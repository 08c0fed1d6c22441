"""A compiled model: minimise cost·z subject to [A, −I] z = 0 and lower ≤ z ≤ upper.

z is the columns followed by the row activities, so a row's dual is its entry's reduced cost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.formulation.layout import Flags, Floats, Integers, Layout
from marketsim.formulation.market import Market
from marketsim.formulation.model import Data, Variable
from marketsim.solver.batch import Batch, ByWindow


@dataclass(frozen=True, eq=False)
class Program:
    layout: Layout
    periods: int
    variables: dict[str, tuple[Variable, int]]  # with the number of items in each period
    constraints: dict[str, int]  # with the number of rows
    givens: dict[str, tuple[Data, int]]
    for_reserves: frozenset[str]
    matrix: Any  # A
    given_matrix: Any  # row bounds move by given_matrix @ givens
    row_lower: Floats
    row_upper: Floats

    @property
    def columns(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def entries(self) -> int:
        return int(sum(self.matrix.shape))

    @cached_property
    def extended(self) -> Any:
        rows = self.matrix.shape[0]
        return sparse.hstack([self.matrix, -sparse.eye_array(rows)], format="csc")

    @cached_property
    def transposed(self) -> Any:
        return self.extended.T.tocsr()

    @cached_property
    def span(self) -> dict[str, slice]:
        """Where each named variable or constraint stands in z."""
        sizes = {name: items * self.periods for name, (_, items) in self.variables.items()}
        sizes |= self.constraints
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            n: slice(end - size, end) for (n, size), end in zip(sizes.items(), ends, strict=True)
        }

    def part(self, values: Any, name: str) -> Any:
        """One variable or constraint out of z, or of an array along z, as … × period × item."""
        span = self.span.get(name, slice(0, 0))
        items = (span.stop - span.start) // self.periods
        return values[..., span].reshape(*values.shape[:-1], self.periods, items)

    def indices(self, name: str) -> Integers:
        span = self.span.get(name, slice(0, 0))
        return np.arange(span.start, span.stop)

    def trait(self, read: Callable[[Variable], Any], of_rows: Any) -> Any:
        """Something that each variable declares, along z."""
        parts = [
            np.broadcast_to(read(variable), (self.periods, items)).ravel()
            for variable, items in self.variables.values()
        ]
        return np.concatenate([*parts, np.full(self.matrix.shape[0], of_rows)])

    @cached_property
    def owner(self) -> Integers:
        return np.asarray(self.trait(lambda v: -1 if v.owner is None else v.owner, -1), np.int64)

    @cached_property
    def period(self) -> Integers:
        return np.asarray(self.trait(lambda _: np.arange(self.periods)[:, None], -1), np.int64)

    @cached_property
    def integer(self) -> Flags:
        return np.asarray(self.trait(lambda v: v.integer, False), bool)

    @cached_property
    def output(self) -> Floats:
        """The MW that one unit of each entry adds to its owner's output."""
        balance = self.extended[self.indices("balance") - self.columns]
        return np.where(self.owner >= 0, balance.sum(axis=0), 0)

    def without_reserves(self) -> Program:
        kept = np.ones(self.entries, bool)
        for name in self.for_reserves:
            kept[self.span[name]] = False
        columns, rows = np.flatnonzero(kept[: self.columns]), np.flatnonzero(kept[self.columns :])
        return replace(
            self,
            variables={n: v for n, v in self.variables.items() if n not in self.for_reserves},
            constraints={n: v for n, v in self.constraints.items() if n not in self.for_reserves},
            for_reserves=frozenset(),
            matrix=self.matrix[rows][:, columns],
            given_matrix=self.given_matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def bind(self, market: Market) -> Batch:
        windows, rows = len(market.intervals), len(self.row_lower)
        givens = ByWindow.join((self._flat(d, n, market) for d, n in self.givens.values()), windows)
        moving = self.given_matrix[:, givens.varying]
        shift = self.given_matrix @ givens.constant[:, None]
        if moving.nnz:
            shift = shift + moving @ givens.values.T

        def joined(field: str, of_rows: Floats) -> ByWindow:
            return ByWindow.join([*self._declared(field, market), of_rows], windows)

        def shifted(bound: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return np.where(np.isinf(bound), bound, bound + shift.T)

        nothing = np.zeros((1, rows))
        return Batch(
            lower=joined("lower", shifted(self.row_lower)),
            upper=joined("upper", shifted(self.row_upper)),
            cost=joined("cost", nothing),
            size=joined("size", nothing),
            taken=joined("taken", nothing),
        )

    def _declared(self, field: str, market: Market) -> Iterator[Floats]:
        for variable, items in self.variables.values():
            yield self._flat(getattr(variable, field), items, market)

    def _flat(self, data: Data, items: int, market: Market) -> Floats:
        if not items:
            return np.zeros((1, 0))
        values = np.asarray(data(market) if callable(data) else data, dtype=float)
        windows = values.shape[0] if values.ndim == 3 else 1
        return np.broadcast_to(values, (windows, self.periods, items)).reshape(windows, -1)
