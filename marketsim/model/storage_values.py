"""The value of stored energy that a longer LP hands to the windows that follow its schedule.

The day-ahead market hands it to real time, and the long-term schedule hands it to each horizon.
A value keeps the cost classes of the LP that gave it, so that scarcity stays scarcity.
"""

from __future__ import annotations

from typing import NamedTuple

from marketsim.lp.problem import Floats

# The runs that the scarcity split compares. Each has values of its own.
WITH_RESERVES, ENERGY_ONLY = range(2)
# What is valued: a MWh above the schedule or below it at an interval's end, and the schedule's own
# last MWh at the interval's end and at its start.
ABOVE, BELOW, AT_END, AT_START = range(4)
# The parts of a cost. Lost load counts as energy up to the highest offer that runs, and what is in
# no part is reserve shortage.
TOTAL, ENERGY, RESERVE_OFFERS, LOST_LOAD, LOST_LOAD_AS_ENERGY = PARTS = range(5)


class StorageValues(NamedTuple):
    """The value of stored energy. Each array starts with the axes interval × resource."""

    values: Floats  # $/MWh, as … × run × what is valued × part
    shift: Floats  # MWh more that the energy-only schedule holds, as … × (at start, at end)


class WaterSchedule(NamedTuple):
    """The target level of each resource with water, and its band, at each interval's end."""

    level: Floats  # MWh
    band_above: Floats  # MWh, beyond which more water is worth nothing
    band_below: Floats  # and beyond which it is kept for need
