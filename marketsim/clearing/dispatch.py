"""Dispatch windows without reserves and with them, since the scarcity split needs both."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from marketsim.clearing.awards import Awards
from marketsim.clearing.branching import Branched, branch_on_ramps, needs_branching
from marketsim.clearing.price import Advance, Pricer, Run
from marketsim.clearing.quantities import quantities_of
from marketsim.formulation.build import build_model
from marketsim.formulation.compiler import compile_model
from marketsim.formulation.data import WindowData
from marketsim.lp.instances import Instances
from marketsim.lp.problem import Integers
from marketsim.pricing.outcome import Duals, Quantities, combine

T = TypeVar("T")
_BRANCHING_EFFORT = 40_000  # entries × solves, spent on the ramps of one window


@dataclass(frozen=True, eq=False)
class Dispatch:
    data: WindowData  # with the branches taken, if it is one window
    quantities: Quantities
    with_reserves: Duals
    energy_only: Duals
    branched: bool  # a derate overruled a ramp, which is not linear
    cheapest: bool  # false if that search was cut short


class Dispatcher:
    """The compiled model for windows of one length."""

    def __init__(self, data: WindowData) -> None:
        self.program = program = compile_model(build_model(data))
        self.awards = Awards(program)
        self.with_reserves = Pricer(program, self.awards.entries)
        self.energy_only = Pricer(program.without_reserves(), np.zeros(0, np.int64))
        self._kept = np.concatenate([program.indices(n) for n in self.energy_only.program.span])

    def dispatch(self, data: WindowData, advance: Advance = None) -> Dispatch:
        """The energy-only run goes first. Where it leaves more free reserve than every curve wants,
        the run with reserves would be the same, and is skipped."""
        instances = self.program.bind(data)
        plain = self._without_reserves(data, instances, advance)
        values, full = plain.values, plain.duals
        open_jumps = np.zeros(len(instances), bool)
        if data.sets.ramped:
            open_jumps = needs_branching(
                data, quantities_of(self.program, data, instances.cost, values)
            )
        if len(tight := self.awards.give_free_reserve(data, instances, values)):
            second = self._with_reserves(data.of_windows(tight), instances.take(tight))
            values[tight], full = second.values, _replaced(full, tight, second.duals)
        quantities, bare = quantities_of(self.program, data, instances.cost, values), plain.duals

        searches: list[Branched] = []
        if data.sets.ramped:
            open_jumps |= needs_branching(data, quantities)
        for window in np.flatnonzero(open_jumps)[:, None]:
            # Each run takes branches of its own, as it would if it were cleared alone.
            searches.append(best := self._branch(data.of_windows(window), reserves=True))
            quantities = _replaced(quantities, window, best.quantities)
            full, tight = _replaced(full, window, best.duals), np.union1d(tight, window)
            if best.duals.shadow_price.any():
                searches.append(self._branch(data.of_windows(window), reserves=False))
                bare = _replaced(bare, window, searches[-1].duals)

        # Where every shadow price is zero after all, it is the same market.
        if len(same := tight[~full.shadow_price[tight].any(axis=(1, 2))]):
            bare = _replaced(bare, same, combine(lambda a: a[same], full))
        data = searches[0].data if searches and len(instances) == 1 else data
        cheapest = all(search.cheapest for search in searches)
        return Dispatch(data, quantities, full, bare, bool(searches), cheapest)

    def _without_reserves(
        self, data: WindowData, instances: Instances, advance: Advance = None
    ) -> Run:
        run = self.energy_only.run(data, instances.only(self._kept), advance)
        values = np.zeros((len(instances), self.program.columns))
        values[:, self._kept[: run.values.shape[1]]] = run.values
        return replace(run, values=values)

    def _with_reserves(self, data: WindowData, instances: Instances) -> Run:
        run = self.with_reserves.run(data, instances)
        self.awards.share(run, instances)
        return run

    def _branch(self, window: WindowData, reserves: bool) -> Branched:
        def solve(data: WindowData) -> Branched:
            instances = self.program.bind(data)
            run = (self._with_reserves if reserves else self._without_reserves)(data, instances)
            return Branched(
                data, quantities_of(self.program, data, instances.cost, run.values), run.duals
            )

        return branch_on_ramps(solve, window, min(_BRANCHING_EFFORT // self.program.entries, 200))


def _replaced(whole: T, windows: Integers, part: T) -> T:
    def merge(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        merged = old.copy()
        merged[windows] = new
        return merged

    return combine(merge, whole, part)
