"""Allocate reserve once energy is dispatched: tied offers pro rata, and free reserve in full."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from marketsim.clearing.dispatch.pricer import Run
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.sustain import has_modes
from marketsim.lp.instances import Instances
from marketsim.lp.least_squares import by_size, nearest
from marketsim.lp.nested_caps import Filler
from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.pricing.network import energy_terms
from marketsim.pricing.outcome import Duals, Quantities
from marketsim.pricing.requirements import curve_origin, reserve_imports
from marketsim.tolerances import NO_COST, SAME_MW

_AT_ONCE = 200  # intervals whose awards are trimmed in one solve


class Awards(Filler):
    """Fills the award columns of a solution, within the limits that its energy leaves."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.matrix, program.indices("award"))
        self.program, self.counts = program, program.sets.offer_counts
        sets = program.sets
        # With any of these, an energy-only dispatch cannot show that there is enough free reserve.
        self.always_clear = bool(sets.risks or sets.sharing) or any(
            s.awards_help for s in sides_of(sets)
        )
        # Who holds the lookahead's reserve matters only to the choice of sustain modes.
        later = program.period[self.columns] >= program.kept_periods
        self._thrown_away = np.flatnonzero(later & (not has_modes(sets)))

    def give_free_reserve(self, data: WindowData, instances: Instances, values: Floats) -> Integers:
        """Award the $0 offers in `values`, and return the windows that need a run with reserves."""
        if self.always_clear:
            return np.arange(len(instances))
        price = instances.cost.only(self.columns).at(slice(None))
        if n := len(self.columns):
            lower, upper = bounds = instances.only(self.entries).bounds()
            size = upper[:, :n].copy()
            upper[:, :n] *= price <= 0
            lower[:, np.isin(self.entries, self.program.indices("requirement"))] = -np.inf
            values[:, self.columns] = self.fill(values, bounds, size, self._reach(data))
        cleared = self.program.part(values, "award") @ self.counts.T
        scarce = ((cleared <= data.curve_end + SAME_MW) & data.wants_reserve).any(axis=(1, 2))
        return np.flatnonzero(scarce | (price < 0).any(axis=1))

    def share(self, data: WindowData, run: Run, instances: Instances) -> None:
        """Share the run's awards pro rata among tied offers, in place and at the same cost."""
        lower, upper = instances.only(self.entries).bounds()
        face = Bounds(
            np.where(run.pinned > 0, upper, lower), np.where(run.pinned < 0, lower, upper)
        )
        for side in face:
            side[:, self._thrown_away] = run.values[:, self.columns[self._thrown_away]]
        size, rank = upper[:, : len(self.columns)], self.rank(data, run.duals.shadow_price)
        run.values[:, self.columns] = self.fill(run.values, face, size, rank)

    def rank(self, data: WindowData, shadow_price: Floats) -> Floats:
        """Rank the awards: priced ones first, and then by how many requirements want each."""
        prices = (shadow_price @ self.counts).reshape(len(shadow_price), len(self.columns))
        return np.where(prices > NO_COST, len(self.counts) + 1, self._reach(data))

    def _reach(self, data: WindowData) -> Floats:
        """Count the requirements and reserve exports that want each award, as window × column."""
        wanted = data.spread(data.wants_reserve.astype(float))
        wanted = np.concatenate([wanted, wanted[..., [q for q, _ in data.sets.sharing]]], axis=-1)
        return np.asarray((wanted @ self.counts).reshape(len(wanted), -1))


def trim_free_reserve(
    data: WindowData, quantities: Quantities, own: Duals, paid: Duals
) -> Quantities:
    """Cut back reserve that was free in the dispatch but is paid once commitment is relaxed."""
    counts = data.sets.offer_counts
    spare = (paid.shadow_price @ counts > NO_COST) & (own.shadow_price @ counts <= NO_COST)
    return replace(quantities, awards=_trimmed(data, quantities, spare))


def reserve_bought(data: WindowData, quantities: Quantities, paid: Duals) -> Floats:
    """Return each offer's award, less the free reserve that lies beyond the demand curves."""
    return _trimmed(data, quantities, paid.shadow_price @ data.sets.offer_counts <= NO_COST)


def _trimmed(data: WindowData, quantities: Quantities, spare: Flags) -> Floats:
    """Return the awards, with the `spare` $0 ones cut pro rata to what is needed of them.

    The demand curves, reserve exports and the scenario's constraints decide what is needed.
    """
    sets, awards = data.sets, quantities.awards
    if not (spare := spare & (data.offer_price == 0) & (awards > 0)).any():
        return awards
    ends = data.curve_end + curve_origin(data, quantities) - reserve_imports(data, quantities)
    exports = quantities.lent - data.series(sharing.free for _, sharing in sets.sharing)
    factors, floors = _constraint_floors(data, quantities)
    counts = np.vstack([sets.offer_counts, factors])
    held = awards @ counts.T
    wanted = np.minimum(held, np.concatenate([ends, exports, floors], axis=-1))
    sizes = by_size(data.spread(data.offer_size))
    start, lower, upper, weight = (
        np.concatenate(sides, axis=-1).reshape(data.intervals.size, -1)
        for sides in (
            (awards, held),
            (awards * ~spare, wanted),
            (awards, held + np.inf),
            (sizes, 0 * held),
        )
    )
    matrix, least = sparse.csr_array(counts), np.empty(start.shape)
    for i in np.array_split(np.arange(len(start)), -(-len(start) // _AT_ONCE)):
        least[i] = nearest(matrix, start[i], Bounds(lower[i], upper[i]), weight[i], 0 * start[i])
    return np.asarray(least[:, : awards.shape[-1]].reshape(awards.shape).round(10))


def _constraint_floors(data: WindowData, quantities: Quantities) -> tuple[Floats, Floats]:
    """Return each constraint that awards help to keep, in the form factors × awards ≥ floor."""
    sets, sides = data.sets, [side for side in sides_of(data.sets) if side.awards_help]
    keys = [
        (sets.resources[r].name, p.name)
        for r, p in zip(sets.offer_owner, sets.product_of, strict=True)
    ]
    factors = np.zeros((len(sides), len(keys)))
    floors = np.zeros((*data.intervals.shape, len(sides)))
    for i, (_, entry, sign) in enumerate(sides):
        factors[i] = [-sign * entry.awards.get(key, 0) for key in keys]
        limit = data.series([entry.at_most if sign > 0 else entry.at_least])[..., 0]
        floors[..., i] = sign * (energy_terms(sets, entry, quantities) - limit)
    return factors, floors
