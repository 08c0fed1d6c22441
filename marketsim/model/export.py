"""Turn a compiled model and one window's data into a Pyomo model that any solver can take."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Expression, Objective, Reals, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from marketsim.lp.problem import Floats, Integers
from marketsim.model.builder import Model
from marketsim.model.compiler import compile_model
from marketsim.model.families import IndexedBy, Scope
from marketsim.model.sets import Sets

Key = tuple[Any, ...]


def complete_model(built: Model, name: str) -> ConcreteModel:
    """Return the window that `built` was made for, with its bounds, binaries and objective.

    The objective is in dollars. The rows whose duals are prices are in MWh, so that those duals
    are in $/MWh whatever the interval's length. Rows that limit nothing are left out.
    """
    data, sets, model = built.data, built.sets, ConcreteModel(name=" ".join(name.split()))
    program = compile_model(built).with_coefficients(data)
    cost, (lower, upper) = program.bind(data).one()
    time = sets.system.time
    intervals = [
        t if time.starts is None else str(t) for t in time.labels[data.intervals[0]].tolist()
    ]
    namers, matrix = _namers(sets), program.matrix.tocsr()

    def named(family: str, by: IndexedBy) -> dict[Key, int]:
        """Return each of a family's entries by the scenario's own names."""
        name_of = namers[by] if isinstance(by, str) else by
        keys = [(intervals[t], *name_of(i), *more) for t, i, *more in built.pyomo.component(family)]
        # Only a scenario that labels its products' headroom needs that index.
        used = [any(part != "" for part in place) for place in zip(*keys, strict=True)]
        short = [tuple(part for part, kept in zip(key, used, strict=True) if kept) for key in keys]
        return dict(zip(short, program.indices(family).tolist(), strict=True))

    columns: dict[int, Any] = {}
    for family, (declared, items) in program.variables.items():
        entries = named(family, declared.by) if items else {}
        if declared.notional:
            entries = {key: j for key, j in entries.items() if lower[j] or upper[j]}
        if entries:
            variable = Var([*entries], domain=Binary if declared.integer else Reals)
            model.add_component(family, variable)
            for key, j in entries.items():
                variable[key].bounds, columns[j] = (
                    (_finite(lower[j]), _finite(upper[j])),
                    variable[key],
                )

    def linear(places: Integers, factors: Floats) -> Any:
        terms = zip(factors.tolist(), places.tolist(), strict=True)
        kept = [MonomialTermExpression((a, columns[j])) for a, j in terms if a and j in columns]
        return LinearExpression(kept) if kept else None

    for family, (rows, count) in program.constraints.items():
        scale, relations = sets.hours if rows.scope is Scope.MARKET else 1, {}
        for key, i in named(family, rows.by).items() if count else ():
            row = slice(*matrix.indptr[i - program.columns :][:2])
            least, most = _finite(scale * lower[i]), _finite(scale * upper[i])
            if (least, most) != (None, None) and (
                body := linear(matrix.indices[row], scale * matrix.data[row])
            ) is not None:
                relations[key] = body == most if least == most else (least, body, most)
        if relations:
            model.add_component(family, Constraint([*relations], rule=relations))

    always_on = ~np.isin(np.arange(len(sets.resources)), sets.committed)
    minimum, outputs = data.spread(data.minimum)[0] * always_on, {}
    place = np.where(program.output != 0, program.period * len(always_on) + program.owner, -1)
    order = place.argsort(kind="stable")
    edges = place[order].searchsorted(np.arange(minimum.size + 1))
    for i, (t, r) in enumerate(np.ndindex(minimum.shape)):
        own = order[edges[i] : edges[i + 1]]
        outputs[intervals[t], sets.resources[r].name] = float(minimum[t, r]) + linear(
            own, program.output[own]
        )
    model.output = Expression([*outputs], rule=outputs)

    dollars, every = cost * sets.hours, np.arange(program.entries)
    at_minimum = float((data.spread(data.cost_at_minimum) * always_on).sum() * sets.hours)
    model.total_cost = Expression(expr=linear(every, dollars * ~program.notional) + at_minimum)
    stored = linear(every, dollars * program.notional)
    model.objective = Objective(
        expr=model.total_cost if stored is None else model.total_cost + stored
    )
    return model


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _namers(sets: Sets) -> dict[str, Callable[[int], Key]]:
    """Return, for each kind of item, the function that gives an item's names."""
    resources, needs = [r.name for r in sets.resources], [q.name for q in sets.requirements]
    sharing = [(needs[q], entry.zone) for q, entry in sets.sharing]
    curves = [sets.lines[k].name for k in sets.losses.lines]
    for state in ("dispatched", "called"):
        curves += [f"{' from '.join(sharing[j])}, {state}" for j in sets.losses.sharing]
    offers = zip(sets.offer_owner, sets.product_of, strict=True)
    segments = zip(sets.losses.curve, sets.losses.sign, strict=True)
    names: dict[str, Sequence[Key]] = {
        "bus": [(bus,) for bus in sets.buses],
        "line": [(line.name,) for line in sets.lines],
        "resource": [(name,) for name in resources],
        "requirement": [(name,) for name in needs],
        "block": _numbered((resources[r],) for r in sets.block_owner),
        "offer": _numbered((resources[r], product.name) for r, product in offers),
        "step": _numbered((needs[q],) for q in sets.step_owner),
        "risk": [(needs[q], risk.name) for q, risk in sets.risks],
        "sharing": sharing,
        "segment": _numbered((curves[c], "forward" if s > 0 else "reverse") for c, s in segments),
    }
    return {kind: own.__getitem__ for kind, own in names.items()}


def _numbered(keys: Iterable[Key]) -> list[Key]:
    """Return the keys, each followed by its place among its equals, from 1."""
    seen: dict[Key, int] = {}
    numbered = []
    for key in keys:
        seen[key] = seen.get(key, 0) + 1
        numbered.append((*key, seen[key]))
    return numbered
