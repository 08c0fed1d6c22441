"""A Pyomo model whose data is given as arrays, so that one model serves every window.

The algebra is Pyomo's. Bounds, costs and right-hand sides are functions of a `WindowData`, and
are evaluated for many windows at once. Costs are in $/h, so that duals are in $/MWh.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, VarList

from marketsim.model.data import WindowData
from marketsim.model.families import Family, IndexedBy, Rows, Scope, Values, Variable


class Model:
    """The Pyomo model under construction, with the declaration of each of its components."""

    def __init__(self, data: WindowData) -> None:
        self.pyomo = ConcreteModel()
        self.pyomo.product = VarList()
        self.products: dict[tuple[int, int], tuple[Any, Any, Any]] = {}
        self.data, self.sets = data, data.sets  # the data is any one window's
        self.family = Family()  # the one that is being added
        self.periods = range(data.intervals.shape[1])
        self.variables: dict[str, tuple[Variable, int]] = {}
        self.parameters: dict[str, tuple[Values, int]] = {}
        self.constraints: dict[str, Rows] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self.pyomo, name)

    def variable(self, name: str, items: Iterable[Any], variable: Variable) -> None:
        """Add a variable for each period and item."""
        variable = replace(variable, for_reserves=self.family.for_reserves)
        self.variables[name] = variable, self._add(name, items)

    def parameter(self, name: str, items: Iterable[Any], values: Values) -> None:
        """Add an input, which is a variable in the algebra and compiles to a right-hand side."""
        self.parameters[name] = values, self._add(name, items)

    def coefficient(
        self,
        name: str,
        items: Iterable[Any],
        values: Callable[[WindowData], Any],
        steady: Sequence[bool],
    ) -> None:
        """Add a parameter, which is a plain number for each item that is always `steady`."""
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
        """Return a parameter times a variable. Only on/off, start and stop may be multiplied so."""
        if isinstance(parameter, float):
            return parameter * variable if parameter else 0
        key = id(parameter), id(variable)
        if key not in self.products:
            self.products[key] = self.pyomo.product.add(), parameter, variable
        return self.products[key][0]

    def constraint(
        self, items: Iterable[Any], by: IndexedBy, scope: Scope, **traits: Any
    ) -> Callable[[Callable[..., Any]], None]:
        """Return a decorator for `rule(t, item)`, which gives a relation, or None for no row.

        The other arguments are the fields of `Rows`.
        """
        traits.setdefault("for_reserves", self.family.for_reserves)
        rows = Rows(by, scope, **traits)

        def add(rule: Callable[..., Any]) -> None:
            def row(_: object, *index: object) -> Any:
                relation = rule(*index)
                return Constraint.Skip if relation is None else relation

            last = self.periods[-1]
            index = [key for key in self._index(items) if key[0] == last or not rows.closing]
            self.pyomo.add_component(rule.__name__, Constraint(index, rule=row))
            self.constraints[rule.__name__] = rows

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
