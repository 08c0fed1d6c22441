"""The scenario's own limits on sums of outputs, awards and flows."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from marketsim.formulation.terms import output
from marketsim.model.builder import Model
from marketsim.model.families import Family, Scope, Variable
from marketsim.model.sets import Sets
from marketsim.scenario.system import Constraint

_ALL_BUT_HARD = 100  # times the value of lost load


class Side(NamedTuple):
    """One limit of a constraint, as sign × value ≤ sign × limit."""

    place: int
    constraint: Constraint
    sign: int

    @property
    def only_awards(self) -> bool:
        """Whether the constraint has only reserve awards, so that the energy-only run drops it."""
        return not (self.constraint.flows or self.constraint.outputs)

    @property
    def awards_help(self) -> bool:
        """Whether holding more reserve can help to keep this limit."""
        return any(self.sign * factor < 0 for factor in self.constraint.awards.values())


def sides_of(sets: Sets) -> list[Side]:
    """Return each limit of each constraint, with those that the energy-only run keeps first."""
    sides = [
        Side(place, constraint, sign)
        for place, constraint in enumerate(sets.constraints)
        for sign, limit in ((1, constraint.at_most), (-1, constraint.at_least))
        if np.isfinite(limit).any()
    ]
    return sorted(sides, key=lambda side: side.only_awards)


def _side_name(sides: list[Side], i: int) -> tuple[str, str]:
    return sides[i].constraint.name, "at_most" if sides[i].sign > 0 else "at_least"


def add_variables(m: Model) -> None:
    sides = sides_of(m.sets)
    # With its awards at zero, the energy-only run may be unable to keep a hard limit.
    backstop = _ALL_BUT_HARD * m.sets.system.value_of_lost_load
    cost = np.array(
        [
            s.constraint.violation_cost or backstop * (s.awards_help and not s.only_awards)
            for s in sides
        ]
    )
    violation = Variable(
        partial(_side_name, sides),
        upper=np.where(cost > 0, np.inf, 0),
        cost=cost,
        tie_break_cost=200,
        component="violation",
    )
    m.variable("violation", range(len(sides)), violation)
    limits = [s.constraint.at_most if s.sign > 0 else -s.constraint.at_least for s in sides]
    m.parameter("side_limit", range(len(sides)), lambda d: d.series(limits))


def add_constraints(m: Model) -> None:
    sets, sides = m.sets, sides_of(m.sets)
    named = partial(_side_name, sides)
    with_energy = [i for i, side in enumerate(sides) if not side.only_awards]
    only_awards = [i for i, side in enumerate(sides) if side.only_awards]

    def within_limit(t: int, i: int) -> Any:
        entry = sides[i].constraint
        value = sum(a * m.flow[t, sets.line_index[name]] for name, a in entry.flows.items())
        value += sum(
            a * output(m, t, sets.resource_index[name]) for name, a in entry.outputs.items()
        )
        for (name, product), a in entry.awards.items():
            offers = sets.offers_of[sets.resource_index[name]]
            value += sum(a * m.award[t, o] for o in offers if sets.product_of[o].name == product)
        return sides[i].sign * value - m.violation[t, i] <= m.side_limit[t, i]

    @m.constraint(with_energy, named, Scope.SYSTEM, reported=True)
    def energy_constraint(t: int, i: int) -> Any:
        """±(Σ factor × flow, output or award) − violation ≤ ±limit"""
        return within_limit(t, i)

    @m.constraint(only_awards, named, Scope.SYSTEM, reported=True, for_reserves=True)
    def award_constraint(t: int, i: int) -> Any:
        """±(Σ factor × award) − violation ≤ ±limit"""
        return within_limit(t, i)


FAMILY = Family(add_variables, [add_constraints])
