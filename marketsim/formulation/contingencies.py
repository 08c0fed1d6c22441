"""N-1 security: each line's flow after the loss of another.

There are rows only for the monitored lines and contingencies that need them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.formulation import network
from marketsim.lp.problem import Floats, Integers
from marketsim.model.builder import Model
from marketsim.model.compiler import compile_model
from marketsim.model.data import WindowData
from marketsim.model.families import Family, Scope, Variable
from marketsim.model.program import Program
from marketsim.model.sets import Sets

_TIE = 1e-9  # a stand-in for its reactance
_AT_ONCE = 4_000_000  # lines × outages


class MonitoredOutage(NamedTuple):
    """A monitored line and a contingency, in one direction and one state of the network."""

    topology: int
    line: int
    outage: int
    side: int  # 1 for the line's forward limit, −1 for its reverse
    lodf: float


def add_variables(m: Model) -> None:
    terms = m.sets.system.contingencies
    overload = Variable(
        "line",
        cost=terms.violation_cost if terms else 0.0,
        tie_break_cost=200,
        component="violation",
    )
    m.variable("overload", m.sets.monitored, overload)


def add_contingency_rows(m: Model, pairs: Sequence[MonitoredOutage]) -> None:
    """Add a row for each of these monitored lines and contingencies."""
    lines, terms = m.sets.lines, m.sets.system.contingencies

    def named(i: int) -> tuple[object, ...]:
        topology, line, outage, side, _ = pairs[i]
        return (
            lines[line].name,
            lines[outage].name,
            "forward" if side > 0 else "reverse",
            topology + 1,
        )

    def limits(data: WindowData) -> Floats:
        """Return each row's emergency limit, which is infinite while its LODF does not apply."""
        mw = data.series(lines[pair.line].emergency_limits[pair.side < 0] for pair in pairs)
        if terms is None or len(terms.outages) == 1:
            return mw
        holds = terms.topology[data.intervals][..., None] == [pair.topology for pair in pairs]
        return np.where(holds, mw, np.inf)

    m.parameter("emergency_limit", range(len(pairs)), limits)

    @m.constraint(range(len(pairs)), named, Scope.SYSTEM, right="emergency_limit")
    def contingency(t: int, i: int) -> Any:
        """±(flow + LODF × the lost line's flow) − the line's one overload ≤ its emergency limit"""
        _, line, outage, side, lodf = pairs[i]
        after = m.flow[t, line] + lodf * m.flow[t, outage]
        return side * after - m.overload[t, line] <= m.emergency_limit[t, i]


def with_contingency_rows(
    program: Program, data: WindowData, pairs: Sequence[MonitoredOutage]
) -> Program:
    """Return the program with these contingency rows after its own."""
    m = Model(data)
    network.add_variables(m)
    add_variables(m)
    add_contingency_rows(m, pairs)
    numbers = tuple(hash((t, *pair[:3], pair.side + 1)) for t in m.periods for pair in pairs)
    return replace(program.joined(compile_model(m)), pairs=tuple(pairs), added_rows=numbers)


def outage_factors(sets: Sets, topology: int) -> Iterator[tuple[Integers, Floats]]:
    """Yield some outages at a time, with the LODF of each monitored line for each of them.

    A lost line's flow takes the paths of a circulation that is driven round it. A lost link's takes
    those of a transfer between its ends.
    """
    from scipy.sparse.csgraph import connected_components

    terms = sets.system.contingencies
    assert terms is not None
    when, count = int((terms.topology == topology).argmax()), len(sets.lines)
    wired = np.array(
        [k.reactance is not None and k.in_service[when % len(k.in_service)] for k in sets.lines],
        bool,
    )
    ends = sparse.eye_array(len(sets.buses), format="csr")
    incidence = ends[sets.from_bus] - ends[sets.to_bus]
    joining = sparse.diags_array(wired * 1.0) @ incidence
    island = connected_components(abs(joining.T) @ abs(joining), directed=False)[1]
    free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
    reactance = np.where(wired, [line.reactance or _TIE for line in sets.lines], 1.0)
    laws = [[sparse.diags_array(reactance), -joining[:, free]], [joining[:, free].T, None]]
    solve = splu(sparse.block_array(laws, format="csc")).solve
    outages = np.array([sets.line_index[name] for name in terms.outages[topology]], np.int64)
    for lost in np.array_split(outages, 1 + len(outages) * count // _AT_ONCE):
        each, drives = np.arange(len(lost)), np.zeros((count + len(free), len(lost)))
        drives[lost, each] = wired[lost]
        drives[count:] = incidence[lost][:, free].T.toarray() * ~wired[lost]
        moves = solve(drives)[:count]
        yield lost, moves[sets.monitored] / np.where(wired[lost], -moves[lost, each], 1)


FAMILY = Family(add_variables)
