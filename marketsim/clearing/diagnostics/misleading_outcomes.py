"""Find the outcomes that are optimal and follow the rules, but could mislead a reader."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from marketsim.formulation.constraints import sides_of
from marketsim.lp.problem import Flags, Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import Sets, weighted
from marketsim.pricing.outcome import Outcome
from marketsim.tolerances import NOTABLE_MW, NOTABLE_PRICE


def misleading_outcomes(data: WindowData, outcome: Outcome) -> Iterator[tuple[str, Flags]]:
    """Yield the text of each warning, and where it applies, as window × period."""
    sets, lmp = data.sets, outcome.of_dispatch.lmp
    if sets.losses.lines and not all(line.reactance for line in sets.lines):
        wasting = lmp.min(axis=-1) < NOTABLE_PRICE
        wasting[wasting] = list(_circulating(sets, outcome.quantities.flows[wasting]))
        yield (
            "power circulates through a link or a bus tie, since wasting it in losses pays; that "
            "hides surplus, so hold such lines to one direction with `reverse_limit: 0`",
            wasting,
        )
    for i, side in enumerate(sides_of(sets)):
        if side.awards_help and not side.only_awards:
            own, energy_only = outcome.with_reserves, outcome.energy_only
            higher = energy_only.constraint_price > own.constraint_price + NOTABLE_PRICE
            apart = abs(own.lmp - energy_only.lmp).max(axis=-1) > NOTABLE_PRICE
            yield (
                f"with no reserves, output alone must keep constraint {side.constraint.name}; "
                "that lowers the marginal cost, so the scarcity adder is no sign of scarcity",
                higher[..., i] & apart,
            )
    if bids := [r for r in sets.consuming if sets.resources[r].section == "bids"]:
        highest = data.block_price[..., [sets.blocks_of[r][-1] for r in bids]]
        buying = outcome.quantities.dispatch[..., bids] < -NOTABLE_MW
        first = (buying & (highest > sets.system.value_of_lost_load)).any(axis=-1)
        yield (
            "firm load is shed while a bid above the value of lost load is served",
            np.asarray(first & (outcome.quantities.unserved > NOTABLE_MW).any(axis=-1)),
        )
    if sets.hubs.nnz > sets.hubs.shape[0]:
        dead = (lmp >= sets.system.value_of_lost_load - NOTABLE_PRICE) & (data.demand == 0)
        live = lmp < sets.system.value_of_lost_load - NOTABLE_PRICE
        mixed = np.all([weighted(buses.astype(float), sets.hubs) > 0 for buses in (dead, live)], 0)
        yield (
            "a hub includes a bus that has no load and can get no power, and so is priced at the "
            "value of lost load; leave that bus out of the hub",
            np.asarray(mixed.any(axis=-1)),
        )


def _circulating(sets: Sets, by_period: Floats) -> Iterator[bool]:
    """Yield, for each period, whether power circles through a lossy line and a link or a tie."""
    from scipy.sparse.csgraph import connected_components

    free, count = np.array([not line.reactance for line in sets.lines]), len(sets.buses)
    lossy = np.isin(np.arange(len(sets.lines)), sets.losses.lines)
    for flows in by_period:
        used = abs(flows) > NOTABLE_MW
        ends = np.where(flows > 0, [sets.from_bus, sets.to_bus], [sets.to_bus, sets.from_bus])
        graph = sparse.csr_array((np.ones(used.sum()), tuple(ends[:, used])), (count, count))
        part = connected_components(graph, connection="strong")[1]
        looped = used & (part[ends[0]] == part[ends[1]])
        yield bool({*part[ends[0][looped & free]]} & {*part[ends[0][looped & lossy]]})
