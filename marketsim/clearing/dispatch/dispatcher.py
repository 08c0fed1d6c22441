"""Dispatch windows without reserves and with them, since the scarcity split needs both."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from marketsim.clearing.dispatch.awards import Awards
from marketsim.clearing.dispatch.branching import Solution, Subproblem, branch, needs_branching
from marketsim.clearing.dispatch.idle_risks import idle_risks
from marketsim.clearing.dispatch.pricer import Advance, Pricer, Run
from marketsim.clearing.dispatch.quantities import quantities_of
from marketsim.clearing.dispatch.sustain_modes import modes_to_try
from marketsim.clearing.hydro.release_price import lower_release_price
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.end_state import for_energy_only_run
from marketsim.formulation.sustain import has_modes, modes
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.outcome import Quantities, of_windows, with_windows
from marketsim.tolerances import SAME_COST, SAME_MW

_BRANCHING_EFFORT = 500_000  # entries × solves, spent on one window
_MOST_CORRECTIONS = 12


class Dispatch(NamedTuple):
    """The two runs of the same windows that the scarcity split compares."""

    with_reserves: Solution
    energy_only: Solution  # its quantities are its own only where some later step needs them
    branched: bool = False  # an either-or rule came into play, which is not linear

    def updated(self, windows: Integers, part: Dispatch) -> Dispatch:
        """Return this dispatch with some of its windows replaced by those of `part`."""
        return Dispatch(
            self.with_reserves.updated(windows, part.with_reserves),
            self.energy_only.updated(windows, part.energy_only),
            self.branched or part.branched,
        )


class Dispatcher:
    """Solves the compiled model for windows of one length, with reserves and without."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.awards = Awards(program)
        self.with_reserves = Pricer(program, self.awards.entries)
        self._ignoring_risks: dict[tuple[int, ...], Pricer] = {}
        self.energy_only = Pricer(program.without_reserves(), np.zeros(0, np.int64))
        self._kept = program.indices(*self.energy_only.program.span)
        self._has_modes = has_modes(program.sets)
        self._hard = [side.constraint.violation_cost is None for side in sides_of(program.sets)]

    def ignoring_risks(self, risks: tuple[int, ...]) -> Pricer:
        """Return the pricer in which these rows of idle risks set no price."""
        if risks not in self._ignoring_risks:
            self._ignoring_risks[risks] = replace(self.with_reserves, idle_risks=risks)
        return self._ignoring_risks[risks]

    def energy_only_data(self, data: WindowData) -> WindowData:
        """Return the window's data for the energy-only run.

        Storage starts from that run's own levels, unless they would make the window infeasible.
        """
        other = for_energy_only_run(data)
        if (other.state.stored < data.state.stored).any():
            try:
                self.energy_only.solver.any_answer(*self.energy_only.program.bind(other).one())
            except InfeasibleError:
                return replace(other, state=data.state)
        return other

    def dispatch(self, data: WindowData, advance: Advance = None) -> Dispatch:
        """Dispatch the windows, and repeat until the release price and sustain modes settle."""
        found = self._dispatch(data, advance)
        for _ in range(_MOST_CORRECTIONS if data.sets.energy_holders else 0):
            if (price := lower_release_price(found[:2])) is not None:
                data = replace(data, release_price=price)
                found = self._dispatch(data)
            elif self._has_modes and (better := self._in_other_modes(data, found.with_reserves)):
                found = better
                data = replace(data, sustain_modes=found.with_reserves.data.sustain_modes)
            else:
                break
        return found

    def _in_other_modes(self, data: WindowData, found: Solution) -> Dispatch | None:
        """Return a dispatch in other sustain modes, if they fit `found` better or cost less."""
        suited, others = modes_to_try(data, found.quantities, found.duals)
        if (suited != modes(data)).any():
            return self._dispatch(replace(data, sustain_modes=suited))
        if (others == suited).all():
            return None
        trial = self._dispatch(replace(data, sustain_modes=others))
        gains = trial.with_reserves.quantities.objective < found.quantities.objective - SAME_COST
        if gains.all() or not gains.any():
            return trial if gains.any() else None
        mixed = np.where(gains[:, None, None], others, suited)
        return self._dispatch(replace(data, sustain_modes=mixed))

    def _dispatch(self, data: WindowData, advance: Advance = None) -> Dispatch:
        """Solve both runs, branch where they need it, and give them equal duals where due."""
        found, solved_twice = self._solve_both(data, advance)
        same_data = found.energy_only.data is data
        if data.sets.ramped or data.sets.losses.paths:
            found, branched = self._branch_both(found, same_data)
            solved_twice = np.union1d(solved_twice, branched)
        if (found.with_reserves.quantities.violation[..., self._hard] > SAME_MW).any():
            raise InfeasibleError("no dispatch keeps every hard limit")

        # Where no reserve limit has a price the two runs are one market, whatever ties they broke.
        duals = found.with_reserves.duals
        if same_data and len(alike := solved_twice[~duals.reserves_bind[solved_twice].any(axis=1)]):
            shared = with_windows(found.energy_only.duals, alike, of_windows(duals, alike))
            return found._replace(energy_only=replace(found.energy_only, duals=shared))
        return found

    def _solve_both(self, data: WindowData, advance: Advance) -> tuple[Dispatch, Integers]:
        """Return both runs, and the tight windows: those that needed a solve with reserves.

        The energy-only run goes first. Where it leaves more free reserve than every curve wants,
        the run with reserves would be the same.
        """
        sets, instances, other = data.sets, self.program.bind(data), self.energy_only_data(data)
        of_other = instances if other is data else self.program.bind(other)
        first = self._without_reserves(other, of_other, advance)
        needed = sets.ramped or sets.losses.paths or sets.monitored or sets.energy_holders
        values, duals = first.values.copy() if needed else first.values, first.duals
        tight = np.arange(len(instances))
        if other is data:
            tight = self.awards.give_free_reserve(data, instances, values)
        if len(tight):
            second = self._with_reserves(data.of_windows(tight), instances.take(tight))
            values[tight], duals = second.values, with_windows(duals, tight, second.duals)
        quantities = unreserved = self._quantities(data, instances, values)
        if needed and len(tight):
            unreserved = self._quantities(other, of_other, first.values)
        runs = Solution(data, quantities, duals), Solution(other, unreserved, first.duals)
        return Dispatch(*runs), tight

    def _branch_both(self, found: Dispatch, same_data: bool) -> tuple[Dispatch, Integers]:
        """Return the dispatch once it keeps every either-or rule, and the windows that branched.

        Each run takes branches of its own, as it would if it were cleared alone.
        """
        with_reserves, energy_only, _ = found
        first = second = needs_branching(with_reserves)
        if energy_only.quantities is not with_reserves.quantities:
            second = needs_branching(energy_only)
        windows = np.flatnonzero(first | second)
        for window in windows[:, None]:
            best = self._branch(with_reserves.of_windows(window), bool(self.program.sets.products))
            with_reserves = with_reserves.updated(window, best)
            if second[window[0]]:
                if not same_data or best.duals.reserves_bind.any():
                    best = self._branch(energy_only.of_windows(window), reserves=False)
                energy_only = energy_only.updated(window, best)
        return Dispatch(with_reserves, energy_only, bool(len(windows))), windows

    def _quantities(self, data: WindowData, instances: Instances, values: Floats) -> Quantities:
        return quantities_of(self.program, data, instances.cost, values)

    def _without_reserves(
        self, data: WindowData, instances: Instances, advance: Advance = None
    ) -> Run:
        run = self.energy_only.run(data, instances.only(self._kept), advance)
        return replace(run, values=self._widened(run.values))

    def _widened(self, energy_only: Floats) -> Floats:
        """Return the energy-only run's values among all the columns, with zero for the others."""
        values = np.zeros((len(energy_only), self.program.columns))
        values[:, self._kept[: energy_only.shape[1]]] = energy_only
        return values

    def _with_reserves(self, data: WindowData, instances: Instances) -> Run:
        """Solve the run with reserves, remove the prices of idle risks, and share tied awards."""
        run = self.with_reserves.run(data, instances)
        for rows, windows in idle_risks(self.program, run.values, run.duals.of["risk"]).items():
            again = self.ignoring_risks(rows).run(data.of_windows(windows), instances.take(windows))
            run.values[windows], run.pinned[windows] = again.values, again.pinned
            run = replace(run, duals=with_windows(run.duals, windows, again.duals))
        self.awards.share(data, run, instances)
        return run

    def _branch(self, root: Solution, reserves: bool) -> Solution:
        """Branch and bound on one window, in the run with reserves or in the one without."""

        def solve(data: WindowData) -> Solution:
            instances = self.program.bind(data)
            run = (self._with_reserves if reserves else self._without_reserves)(data, instances)
            return Solution(data, self._quantities(data, instances, run.values), run.duals)

        def bound(data: WindowData) -> Subproblem:
            instances = self.program.bind(data)
            if reserves:
                values = self.with_reserves.solver.any_answer(*instances.one())[None]
            else:
                reduced = instances.only(self._kept).one()
                values = self._widened(self.energy_only.solver.any_answer(*reduced)[None])
            return Subproblem(data, self._quantities(data, instances, values))

        return branch(root, solve, bound, min(_BRANCHING_EFFORT // self.program.entries, 400))
