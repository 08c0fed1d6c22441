"""Convex hull prices, by column generation.

The master is the relaxed model, in which some units are held to a mix of known schedules. A unit
is held so once the master leaves it partly online, since until then it is within its hull. At the
master's duals each such unit finds its most profitable schedule, and those that pay are added.
"""

from __future__ import annotations

import math
from dataclasses import replace
from time import monotonic

import numpy as np
from scipy import sparse

from marketsim.clearing.commitment.lost_opportunity import own_blocks, shared_rows
from marketsim.clearing.dispatch.dispatcher import Dispatcher
from marketsim.formulation.end_state import for_energy_only_run
from marketsim.lp.blocks import Hull, cheapest
from marketsim.lp.highs import Relaxation, widened
from marketsim.lp.problem import Bounds, Floats
from marketsim.model.data import WindowData
from marketsim.model.families import Rows, Scope, Variable
from marketsim.model.program import Program
from marketsim.model.tie_breaking import more_load
from marketsim.pricing.outcome import Quantities
from marketsim.tolerances import AT_BOUND, SAME_COST

_NEXT_MW = 1e-3  # added to each load, in place of tie-breaking, so that duals price the next MW


class Master:
    """The master problem of the column generation, for one window."""

    def __init__(
        self, program: Program, data: WindowData, online: Floats, seconds: float | None
    ) -> None:
        """Set up the master from the commitment schedule `online`, which keeps it feasible."""
        self.program, self.data, self.online = program, data, online
        self.deadline = monotonic() + (seconds or math.inf)
        # The costs and bounds of the run with reserves, and of the one without.
        self.runs = {True: program.bind(data).one()}
        self.runs[False] = program.bind(for_energy_only_run(data)).one()
        self.blocks, self.shared = own_blocks(program), shared_rows(program)
        awards = np.isin(np.arange(program.columns), program.indices("award"))
        self.hull = Hull(program.matrix.tocsr(), self.runs[True][1], program.integer, awards)
        self.held: list[int] = []  # the units that are held to known schedules
        self._gain = 0.0  # $/h that those units could still gain at the prices
        self._within_hull = True  # every other unit is wholly online, or not at all

    def gap(self, done: Quantities, priced: Quantities) -> float:
        """Return the $ of uplift beyond the hull's that the prices may leave if time ran out."""
        costs = [own.offer_cost.sum() + own.penalty.sum() for own in (done, priced)]
        # Short of the hull, the master's cost is no bound on the hull's, but the schedule's is.
        beyond = 0 if self._within_hull else costs[0] - costs[1]
        return round(float(self._gain + beyond) * self.data.sets.hours, 2)

    def solved(self) -> Dispatcher:
        """Generate columns until none pays, and return a dispatcher that gives the hull prices."""
        runs = (True, False) if self.data.sets.products else (True,)
        for reserves in runs:
            self._approach(reserves)
        while True:
            model, grown = Dispatcher(self._program()), False
            late = monotonic() > self.deadline
            for reserves in runs[::-1]:
                pricer = model.with_reserves if reserves and runs[1:] else model.energy_only
                data = self.data if reserves else model.energy_only_data(self.data)
                optimum = pricer.solver.optimum(*pricer.program.bind(data).one())
                values, duals = np.zeros((2, self.program.entries))
                for name, span in self.program.span.items():
                    if own := pricer.program.span.get(name):
                        values[span], duals[span] = optimum.values[0, own], optimum.duals[own]
                grown |= self._grow(values, duals[self.program.columns :], reserves)
            if late or not grown:
                return model

    def _approach(self, reserves: bool) -> None:
        """Generate most of the columns quickly, with warm starts and without tie-breaking."""
        program, basis = self.program, None
        load = more_load(program, np.ones(len(program.indices("balance"))))
        (lower, upper), n = self._bounds(reserves).plus(_NEXT_MW, load), program.columns
        while monotonic() < self.deadline:
            matrix, least, rows = program.matrix, np.zeros(0), Bounds(np.zeros(0), np.zeros(0))
            if self.held:
                least = np.concatenate(self.hull.lower)
                rows = Bounds(*np.hstack(self.hull.row_bounds))
                blank = sparse.csc_array((matrix.shape[0], len(least)))
                matrix = sparse.vstack([sparse.hstack([matrix, blank]), self.hull.rows()])
            bounds = Bounds(
                np.concatenate([lower[:n], least, lower[n:], rows.lower]),
                np.concatenate([upper[:n], np.full(len(least), np.inf), upper[n:], rows.upper]),
            )
            cost = np.pad(self.runs[reserves][0][:n], (0, len(bounds.lower) - n))
            master = Relaxation(matrix, cost, bounds, 0, basis and widened(basis, *matrix.shape))
            found = master.solve(max(self.deadline - monotonic(), 1e-3))
            if not found or not self._grow(
                found.values, master.row_duals()[: len(self.shared)], reserves
            ):
                return
            basis = master.basis()

    def _bounds(self, reserves: bool) -> Bounds:
        """Return the bounds of the run with reserves, or of the energy-only run."""
        lower, upper = (side.copy() for side in self.runs[reserves][1])
        for name in () if reserves else self.program.for_reserves:
            span, is_row = self.program.indices(name), name in self.program.constraints
            lower[span], upper[span] = (-np.inf, np.inf) if is_row else (0, 0)
        return Bounds(lower, upper)

    def _grow(self, values: Floats, duals: Floats, reserves: bool) -> bool:
        """Add the schedules that pay at these duals, and return whether the master changed.

        A unit that is partly online for the first time gets some schedules to start from.
        """
        program, n, committed = self.program, self.program.columns, self.data.sets.committed
        online = program.part(values[:n], "online")
        partly = (abs(online - online.round()) > AT_BOUND).any(axis=0)
        newly = [i for i in np.flatnonzero(partly).tolist() if committed[i] not in self.held]
        self.held += [committed[i] for i in newly]
        for i in newly:
            levels = np.unique(online[online[:, i] > AT_BOUND, i].round(9))
            for schedule in (
                self.online[:, i],
                *(online[:, i] > level - AT_BOUND for level in (*levels, 1)),
            ):
                self._add(committed[i], schedule * 1.0)
        net = self.runs[reserves][0][:n] - (duals * self.shared) @ program.matrix
        blocks = [self.blocks[r] for r in self.held]
        best = cheapest(program.matrix, net, self._bounds(reserves), program.integer, blocks)
        gains = [net[own] @ (values[own] - best[own]) for own, _ in blocks]
        added = [
            self._add(r, program.part(best, "online")[:, committed.index(r)].round())
            for r, gain in zip(self.held, gains, strict=True)
            if gain > SAME_COST
        ]
        self._gain, self._within_hull = sum(gain for gain in gains if gain > SAME_COST), not newly
        return bool(newly or any(added))

    def _add(self, r: int, online: Floats) -> bool:
        """Add a schedule for resource `r`, and return whether it is new."""
        change = np.diff(online, prepend=float(self.data.state.online[r]))
        pattern = np.concatenate([online, np.maximum(change, 0), np.maximum(-change, 0)])
        return self.hull.add(r, self.blocks[r], pattern)

    def _program(self) -> Program:
        """Return the relaxed program, with the rows and columns that mix the known schedules."""
        program, periods = self.program, self.program.periods
        if not self.held:
            return program
        rows, least = self.hull.rows(), np.concatenate(self.hull.lower)
        # Every variable has the same number of items in each period, so pad with unused ones.
        items, idle = -(-len(least) // periods), -len(least) % periods
        lower, upper = (
            np.pad(side, (0, idle)).reshape(periods, items)
            for side in (least, np.full(len(least), np.inf))
        )
        rows.resize((rows.shape[0], rows.shape[1] + idle))
        sides = np.hstack(self.hull.row_bounds)
        added = replace(
            program,
            variables=program.variables | {"mix": (Variable("schedule", lower, upper), items)},
            constraints={"hull": (Rows("schedule", Scope.OWN), rows.shape[0])},
            parameters={},
            matrix=rows,
            parameter_matrix=sparse.csc_array((rows.shape[0], 0)),
            row_lower=sides[0],
            row_upper=sides[1],
            row_period=np.zeros(rows.shape[0], np.int64),
        )
        return replace(program.joined(added), added_rows=())
