"""Requirements that the largest risk sets."""

from __future__ import annotations

import math
from typing import Any

from marketsim.formulation.terms import arriving, awarded, output
from marketsim.model.builder import Model
from marketsim.model.families import Family, Scope, Variable


def add_variables(m: Model) -> None:
    needs = [m.sets.requirements[q] for q in m.sets.set_by_risk]
    # The tie-break cost keeps a risk from holding free reserve against its own loss.
    largest = Variable(
        "requirement", lower=lambda d: d.series(q.requirement for q in needs), tie_break_cost=1
    )
    m.variable("largest_risk", m.sets.set_by_risk, largest)


def add_risks(m: Model) -> None:
    sets, items = m.sets, range(len(m.sets.risks))
    m.parameter("risk_offset", items, lambda d: d.series(risk.offset for _, risk in sets.risks))

    @m.constraint(items, "risk", Scope.SYSTEM, right="risk_offset", reported=True, sets_demand=True)
    def risk(t: int, i: int) -> Any:
        """requirement − energy − own awards − arriving flows ≥ offset"""
        (q, entry), size = sets.risks[i], 0
        for name, factor in entry.outputs.items():
            size += factor * output(m, t, sets.resource_index[name])
        for name, factor in entry.awards.items():
            r = sets.resource_index[name]
            own = (o for o in sets.offers_of[r] if sets.offer_counts[q, o])
            size += factor * awarded(m, t, own)
        for name, factor in entry.flows.items():
            size += abs(factor) * arriving(m, t, sets.line_index[name], math.copysign(1, factor))
        return m.largest_risk[t, q] - size >= m.risk_offset[t, i]


FAMILY = Family(add_variables, [add_risks], for_reserves=True)
