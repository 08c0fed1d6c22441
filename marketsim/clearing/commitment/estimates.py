"""Estimate a schedule's prices from the search's own LP, without breaking its ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.clearing.commitment.mip import Mip
from marketsim.clearing.commitment.price_proof import most_profit
from marketsim.lp.highs import Found
from marketsim.lp.problem import Bounds, Floats
from marketsim.pricing.reserve_prices import capped, capped_lmp, uncapped_prices


class Estimate(NamedTuple):
    """A schedule with its cheapest dispatch. Money is in $/h, summed over the periods."""

    found: Found
    online: Floats  # period × unit
    margin: Floats  # likewise: the most that each unit could earn online, at the dispatch's prices
    shortage_cost: float
    cost_to_load: float  # in the periods that are kept


def estimate(mip: Mip, online: Floats, below: float = np.inf) -> Estimate | None:
    """Dispatch and price a schedule. Return None if it breaks a rule, or is not `below` a cost."""
    mip.relaxation.limit(mip.online, Bounds(online.ravel(), online.ravel()))
    if not (found := mip.relaxation.solve(mip.seconds_left(), below)):
        return None
    margin, units = margins(mip), mip.program.sets.units
    if mip.program.sets.system.pricing == "fast-start":
        mip.dispatch(
            Bounds((online * (units.must_run | ~units.fast_start)).ravel(), online.ravel())
        )
    return Estimate(found, online, margin, mip.shortage_costs(found).sum(), _paid(mip, found))


def margins(mip: Mip) -> Floats:
    """Return the most that each unit could earn online at the last solve's prices."""
    sets, (lmp, reserve) = mip.program.sets, _last_prices(mip)
    online, _ = most_profit(mip.data, sets.at_resources(lmp), sets.at_offers(reserve))
    return online[:, sets.committed]


def _last_prices(mip: Mip) -> tuple[Floats, Floats]:
    """Return the last solve's LMPs and reserve prices, before any cap."""
    program = mip.program
    duals = np.append(np.zeros(program.columns), mip.relaxation.row_duals())[None]
    shadow = np.concatenate([program.part(duals, n) for n in ("requirement", "lending")], axis=-1)
    return program.part(duals, "balance"), uncapped_prices(mip.data, shadow)


def _paid(mip: Mip, found: Found) -> float:
    """Return what load pays for energy, reserve and make-whole, at the last solve's prices."""
    program, data, (lmp, reserve) = mip.program, mip.data, _last_prices(mip)
    sets, n = program.sets, program.columns
    lmp, of_offers = capped_lmp(data, lmp)[0], sets.at_offers(capped(data, reserve))[0]
    revenue = (program.output * sets.at_resources(lmp)[program.period, program.owner])[:n]
    program.part(revenue, "award")[...] = of_offers
    kept = program.period[:n] < program.kept_periods
    losses = np.bincount(program.owner[:n] + 1, (mip.cost[:n] - revenue) * found.values * kept)[1:]
    served = data.spread(data.demand)[0] - program.part(found.values, "unserved")
    paid = (lmp * served).sum(axis=1) + (of_offers * program.part(found.values, "award")).sum(
        axis=1
    )
    return float(paid[: program.kept_periods].sum() + np.maximum(losses[sets.committed], 0).sum())
