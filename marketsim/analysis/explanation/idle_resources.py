"""Say why each idle resource does not relieve a shortage."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.clearing.window import Window
from marketsim.model.sets import total_by
from marketsim.results.tables import Columns
from marketsim.text import number
from marketsim.tolerances import SAME_MW, SAME_PRICE


def idle_resources(window: Window, period: int, columns: Columns) -> list[dict[str, Any]]:
    """Return each idle resource's name and reason, if load or reserve is short in the interval."""
    sets, done = window.data.sets, window.outcome.quantities
    load_is_lost = done.unserved[0, period].sum() > SAME_MW
    if not load_is_lost and not (columns["requirements"]["shortage"][period] > SAME_MW).any():
        return []
    reserve = total_by(done.awards[0, period], sets.offer_owner, len(sets.resources))
    helps = (abs(done.dispatch[0, period]) > SAME_MW) | ((reserve > SAME_MW) & ~load_is_lost)
    return [
        {"name": resource.name, "reason": _reason(window, period, r)}
        for r, resource in enumerate(sets.resources)
        if resource.section != "bids" and not helps[r]
    ]


def _reason(window: Window, t: int, r: int) -> str:
    data, sets, done = window.data, window.data.sets, window.outcome.quantities
    resource = sets.resources[r]
    if resource.tripped is not None and resource.tripped[data.intervals[0, t]]:
        return "Tripped"
    if data.spread(data.maximum)[0, t, r] <= 0:
        return "Unavailable in this interval"
    if done.online[0, t, r] < 0.5:
        return _why_offline(window, t, r)
    if r in sets.energy_holders and done.stored[0, t, sets.energy_holders.index(r)] <= SAME_MW:
        return "Out of energy"
    offer = data.spread(data.block_price)[0, t, sets.blocks_of[r][0]]
    if offer >= sets.at_resources(window.outcome.of_dispatch.lmp)[0, t, r] - SAME_PRICE:
        return "Idle, with no energy offered below the LMP at its bus"
    if r in sets.energy_holders:
        return "Idle, and saving energy for reserve or for later, or held back by a constraint"
    return "Idle, and held back by a ramp limit, a constraint or its reserve award"


def _why_offline(window: Window, t: int, r: int) -> str:
    data, sets, state = window.data, window.data.sets, window.data.state
    assert window.schedule is not None
    i, ahead = sets.committed.index(r), sets.day_ahead
    unit, online = sets.units.each[i], window.schedule.online[:, i] > 0.5
    slow = not (unit.fast_start or unit.must_run)
    if ahead and slow and ahead.until_scheduled(data.intervals[0])[t, i]:
        return "Not scheduled, and too slow to start now"
    # A unit that stops in this very interval could have stayed online, so no limit bars it.
    if not (online[t - 1] if t else state.online[r]):
        ran = np.flatnonzero(online[:t])
        before = 0 if len(ran) or state.online[r] else state.in_state_for[r]
        offline_for = (t - ran.max(initial=-1) - 1) * sets.hours + before
        if offline_for < unit.min_down - 1e-9:
            return f"Offline, and within a minimum down time of {_length(unit.min_down)}"
        if ahead and t < (wait := sets.units.start_time[i]):
            if online[t : window.kept + wait].any():
                return f"Ordered to start, but needs {_length(unit.start_time)} to come online"
            return f"Offline, and needs {_length(unit.start_time)} to start"
    return "Offline, since the market found no cheaper schedule with it online"


def _length(hours: float) -> str:
    return f"{number(60 * hours)} min" if hours < 1 else f"{number(hours)} h"
