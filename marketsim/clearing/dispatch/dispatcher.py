"""Dispatch windows without reserves and with them, since the scarcity split needs both."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from marketsim.clearing.dispatch.awards import Awards
from marketsim.clearing.dispatch.branching import Node, Subproblem, branch, needs_branching
from marketsim.clearing.dispatch.idle_risks import idle_risks
from marketsim.clearing.dispatch.pricer import Advance, Pricer, Run
from marketsim.clearing.dispatch.quantities import quantities_of
from marketsim.clearing.dispatch.sustain_modes import modes_to_try
from marketsim.clearing.hydro.release_price import lower_release_price
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.end_state import for_energy_only_run
from marketsim.formulation.sustain import modes, sustained_offers
from marketsim.lp.highs import InfeasibleError
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.outcome import Duals, Quantities, combine

T = TypeVar("T")
_BRANCHING_EFFORT = 500_000  # entries × solves, spent on one window
_MOST_CORRECTIONS = 12


@dataclass(frozen=True, eq=False)
class Dispatch:
    data: WindowData  # with the branches taken, if it is one window
    energy_only_data: WindowData
    quantities: Quantities
    with_reserves: Duals
    energy_only: Duals
    branched: bool  # an either-or rule came into play, which is not linear
    cheapest: bool  # false if that search was cut short
    without_reserves: Quantities  # with contingencies or storage; or else the others

    def updated(self, windows: Integers, part: Dispatch) -> Dispatch:
        """With some of its windows dispatched again."""
        names = ("quantities", "with_reserves", "energy_only", "without_reserves")
        merged = {
            name: _replaced(getattr(self, name), windows, getattr(part, name)) for name in names
        }
        cheapest = self.cheapest and part.cheapest
        return replace(self, **merged, branched=self.branched or part.branched, cheapest=cheapest)


class Dispatcher:
    """The compiled model for windows of one length."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.awards = Awards(program)
        self.with_reserves = Pricer(program, self.awards.entries)
        self._easing: dict[tuple[int, ...], Pricer] = {}
        self.energy_only = Pricer(program.without_reserves(), np.zeros(0, np.int64))
        self._kept = np.concatenate([program.indices(n) for n in self.energy_only.program.span])
        self._has_modes = any(group.has_modes for group in sustained_offers(program.sets))
        sides = sides_of(program.sets)
        self.hard = [i for i, side in enumerate(sides) if side.constraint.violation_cost is None]
        self._on_awards = [i for i, side in enumerate(sides) if side.constraint.awards]

    @property
    def whole(self) -> Program:
        """With commitment still to be decided."""
        return self.program.reduced_from.whole if self.program.reduced_from else self.program

    def easing(self, risks: tuple[int, ...]) -> Pricer:
        if risks not in self._easing:
            self._easing[risks] = replace(self.with_reserves, idle_risks=risks)
        return self._easing[risks]

    def energy_only_data(self, data: WindowData) -> WindowData:
        """Return the window for the energy-only run, which starts as this one does if it must."""
        other = for_energy_only_run(data)
        if (other.state.stored < data.state.stored).any():
            try:
                self.energy_only.solver.any_answer(*self.energy_only.program.bind(other).one())
            except InfeasibleError:
                return replace(other, state=data.state)
        return other

    def dispatch(self, data: WindowData, advance: Advance = None) -> Dispatch:
        """Dispatch the windows, and again while the dispatch corrects a guess in their data."""
        found = self._dispatch(data, advance)
        for _ in range(_MOST_CORRECTIONS if data.sets.energy_holders else 0):
            runs = (found.data, found.quantities), (found.energy_only_data, found.without_reserves)
            if (price := lower_release_price(runs)) is not None:
                data = replace(data, release_price=price)
                found = self._dispatch(data)
            elif self._has_modes and (better := self._in_other_modes(data, found)):
                found, data = better, replace(data, sustain_modes=better.data.sustain_modes)
            else:
                break
        return found

    def _in_other_modes(self, data: WindowData, found: Dispatch) -> Dispatch | None:
        """Return a dispatch in sustain modes that suit it better, if there is one."""
        suited, others = modes_to_try(data, found.quantities, found.with_reserves)
        if (suited != modes(data)).any():
            return self._dispatch(replace(data, sustain_modes=suited))
        if (others == suited).all():
            return None
        trial = self._dispatch(replace(data, sustain_modes=others))
        gains = trial.quantities.objective < found.quantities.objective - 1e-6
        if gains.all() or not gains.any():
            return trial if gains.any() else None
        mixed = np.where(gains[:, None, None], others, suited)
        return self._dispatch(replace(data, sustain_modes=mixed))

    def _dispatch(self, data: WindowData, advance: Advance = None) -> Dispatch:
        """The energy-only run goes first. Where it leaves more free reserve than every curve wants,
        the run with reserves would be the same, and is skipped."""
        instances, other = self.program.bind(data), self.energy_only_data(data)
        alike, sets = other is data, data.sets
        of_other = instances if alike else self.program.bind(other)
        plain = self._without_reserves(other, of_other, advance)
        values, full, bare = plain.values, plain.duals, plain.duals
        either_or = bool(sets.ramped or sets.losses.paths)
        bare_branches = full_branches = np.zeros(len(instances), bool)
        without = values.copy() if either_or or sets.monitored or sets.energy_holders else values
        tight = np.arange(len(instances))
        if len(tight := self.awards.give_free_reserve(data, instances, values) if alike else tight):
            second = self._with_reserves(data.of_windows(tight), instances.take(tight))
            values[tight], full = second.values, _replaced(full, tight, second.duals)
        unreserved = quantities = self._quantities(data, instances, values)
        if either_or:
            bare_branches = full_branches = needs_branching(data, quantities)
        if len(tight) and without is not values:
            unreserved = self._quantities(other, of_other, without)
        if either_or and len(tight):
            bare_branches = needs_branching(other, unreserved)
            full_branches = full_branches | bare_branches

        # Each run takes branches of its own, as it would if it were cleared alone.
        searches: list[Node] = []
        for window in np.flatnonzero(full_branches)[:, None]:
            root = Node(data.of_windows(window), _taken(quantities, window), _taken(full, window))
            searches.append(best := self._branch(root, bool(sets.products)))
            quantities = _replaced(quantities, window, best.quantities)
            full, tight = _replaced(full, window, best.duals), np.union1d(tight, window)
            if bare_branches[window[0]]:
                if not alike or self._reserves_matter(best.duals)[0]:
                    found = _taken(unreserved, window), _taken(bare, window)
                    best = self._branch(Node(other.of_windows(window), *found), reserves=False)
                    searches.append(best)
                    bare = _replaced(bare, window, best.duals)
                unreserved = _replaced(unreserved, window, best.quantities)
                other = best.data if len(instances) == 1 else other
        if (quantities.violation[..., self.hard] > 1e-6).any():
            raise InfeasibleError("no dispatch keeps every hard limit")

        if alike and len(same := tight[~self._reserves_matter(full)[tight]]):
            bare = _replaced(bare, same, _taken(full, same))
        data = searches[0].data if searches and len(instances) == 1 else data
        cheapest = all(search.cheapest for search in searches)
        unreserved = unreserved if sets.monitored or sets.energy_holders else quantities
        return Dispatch(data, other, quantities, full, bare, bool(searches), cheapest, unreserved)

    def _reserves_matter(self, duals: Duals) -> Flags:
        """Where none of their limits has a price, the two runs are the same market."""
        prices = (
            duals.shadow_price,
            duals.inflow_price,
            duals.constraint_price[..., self._on_awards],
        )
        return np.asarray(np.any([price.any(axis=(1, 2)) for price in prices], axis=0))

    def _quantities(self, data: WindowData, instances: Instances, values: Floats) -> Quantities:
        return quantities_of(self.program, data, instances.cost, values)

    def _without_reserves(
        self, data: WindowData, instances: Instances, advance: Advance = None
    ) -> Run:
        run = self.energy_only.run(data, instances.only(self._kept), advance)
        return replace(run, values=self._widened(run.values))

    def _widened(self, energy_only: Floats) -> Floats:
        values = np.zeros((len(energy_only), self.program.columns))
        values[:, self._kept[: energy_only.shape[1]]] = energy_only
        return values

    def _with_reserves(self, data: WindowData, instances: Instances) -> Run:
        run = self.with_reserves.run(data, instances)
        for rows, windows in idle_risks(self.program, run.values, run.duals.risk_price).items():
            again = self.easing(rows).run(data.of_windows(windows), instances.take(windows))
            run.values[windows], run.pinned[windows] = again.values, again.pinned
            run = replace(run, duals=_replaced(run.duals, windows, again.duals))
        self.awards.share(data, run, instances)
        return run

    def _branch(self, root: Node, reserves: bool) -> Node:
        def solve(data: WindowData) -> Node:
            instances = self.program.bind(data)
            run = (self._with_reserves if reserves else self._without_reserves)(data, instances)
            return Node(data, self._quantities(data, instances, run.values), run.duals)

        def bound(data: WindowData) -> Subproblem:
            instances = self.program.bind(data)
            if reserves:
                values = self.with_reserves.solver.any_answer(*instances.one())[None]
            else:
                reduced = instances.only(self._kept).one()
                values = self._widened(self.energy_only.solver.any_answer(*reduced)[None])
            return Subproblem(data, self._quantities(data, instances, values))

        return branch(root, solve, bound, min(_BRANCHING_EFFORT // self.program.entries, 400))


def _taken(whole: T, windows: Integers) -> T:
    return combine(lambda values: values[windows], whole)


def _replaced(whole: T, windows: Integers, part: T) -> T:
    def merge(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        merged = old.copy()
        merged[windows] = new
        return merged

    return combine(merge, whole, part)
