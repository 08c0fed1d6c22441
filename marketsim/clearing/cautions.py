"""What a reader of a cleared market should be told, lest a figure mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from marketsim.formulation.layout import Flags, Floats, total_by
from marketsim.formulation.market import Market
from marketsim.formulation.storage import least_stored
from marketsim.pricing.outcome import Outcome
from marketsim.scenario.names import counted, listed
from marketsim.text import dollars

_MW = 1e-6

CAUTIONS = {
    "both ways": "storage charges and discharges at once, since wasting energy pays at a negative "
    "price or lets it hold more reserve: {}; `dispatch` shows the net",
    "frozen": "load is lost while a store keeps energy for its end state: {}; lower "
    "`final_energy`, or leave it out and lengthen the `lookahead`",
    "empty": "an empty store holds upward reserve that it could not deliver: {}; give the product "
    "a `sustain`",
    "curtailed": "a bid is cut past its ramp or its negative capacity, since nothing could supply "
    "it without shedding load: {}",
}


def cautions_in(market: Market, outcome: Outcome) -> dict[str, Flags]:
    """For each caution, where it applies, as window × period × resource."""
    layout, quantities = market.layout, outcome.quantities
    found = {name: np.zeros(quantities.dispatch.shape, bool) for name in CAUTIONS}
    found["curtailed"][..., layout.curtailable] = quantities.curtailed > _MW
    if stores := layout.stores:
        output, least = quantities.dispatch[..., stores], least_stored(market)
        both_ways = np.minimum(quantities.charge, output + quantities.charge) > _MW
        found["both ways"][..., stores] = both_ways
        upward = total_by(
            quantities.awards * layout.upward, layout.offer_owner, len(layout.resources)
        )
        from_energy = np.minimum(upward[..., stores], upward[..., stores] + output) > _MW
        priced = (outcome.shadow_price > _MW).any(axis=-1, keepdims=True)
        found["empty"][..., stores] = from_energy & priced & (quantities.stored < _MW)
        # Energy is kept for an end state if the store goes on to rest on one without running dry.
        kept = (least > 0) & (quantities.stored < least + _MW)
        for t in reversed(range(kept.shape[1] - 1)):
            kept[:, t] |= kept[:, t + 1] & (quantities.stored[:, t] > _MW)
        lmp = outcome.dispatch_lmp[..., layout.bus_of[stores]]
        wanted = lmp > layout.system.value_of_lost_load - 1e-4
        lost = (quantities.unserved > _MW).any(axis=-1, keepdims=True)
        idle = output < market.capacity[..., stores] - _MW
        found["frozen"][..., stores] = kept & wanted & lost & idle
    return found


def told(names: list[str], counts: dict[str, Floats]) -> Iterator[str]:
    """`counts` has, for each caution, the intervals in which it applies to each resource."""
    for caution, by_resource in counts.items():
        if affected := [
            f"{names[r]} ({counted(int(by_resource[r]), 'interval')})"
            for r in np.flatnonzero(by_resource)
        ]:
            yield CAUTIONS[caution].format(listed(affected))


def within_gap(market: Market, outcome: Outcome, open_cost: Floats) -> Flags:
    """The periods whose shortage and lost load cost less than their schedule might be improved."""
    layout, quantities = market.layout, outcome.quantities
    cost = (quantities.shortage * market.step_price).sum(axis=-1)
    cost += quantities.unserved.sum(axis=-1) * layout.system.value_of_lost_load
    return np.asarray((cost > 0.01) & (cost * layout.hours < open_cost))


def doubt_about(rent: float, intervals: int) -> str:
    return (
        f"{dollars(round(rent))} of the scarcity rent comes from {counted(intervals, 'interval')} "
        "whose shortage costs less than the commitment's gap leaves open; a cheaper schedule may "
        "not have it, so try a smaller --mip-gap"
    )
