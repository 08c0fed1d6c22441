"""A compiled model: a matrix with a place for every named quantity, to bind to any data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.lp.instances import ByInstance, Instances
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.families import OnSchedule, Rows, Values, Variable
from marketsim.model.sets import Sets


@dataclass(frozen=True, eq=False)
class Products:
    """Terms of the rows that are a parameter times a column."""

    matrix: Any  # row × term
    parameter: Integers
    column: Integers

    def placed(self, factors: Floats, columns: int) -> Any:
        """Return a term × column matrix that has each term's factor in its column."""
        starts = np.arange(len(factors) + 1)
        return sparse.csr_array((factors, self.column, starts), (len(factors), columns))


@dataclass(frozen=True, eq=False)
class Reduction:
    """Maps the bounds of a whole program to those of a reduced LP.

    The columns that are left out rest at their lower bounds.
    """

    whole: Program
    kept: Integers  # entries
    left_out: Any  # kept row × column
    pattern: Any  # likewise, where the kept columns stand
    eased_by: Any  # likewise, where they are negative
    own: Flags  # the kept rows that hold a committed unit's columns alone
    caps: Integers  # the entries of rows that now only cap one column,
    capped: Integers  # that column,
    beside: Any  # and those rows' other terms

    def apply(self, instances: Instances) -> Instances:
        """Return the reduced LP's instances, given the whole program's."""
        if not len(self.caps) and not self.left_out.nnz:
            return instances.only(self.kept)
        lower, upper = instances.one()[1]
        resting, rows = lower[: self.whole.columns], self.kept[self.kept >= self.whole.columns]
        room = np.maximum(upper[self.caps] - self.beside @ resting, lower[self.capped])
        np.minimum.at(upper, self.capped, room)
        shift = self.left_out @ resting
        lower[rows] -= shift
        upper[rows] -= shift
        # An offline unit's rows hold its columns at zero, and then have nothing left to limit.
        # Left as they are, they would only add degenerate bases.
        n = self.whole.columns
        shut = (upper[rows] == 0) & self.own & (self.eased_by @ (upper[:n] != 0) == 0)
        shut &= self.pattern @ (lower[:n] != 0) == 0
        upper[:n][shut @ self.pattern > 0] = 0
        idle = rows[self.pattern @ ((upper != 0) | (lower != 0))[:n] == 0]
        idle = idle[(lower[idle] < upper[idle]) & (lower[idle] <= 0) & (upper[idle] >= 0)]
        lower[idle], upper[idle] = -np.inf, np.inf
        least, most = (ByInstance.join([side[None]], 1) for side in (lower, upper))
        return replace(instances, lower=least, upper=most).only(self.kept)


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled model. Its *entries* are its columns, followed by its rows."""

    sets: Sets
    periods: int
    variables: dict[str, tuple[Variable, int]]  # with the number of items in each period
    constraints: dict[str, tuple[Rows, int]]  # with the number of rows in all
    parameters: dict[str, tuple[Values, int]]
    matrix: Any  # A
    parameter_matrix: Any  # row bounds move by parameter_matrix @ parameters
    products: Products | None
    row_lower: Floats
    row_upper: Floats
    row_period: Integers
    reduced_from: Reduction | None = None
    pairs: tuple[Any, ...] = ()  # of a line and an outage, for the rows of contingencies
    added_rows: tuple[int, ...] = ()  # the number that each of those rows always goes by

    @property
    def columns(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def entries(self) -> int:
        return int(sum(self.matrix.shape))

    @cached_property
    def span(self) -> dict[str, slice]:
        """The slice of the entries that each variable or constraint takes."""
        sizes = {name: items * self.periods for name, (_, items) in self.variables.items()}
        sizes |= {name: count for name, (_, count) in self.constraints.items()}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            n: slice(end - size, end) for (n, size), end in zip(sizes.items(), ends, strict=True)
        }

    @property
    def whole(self) -> Program:
        """The program with all its variables and rows, from which this one may be reduced."""
        return self.reduced_from.whole.whole if self.reduced_from else self

    def _place(self, name: str) -> slice:
        """Return a name's span, which is empty if this reduced program leaves it out."""
        if name not in self.span and name not in self.whole.span:
            raise KeyError(f"no constraint family declares {name!r}")
        return self.span.get(name, slice(0, 0))

    def part(self, values: Any, name: str) -> Any:
        """Return one variable or constraint of an array along the entries, as … × period × item."""
        span = self._place(name)
        items = (span.stop - span.start) // self.periods
        return values[..., span].reshape(*values.shape[:-1], self.periods, items)

    def indices(self, *names: str) -> Integers:
        """Return the entries of these variables or constraints."""
        spans = (slice(0, 0), *map(self._place, names))
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    def variables_where(self, test: Callable[[Variable], object]) -> list[str]:
        """Return the names of the variables whose declarations pass the test."""
        return [name for name, (declared, _) in self.variables.items() if test(declared)]

    def rows_where(self, test: Callable[[Rows], object]) -> list[str]:
        """Return the names of the constraints whose declarations pass the test."""
        return [name for name, (declared, _) in self.constraints.items() if test(declared)]

    def flags(self, names: Iterable[str]) -> Flags:
        """Return, for each entry, whether it belongs to one of these variables or constraints."""
        flags = np.zeros(self.entries, bool)
        flags[self.indices(*names)] = True
        return flags

    @property
    def for_reserves(self) -> list[str]:
        """The names of the variables and constraints that the energy-only run leaves out."""
        declared = attrgetter("for_reserves")
        return self.variables_where(declared) + self.rows_where(declared)

    def trait(self, read: Callable[[Variable], Any], of_rows: Any) -> Any:
        """Return what each variable declares, along the entries, with `of_rows` for the rows."""
        parts = [
            np.broadcast_to(read(variable), (self.periods, items)).ravel()
            for variable, items in self.variables.values()
        ]
        return np.concatenate([*parts, np.full(self.matrix.shape[0], of_rows)])

    @cached_property
    def owner(self) -> Integers:
        """The resource that each entry belongs to, or −1."""
        return np.asarray(self.trait(lambda v: -1 if v.owner is None else v.owner, -1), np.int64)

    @cached_property
    def period(self) -> Integers:
        """The period of each column, or −1 for a row."""
        return np.asarray(self.trait(lambda _: np.arange(self.periods)[:, None], -1), np.int64)

    @cached_property
    def kept_periods(self) -> int:
        """The most periods that come before a window's lookahead."""
        return int(np.diff(self.sets.system.time.whole_horizons).max())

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

    def joined(self, other: Program) -> Program:
        """Return this program with the other's rows after its own. They share variables by name."""
        variables = self.variables | {
            n: v for n, v in other.variables.items() if n not in self.span
        }
        columns = replace(self, variables=variables, constraints={})
        width = max(span.stop for span in columns.span.values())
        places = columns.indices(*other.variables)
        own, theirs = self.matrix.tocoo(), other.matrix.tocoo()
        matrix = sparse.vstack(
            [
                sparse.coo_array((own.data, (own.row, own.col)), (own.shape[0], width)),
                sparse.coo_array(
                    (theirs.data, (theirs.row, places[theirs.col])), (theirs.shape[0], width)
                ),
            ],
            format="csc",
        )
        terms, blank = self.products, sparse.csc_array((theirs.shape[0], 0))
        if terms:
            terms = replace(terms, matrix=sparse.block_diag([terms.matrix, blank], "csc"))
        return replace(
            self,
            variables=variables,
            constraints=self.constraints | other.constraints,
            parameters=self.parameters | other.parameters,
            matrix=matrix,
            parameter_matrix=sparse.block_diag(
                [self.parameter_matrix, other.parameter_matrix], "csc"
            ),
            products=terms,
            row_lower=np.append(self.row_lower, other.row_lower),
            row_upper=np.append(self.row_upper, other.row_upper),
            row_period=np.append(self.row_period, other.row_period),
        )

    def without_reserves(self) -> Program:
        """Return the LP of the energy-only run."""
        return self._without(self.for_reserves, [])

    def with_fixed_commitment(self) -> Program:
        """Return the LP for a known schedule, whose matrix is the same in every window."""
        if not self.sets.committed:
            return self
        settled = self.variables_where(lambda v: v.on_schedule is OnSchedule.SETTLED)
        settled += self.rows_where(lambda rows: rows.on_schedule is OnSchedule.SETTLED)
        return self._without(settled, self.rows_where(lambda r: r.on_schedule is OnSchedule.BOUND))

    def _without(self, names: list[str], caps: list[str]) -> Program:
        """Return the program without these names, and with the rows in `caps` as bounds."""
        gone, n = {*names, *caps}, self.columns
        kept = ~self.flags(gone)
        columns, rows = np.flatnonzero(kept[:n]), np.flatnonzero(kept[n:])
        capping = self.indices(*caps)
        by_row = self.matrix.tocsr()
        capped = by_row[capping - n][:, columns]
        assert (capped.data == 1).all()
        assert (np.diff(capped.indptr) == 1).all()
        # Reserve that is left out is zero, and moves nothing.
        others = sparse.diags_array(~kept[:n] * float(bool(caps)))
        left_out = by_row[rows] @ others
        left_out.eliminate_zeros()
        pattern = abs(by_row[rows]) @ sparse.diags_array(kept[:n] * 1.0)
        beside = by_row[capping - n] @ others
        return replace(
            self,
            variables={name: v for name, v in self.variables.items() if name not in gone},
            constraints={name: v for name, v in self.constraints.items() if name not in gone},
            matrix=by_row[rows][:, columns].tocsc(),
            products=None,
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_period=self.row_period[rows],
            reduced_from=Reduction(
                self,
                np.flatnonzero(kept),
                left_out,
                pattern,
                (by_row[rows] < 0) @ sparse.diags_array(kept[:n] * 1.0),
                pattern @ ~np.isin(self.owner[:n], self.sets.committed) == 0,
                capping,
                columns[capped.indices],
                beside,
            ),
        )

    def with_coefficients(self, data: WindowData) -> Program:
        """Return the program for one window, with its products of inputs written in the matrix."""
        if (terms := self.products) is None:
            return self
        factors = self._parameters(data).constant[terms.parameter]
        matrix = self.matrix + terms.matrix @ terms.placed(factors, self.columns)
        return replace(self, matrix=matrix.tocsc(), products=None)

    @property
    def pattern(self) -> Any:
        """A matrix that is above zero wherever some window's may have a coefficient."""
        if (terms := self.products) is None:
            return abs(self.matrix)
        ones = np.ones(len(terms.column))
        return abs(self.matrix) + abs(terms.matrix) @ terms.placed(ones, self.columns)

    def bind(self, data: WindowData) -> Instances:
        """Return the bounds and costs of each window.

        The columns of any products must be fixed, since those terms move to the right-hand side.
        """
        if self.reduced_from:
            return self.reduced_from.apply(self.reduced_from.whole.bind(data))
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
        for name, (declared, count) in self.constraints.items():
            if declared.where is None:
                continue
            own = slice(self.span[name].start - self.columns, self.span[name].stop - self.columns)
            applies = self._flat(declared.where, count // self.periods, data)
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
        """Return a declared value as window × entry, with one row if all windows are alike."""
        if not items:
            return np.zeros((1, 0))
        values = np.asarray(declared(data) if callable(declared) else declared, dtype=float)
        if values.size == 1:
            return np.full((1, self.periods * items), values.item())
        if values.shape[-2:] == (self.periods, items):
            return values.reshape(-1, self.periods * items)
        windows = values.shape[0] if values.ndim == 3 else 1
        return np.broadcast_to(values, (windows, self.periods, items)).reshape(windows, -1)
