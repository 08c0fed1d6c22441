"""Find the lines whose loss chords are too wide for the flows that they carry."""

from __future__ import annotations

import numpy as np

from marketsim.lp.problem import Flags
from marketsim.model.data import WindowData
from marketsim.pricing.network import lost_at
from marketsim.pricing.outcome import Quantities

OVERSTATED = (
    "losses are more than twice resistance × flow² / 100, since the chords run to a limit far "
    "above the flow: {}; lower the line's `limit`, raise `loss_segments`, or give its own `losses`"
)


def overstated_losses(data: WindowData, quantities: Quantities) -> Flags:
    """Return where a line loses over twice what it should, as window × period × line.

    Any chord does so near a flow of zero. So the excess must also pass 1% of the flow, and either
    1 MW or 0.1% of the demand.
    """
    flows = quantities.flows
    forward, reverse = np.array([line.resistances for line in data.sets.lines]).T
    exact = np.where(flows >= 0, forward, reverse) * flows**2 / 100
    excess = lost_at(data, quantities, 1) + lost_at(data, quantities, -1) - exact
    load = np.maximum(data.spread(data.demand), 0).sum(axis=-1, keepdims=True)
    material = np.maximum(abs(flows) / 100, np.minimum(load / 1000, 1))
    return np.asarray((exact > 0) & (excess > np.maximum(exact, material)))
