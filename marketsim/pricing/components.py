"""Trace the next MW, spread over the buses by load: who supplies it, and what its cost is."""

from __future__ import annotations

import numpy as np

from marketsim.lp.instances import ByInstance
from marketsim.lp.problem import NO_INDICES, Floats, Integers
from marketsim.lp.swaps import Response
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.storage_values import ENERGY
from marketsim.results.catalogue import COMPONENTS
from marketsim.tolerances import MW_NOISE, SAME_PRICE

_UNKNOWN = np.full(1, np.nan)


class NextMegawattTracer:
    """Gathers, region by region, how each column moves as one period's load rises."""

    def __init__(self, program: Program, data: WindowData) -> None:
        self.program, self.data = program, data
        self._moves = [(NO_INDICES, NO_INDICES, NO_INDICES, np.zeros(0))]

    def follow(self, windows: Integers, sensitivity: Response) -> None:
        """Record how the columns move in the windows of one critical region."""
        (entries, weights, response, first), buses = sensitivity, len(self.data.sets.buses)
        first, periods = first // buses, response.shape[1] // buses
        load = self.data.load_shares[windows, first : first + periods].transpose(1, 0, 2)
        moves = load @ response.reshape(len(entries), periods, buses).transpose(1, 2, 0) * weights
        period, window, entry = found = (abs(moves) > MW_NOISE / 100).nonzero()
        self._moves.append((windows[window], first + period, entries[entry], moves[found]))

    def total(self, cost: ByInstance, classes: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """Return each resource's MW, the part of that in other periods, and the LMP components.

        `classes` has the `lmp` at each bus, and its `energy`, `reserve_offers` and `lost_load`.
        """
        program, data, sets = self.program, self.data, self.data.sets
        window, period, column, moves = map(np.concatenate, zip(*self._moves, strict=True))
        when, owner = program.period[column], program.owner[column]
        spent, place = cost.pick(window, column), window * data.periods + period

        def summed(values: Floats, items: Integers | int = 0, count: int = 1) -> Floats:
            sums = np.bincount(place * count + items, values * moves, data.intervals.size * count)
            return sums.reshape(*data.intervals.shape, count).astype(float, copy=False)

        def within(*names: str) -> Floats:
            return np.where(program.flags(names)[column], 1.0, 0.0)

        output, supplier = program.output[column], (np.maximum(owner, 0), len(sets.resources))
        supply, elsewhere = summed(output, *supplier), summed(output * (when != period), *supplier)

        is_block, block = within("block"), (column - program.span["block"].start) % len(sets.blocks)
        costs = (_UNKNOWN if r.variable_cost is None else r.variable_cost for r in sets.resources)
        variable = data.spread(data.series(costs, "variable_cost"))[window, when, owner]
        known, variable = is_block * ~np.isnan(variable), np.nan_to_num(variable)
        fuel, fuel_cost = np.maximum(sets.fuel_of[owner], 0), np.zeros(len(moves))
        if sets.fuels:
            prices = data.spread(data.series((sets.system.fuels[f] for f in sets.fuels), "fuels"))
            fuel_cost = known * sets.heat_rate[block] * prices[window, when, fuel]
        by_fuel = summed(fuel_cost, fuel, max(len(sets.fuels), 1))[..., : len(sets.fuels)]
        of_storage = np.zeros(len(moves))
        for name, (declared, items) in program.variables.items():
            if declared.cost_parts and items:
                own, energy = within(name) > 0, declared.cost_parts(data)[..., ENERGY]
                item = (column[own] - program.span[name].start) % items
                of_storage[own] = energy[window[own], when[own], item]
        parts = {
            "variable_cost": summed(known * variable),
            "markup": summed(known * (spent - variable) - fuel_cost),
            "other_offers": summed(spent * (is_block - known) + of_storage),
        }
        for name, (declared, _) in program.variables.items():
            if component := declared.component:
                parts[component] = parts.get(component, 0) + summed(spent * within(name))
        mean = {name: (data.load_shares * a).sum(-1, keepdims=True) for name, a in classes.items()}
        rest = mean["energy"] - by_fuel.sum(axis=-1, keepdims=True) - sum(parts.values())
        parts["commitment"] = rest * ("online" in program.variables)
        parts |= {name: mean[name] for name in ("reserve_offers", "lost_load")}
        parts["reserve_shortage"] = mean.pop("lmp") - sum(mean.values())
        components = np.concatenate([by_fuel, *(parts[name] for name in COMPONENTS[:-1])], axis=-1)
        for values, noise in ((supply, MW_NOISE), (elsewhere, MW_NOISE), (components, SAME_PRICE)):
            values[abs(values) < noise] = 0
        return supply, elsewhere, components
