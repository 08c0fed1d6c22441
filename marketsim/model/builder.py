"""A Pyomo model whose data is given as arrays, so that one model serves every window.

The algebra is Pyomo's. Bounds, costs and right-hand sides are functions of a `WindowData`, and
are evaluated for many windows at once. Costs are in $/h, so that duals are in $/MWh.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, VarList

from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData

Values = float | Floats | Callable[[WindowData], Floats | Flags]


class Cost(Enum):
    """The classes into which the cost of the next MW is split."""

    ENERGY = auto()
    RESERVE_OFFER = auto()
    SHORTAGE = auto()
    LOST_LOAD = auto()


class Ties(Enum):
    """Once the cost is least, energy shares its ties, and then flows and reserve."""

    ENERGY = auto()
    RESERVE = auto()
    FLOW = auto()


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable for each period and item."""

    lower: Values = 0.0
    upper: Values = np.inf
    cost: Values = 0.0
    cost_class: Cost = Cost.ENERGY
    owner: Integers | Sequence[int] | None = None  # the resource whose offer cost this is
    integer: bool = False
    notional: bool = False  # its cost guides the dispatch, but nobody bears it
    ties: Ties | None = None
    size: Values = 1.0  # tied variables fill the same share of their size,
    taken: Values = 0.0  # counting what is taken before the variable starts
    # Per MW, between answers whose cost and split are the same. It may depend on the periods.
    tie_break_cost: float | Floats | Callable[[int], Floats] = 0.0


class Model:
    def __init__(self, data: WindowData) -> None:
        self.pyomo = ConcreteModel()
        self.pyomo.product = VarList()
        self.products: dict[tuple[int, int], tuple[Any, Any, Any]] = {}
        self.data, self.sets = data, data.sets  # the data is any one window's
        self.periods = range(data.intervals.shape[1])
        self.variables: dict[str, tuple[Variable, int]] = {}
        self.parameters: dict[str, tuple[Values, int]] = {}
        self.constraints: list[str] = []
        self.right_sides: dict[str, str] = {}
        self.conditions: dict[str, Values] = {}
        self.for_reserves: set[str] = set()  # what the energy-only run leaves out
        self.for_schedule: set[str] = set()  # what a known schedule settles,
        self.caps_on_schedule: set[str] = set()  # and the rows that it turns into bounds

    def __getattr__(self, name: str) -> Any:
        return getattr(self.pyomo, name)

    def variable(self, name: str, items: Iterable[Any], variable: Variable) -> None:
        self.variables[name] = variable, self._add(name, items)

    def parameter(self, name: str, items: Iterable[Any], values: Values) -> None:
        """An input. It stands in the algebra as a variable, and compiles to a right-hand side."""
        self.parameters[name] = values, self._add(name, items)

    def coefficient(
        self,
        name: str,
        items: Iterable[Any],
        values: Callable[[WindowData], Any],
        steady: Sequence[bool],
    ) -> None:
        """A parameter. For an item that is `steady` from window to window, it is a plain number."""
        keys, varies = self._index(items), ~np.array(steady, bool)
        self.parameter(
            name, [key[1:] for key in compress(keys, varies)], lambda d: values(d)[..., varies]
        )
        if not varies.all():
            first = values(self.data)
            numbers = np.broadcast_to(
                first[0] if first.ndim == 3 else first, (len(self.periods), len(varies))
            )
            self.__dict__[name] = (
                dict(zip(keys, numbers.ravel().tolist(), strict=True)) | self.__dict__[name]
            )

    def times(self, parameter: Any, variable: Any) -> Any:
        """A variable whose coefficient is an input. Only on/off, start and stop have these."""
        if isinstance(parameter, float):
            return parameter * variable if parameter else 0
        key = id(parameter), id(variable)
        if key not in self.products:
            self.products[key] = self.pyomo.product.add(), parameter, variable
        return self.products[key][0]

    def constraint(
        self, items: Iterable[Any], right: str | None = None, where: Values | None = None
    ) -> Callable[[Callable[..., Any]], None]:
        """Decorate `rule(t, item)`, which returns a relation, or None for no row.

        If the dual's sign matters, name what stands on the `right`. A row is free of its bounds
        in the periods for which `where` is zero.
        """

        def add(rule: Callable[..., Any]) -> None:
            def row(_: object, *index: object) -> Any:
                relation = rule(*index)
                return Constraint.Skip if relation is None else relation

            self.pyomo.add_component(rule.__name__, Constraint(self._index(items), rule=row))
            self.constraints.append(rule.__name__)
            if right:
                self.right_sides[rule.__name__] = right
            if where is not None:
                self.conditions[rule.__name__] = where

        return add

    def _add(self, name: str, items: Iterable[Any]) -> int:
        index = self._index(items)
        component = Var(index)
        self.pyomo.add_component(name, component)
        self.__dict__[name] = dict(component.items())  # much faster to index than the component
        return len(index) // len(self.periods)

    def _index(self, items: Iterable[Any]) -> list[tuple[Any, ...]]:
        keys = [item if isinstance(item, tuple) else (item,) for item in items]
        return [(t, *key) for t in self.periods for key in keys]
