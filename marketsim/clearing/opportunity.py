"""Lost opportunity: what each resource could have earned at the prices, less what it did."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from marketsim.formulation.commitment import cost_of_starts
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.data import WindowData
from marketsim.formulation.program import Program
from marketsim.formulation.schedules import freedom
from marketsim.formulation.sets import total_by
from marketsim.lp.blocks import Block, blocks_of, cheapest
from marketsim.lp.problem import NO_COST, Bounds, Flags, Floats
from marketsim.pricing.outcome import Duals, Quantities, combine
from marketsim.pricing.reserve_prices import prices_paid

# The rows that tie resources to one another. Any other is one resource's own, or the network's.
_SHARED = (
    *("balance", "surplus_limit", "requirement", "lending", "risk"),
    *("energy_constraint", "award_constraint"),
)
_SWITCHING = ("start", "stop", "warm_start")
_NOISE = 1e-4  # $
_blocks: WeakKeyDictionary[Program, dict[int, Block]] = WeakKeyDictionary()


def shared_rows(program: Program) -> Flags:
    rows = np.zeros(program.entries, bool)
    rows[np.concatenate([program.indices(name) for name in _SHARED])] = True
    return rows[program.columns :]


def own_blocks(program: Program) -> dict[int, Block]:
    """Each resource's own columns and rows, whatever a window's coefficients are."""
    if program not in _blocks:
        owner = program.owner[: program.columns]
        _blocks[program] = blocks_of(program.pattern, shared_rows(program), owner)
    return _blocks[program]


def lost_opportunity(
    program: Program, data: WindowData, kept: int, done: Quantities, paid: Duals, own: Duals
) -> Floats:
    """$ as window × period × resource. `paid` set the prices, and `own` the dispatch.

    The best plan starts the horizon as the resource did. It leaves the lookahead's schedule, and
    any energy that later windows count on, as they are.
    """
    sets, (at_buses, prices) = data.sets, prices_paid(data, paid)
    lmp = sets.at_resources(at_buses)
    of_offers = prices[..., sets.offer_product, sets.zone_of[sets.offer_owner]]
    unsupported = np.asarray(_unsupported(data, own, lmp, of_offers)[:, :kept].any(axis=1))
    if sets.committed:
        least, most = freedom(replace(data, online_bounds=None)).online
        unsupported[:, sets.committed] |= (least < most)[:kept].any(axis=0)
    if not unsupported.any():
        return np.broadcast_to(0.0, done.dispatch.shape)
    lost, whole = np.zeros(done.dispatch.shape), program.with_coefficients(data)
    blocks, always_on = (
        own_blocks(program),
        ~np.isin(np.arange(len(sets.resources)), sets.committed),
    )
    revenue = lmp * (done.dispatch - data.minimum * always_on)
    revenue += total_by(of_offers * done.awards, sets.offer_owner, len(sets.resources))
    earned = (revenue - done.offer_cost + data.cost_at_minimum * always_on)[:, :kept].sum(axis=1)
    if sets.committed:
        earned[0, sets.committed] -= cost_of_starts(data)[kept:].sum(axis=0)
    for w in np.flatnonzero(unsupported.any(axis=1)):
        one, chosen = (
            replace(data.of_windows(np.array([w])), online_bounds=None),
            np.flatnonzero(unsupported[w]).tolist(),
        )
        cost, bounds = whole.bind(one).one()
        cost -= whole.output * lmp[w][whole.period, whole.owner]
        whole.part(cost, "award")[...] -= of_offers[w]
        counts = (whole.period < kept) & (whole.owner >= 0)
        counts[np.concatenate([whole.indices(name) for name in _SWITCHING])] = True
        _hold_what_follows(whole, one, bounds, kept, combine(lambda values: values[w], done))  # noqa: B023
        cost *= counts
        best = cheapest(whole.matrix, cost, bounds, whole.integer, [blocks[r] for r in chosen])
        profits = [-np.dot(cost[blocks[r].columns], best[blocks[r].columns]) for r in chosen]
        lost[w, 0, chosen] = (profits - earned[w, chosen]) * sets.hours
    return np.where(lost > _NOISE, lost, 0)


def _unsupported(data: WindowData, own: Duals, lmp: Floats, of_offers: Floats) -> Flags:
    """Where the dispatch's LP does not prove that a resource is at its best, on its schedule."""
    sets = data.sets
    found = abs(lmp - sets.at_resources(own.lmp)) > NO_COST
    differs = abs(of_offers - own.shadow_price @ sets.offer_counts) > NO_COST
    found |= total_by(differs * 1.0, sets.offer_owner, len(sets.resources)) > 0
    # Each of these charges a resource for something that is not settled.
    found |= sets.at_resources(np.where(own.lmp < -sets.system.surplus_cost - NO_COST, 1.0, 0)) > 0
    for (_, risk), price in zip(sets.risks, np.moveaxis(own.risk_price, -1, 0), strict=True):
        held = [sets.resource_index[name] for name in {*risk.outputs, *risk.awards}]
        found[..., held] |= abs(price[..., None]) > NO_COST
    for side, price in zip(sides_of(sets), np.moveaxis(own.constraint_price, -1, 0), strict=True):
        names = {*side.constraint.outputs, *(name for name, _ in side.constraint.awards)}
        found[..., [sets.resource_index[name] for name in names]] |= price[..., None] > NO_COST
    return np.asarray(found)


def _hold_what_follows(
    program: Program, data: WindowData, bounds: Bounds, kept: int, done: Quantities
) -> None:
    sets, (lower, upper) = program.sets, bounds
    program.part(upper, "curtailed")[...] = done.curtailed
    held = np.isin(sets.holders, sets.steered) | (kept < program.periods)
    limits = (sets.resources[r].energy_limit for r in sets.holders)
    held &= np.array([not (k and data.intervals[0, kept - 1] + 1 in k.edges) for k in limits], bool)
    for side in (lower, upper):
        program.part(side, "online")[kept:] = done.online[kept:, sets.committed]
        program.part(side, "stored")[kept - 1, held] = done.stored[kept - 1, held]
