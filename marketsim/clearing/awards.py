"""Reserve awards, once energy is settled: tied offers pro rata, and free reserve in full."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from marketsim.clearing.price import Run
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.data import WindowData
from marketsim.formulation.program import Program
from marketsim.lp.instances import Instances
from marketsim.lp.least_squares import by_size, nearest
from marketsim.lp.nested_caps import Filler
from marketsim.lp.problem import NO_COST, Bounds, Floats, Integers
from marketsim.pricing.outcome import Duals, Quantities
from marketsim.pricing.requirements import borrowed, curve_origin


class Awards(Filler):
    def __init__(self, program: Program) -> None:
        super().__init__(program.matrix, program.indices("award"))
        self.program, self.counts = program, program.sets.offer_counts
        sets = program.sets
        # Then an energy-only dispatch cannot tell whether reserve is plenty.
        self.always_clear = bool(sets.risks or sets.loans) or any(
            s.awards_help for s in sides_of(sets)
        )
        self.reach = np.tile(self.counts.sum(axis=0), program.periods)

    def give_free_reserve(self, data: WindowData, instances: Instances, values: Floats) -> Integers:
        """Award the $0 offers, in `values`. Return the windows in which that is not plenty."""
        if self.always_clear:
            return np.arange(len(instances))
        price = instances.cost.only(self.columns).at(slice(None))
        if n := len(self.columns):
            lower, upper = bounds = instances.only(self.entries).bounds()
            size = upper[:, :n].copy()
            upper[:, :n] *= price <= 0
            lower[:, np.isin(self.entries, self.program.indices("requirement"))] = -np.inf
            values[:, self.columns] = self.fill(values, bounds, size, self.reach)
        cleared = self.program.part(values, "award") @ self.counts.T
        scarce = (cleared <= data.curve_end + 1e-6).any(axis=(1, 2))
        return np.flatnonzero(scarce | (price < 0).any(axis=1))

    def share(self, run: Run, instances: Instances) -> None:
        lower, upper = instances.only(self.entries).bounds()
        face = Bounds(
            np.where(run.pinned > 0, upper, lower), np.where(run.pinned < 0, lower, upper)
        )
        size, rank = upper[:, : len(self.columns)], self.rank(run.duals.shadow_price)
        run.values[:, self.columns] = self.fill(run.values, face, size, rank)

    def rank(self, shadow_price: Floats) -> Floats:
        """Priced awards come first, and then those that count toward more requirements."""
        priced = (shadow_price @ self.counts > NO_COST).reshape(
            len(shadow_price), len(self.columns)
        )
        return np.where(priced, self.reach.max(initial=0) + 1, self.reach)


def only_what_is_needed(
    data: WindowData, quantities: Quantities, own: Duals, paid: Duals
) -> Quantities:
    """Cut back reserve that was free in the dispatch but is paid once commitment is relaxed.

    It goes pro rata to what the curves want.
    """
    sets, awards, counts = data.sets, quantities.awards[0], data.sets.offer_counts
    cut = (paid.shadow_price @ counts > NO_COST) & (own.shadow_price @ counts <= NO_COST)
    bound = {key for constraint in sets.constraints for key in constraint.awards}
    owners = (sets.resources[r].name for r in sets.offer_owner)
    free = np.array(
        [(r, p.name) not in bound for r, p in zip(owners, sets.product_of, strict=True)], bool
    )
    if not (cut := (cut & free & (data.offer_price == 0))[0]).any():
        return quantities
    cleared = awards @ counts.T
    ends = data.curve_end + curve_origin(data, quantities) - borrowed(data, quantities)
    on_loan = quantities.lent - data.series(loan.free for _, loan in sets.loans)
    wanted, blank = (
        np.minimum(cleared, np.concatenate([ends, on_loan], axis=-1)[0]),
        np.zeros(cleared.shape),
    )
    least = nearest(
        sparse.csr_array(counts),
        np.hstack([awards, cleared]),
        Bounds(np.hstack([np.where(cut, 0, awards), wanted]), np.hstack([awards, blank + np.inf])),
        weight=np.hstack([by_size(data.spread(data.offer_size)[0]), blank]),
        target=np.hstack([0 * awards, blank]),
    )
    return replace(quantities, awards=least[None, :, : awards.shape[1]])
