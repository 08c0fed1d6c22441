"""A compiled model: a matrix with a place for every named quantity, to bind to any data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.formulation.data import WindowData
from marketsim.formulation.model import Values, Variable
from marketsim.formulation.sets import Sets
from marketsim.lp.instances import ByInstance, Instances
from marketsim.lp.problem import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Products:
    """Terms of the rows that are a parameter times a column."""

    matrix: Any  # row × term
    parameter: Integers
    column: Integers


@dataclass(frozen=True, eq=False)
class Program:
    sets: Sets
    periods: int
    variables: dict[str, tuple[Variable, int]]  # with the number of items in each period
    constraints: dict[str, int]  # with the number of rows
    parameters: dict[str, tuple[Values, int]]
    conditions: dict[str, Values]  # where each of these constraints applies
    for_reserves: frozenset[str]
    matrix: Any  # A
    parameter_matrix: Any  # row bounds move by parameter_matrix @ parameters
    products: Products | None
    row_lower: Floats
    row_upper: Floats

    @property
    def columns(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def entries(self) -> int:
        return int(sum(self.matrix.shape))

    @cached_property
    def span(self) -> dict[str, slice]:
        """Where each named variable or constraint stands among the entries."""
        sizes = {name: items * self.periods for name, (_, items) in self.variables.items()}
        sizes |= self.constraints
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            n: slice(end - size, end) for (n, size), end in zip(sizes.items(), ends, strict=True)
        }

    def part(self, values: Any, name: str) -> Any:
        """One variable or constraint out of an array along the entries, as … × period × item."""
        span = self.span.get(name, slice(0, 0))
        items = (span.stop - span.start) // self.periods
        return values[..., span].reshape(*values.shape[:-1], self.periods, items)

    def indices(self, name: str) -> Integers:
        span = self.span.get(name, slice(0, 0))
        return np.arange(span.start, span.stop)

    def trait(self, read: Callable[[Variable], Any], of_rows: Any) -> Any:
        """Something that each variable declares, along the entries."""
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
    def notional(self) -> Flags:
        return np.asarray(self.trait(lambda v: v.notional, False), bool)

    @cached_property
    def output(self) -> Floats:
        """The MW that one unit of each entry adds to its owner's output."""
        balance = self.matrix[self.indices("balance") - self.columns].sum(axis=0)
        return np.where(self.owner >= 0, np.pad(balance, (0, self.matrix.shape[0])), 0)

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
            parameter_matrix=self.parameter_matrix[rows],
            products=None,  # its instances are cut from the whole program's
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def with_coefficients(self, data: WindowData) -> Program:
        """For one window, with its products in the matrix, so that their columns are free."""
        if (terms := self.products) is None:
            return self
        factors = self._parameters(data).constant[terms.parameter]
        starts, shape = np.arange(len(factors) + 1), (len(factors), self.columns)
        matrix = self.matrix + terms.matrix @ sparse.csr_array(
            (factors, terms.column, starts), shape
        )
        return replace(self, matrix=matrix.tocsc(), products=None)

    def bind(self, data: WindowData) -> Instances:
        """The columns of any products must be fixed. They then move to the right-hand side."""
        windows, rows = len(data.intervals), len(self.row_lower)

        def of_columns(field: str) -> list[Floats]:
            return [self._flat(getattr(v, field), n, data) for v, n in self.variables.values()]

        parameters, least = self._parameters(data), of_columns("lower")
        moving = self.parameter_matrix[:, parameters.varying] if len(parameters.varying) else None
        shift = self.parameter_matrix @ parameters.constant[:, None]
        if moving is not None and moving.nnz:
            shift = shift + moving @ parameters.values.T
        if terms := self.products:
            fixed = np.concatenate([part[0] for part in least])[terms.column]
            shift = shift - terms.matrix @ (parameters.constant[terms.parameter] * fixed)[:, None]
        with np.errstate(invalid="ignore"):
            lower, upper = (
                np.where(np.isinf(bound), bound, bound + shift.T)
                for bound in (self.row_lower, self.row_upper)
            )
        for name in self.conditions.keys() & self.constraints.keys():
            own = slice(self.span[name].start - self.columns, self.span[name].stop - self.columns)
            applies = self._flat(
                self.conditions[name], self.constraints[name] // self.periods, data
            )
            if not applies.all():
                if len(lower) < windows:
                    lower, upper = (np.repeat(side, windows, axis=0) for side in (lower, upper))
                lower[:, own] = np.where(applies, lower[:, own], -np.inf)
                upper[:, own] = np.where(applies, upper[:, own], np.inf)

        nothing = np.zeros((1, rows))
        return Instances(
            lower=ByInstance.join([*least, lower], windows),
            upper=ByInstance.join([*of_columns("upper"), upper], windows),
            cost=ByInstance.join([*of_columns("cost"), nothing], windows),
            size=ByInstance.join([*of_columns("size"), nothing], windows),
            taken=ByInstance.join([*of_columns("taken"), nothing], windows),
        )

    def _parameters(self, data: WindowData) -> ByInstance:
        parts = (self._flat(values, n, data) for values, n in self.parameters.values())
        return ByInstance.join(parts, len(data.intervals))

    def _flat(self, declared: Values, items: int, data: WindowData) -> Floats:
        if not items:
            return np.zeros((1, 0))
        values = np.asarray(declared(data) if callable(declared) else declared, dtype=float)
        windows = values.shape[0] if values.ndim == 3 else 1
        return np.broadcast_to(values, (windows, self.periods, items)).reshape(windows, -1)
