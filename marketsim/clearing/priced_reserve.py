"""Reserve that was free in the dispatch, but has a price once commitment is relaxed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from marketsim.clearing.rules import NO_COST
from marketsim.formulation.layout import Floats
from marketsim.formulation.market import Market
from marketsim.pricing.outcome import Outcome, Quantities
from marketsim.solver.quadratic import nearest


def only_what_is_needed(market: Market, dispatched: Outcome, shadow_price: Floats) -> Quantities:
    """Cut such awards back pro rata to what the curves want, since the rest would now be paid."""
    quantities, counts = dispatched.quantities, market.layout.offer_counts
    awards = quantities.awards[0]
    cut = (shadow_price @ counts > NO_COST) & (dispatched.shadow_price @ counts <= NO_COST)
    cut = (cut & (market.offer_price == 0))[0]
    if not cut.any():
        return quantities
    cleared = awards @ counts.T
    wanted = np.minimum(cleared, market.spread(market.curve_end)[0])
    blank = np.zeros(cleared.shape)
    weight = 100 / np.maximum(market.spread(market.offer_size)[0], 1e-4)
    least = nearest(
        sparse.csr_array(counts),
        start=np.hstack([awards, cleared]),
        lower=np.hstack([np.where(cut, 0, awards), wanted]),
        upper=np.hstack([awards, blank + np.inf]),
        weight=np.hstack([weight, blank]),
        target=np.hstack([0 * awards, blank]),
    )
    return replace(quantities, awards=least[None, :, : awards.shape[1]])
