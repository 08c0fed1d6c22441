"""Record the start of each linked window, so that any one can be cleared again on its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions, Schedule
from marketsim.clearing.hand_over import inherited_again
from marketsim.clearing.rolling import window_from
from marketsim.clearing.window import Clearing, Window
from marketsim.formulation.build import sets_of
from marketsim.model.data import State, WindowData
from marketsim.model.day_ahead import DayAhead
from marketsim.model.sets import Sets
from marketsim.results.headlines import grouped
from marketsim.results.result import Result
from marketsim.results.tables import name_order, row_keys
from marketsim.scenario.system import System


def record_of(window: Window) -> dict[str, Any]:
    """Return a window's first interval, starting state and schedule, as a row to be saved.

    Resources stand in the order of their names, and the schedule is period × unit.
    """
    online = window.schedule.online.ravel() > 0.5 if window.schedule else np.zeros(0, bool)
    return {"start": window.data.intervals[0, 0], **vars(window.data.state), "schedule": online}


def window_table(records: Sequence[dict[str, Any]]) -> pa.Table:
    return pa.table({key: pa.array([record[key] for record in records]) for key in records[0]})


def cleared_again(result: Result, system: System, interval: int) -> Window:
    """Clear the window that kept this interval again, on the schedule that the run found."""
    clearing, data, schedule = saved_window(result, system, interval, MipOptions())
    return clearing.attempt(data, schedule)


def saved_window(
    result: Result, system: System, interval: int, options: MipOptions
) -> tuple[Clearing, WindowData, Schedule | None]:
    """Return the window that kept this interval as the run found it, and its schedule."""
    sets = sets_of(system, _day_ahead(result, system, interval))
    return Clearing(sets, options), *_recorded(result, sets, interval)


def _recorded(result: Result, sets: Sets, interval: int) -> tuple[WindowData, Schedule | None]:
    """Return the data and the schedule of the window that kept this interval, from its record."""
    if not sets.linked:
        return WindowData(sets, np.array([[interval]]), State.initial(sets)), None
    start = int(sets.system.time.horizon_of(interval).start)
    record, schedule = result._window(start), None
    state = State(*(np.array(record[field.name]) for field in fields(State)))
    if sets.committed:
        online = np.array(record["schedule"], float).reshape(-1, len(sets.committed))
        schedule = Schedule(online, 0.0, 0.0)
    return window_from(sets, start, state), schedule


def _day_ahead(result: Result, system: System, interval: int) -> DayAhead | None:
    """Rebuild what real time inherited, as far as the window that kept this interval needs it."""
    if (first := system.day_ahead) is None or (ahead := result.day_ahead) is None:
        return None
    ratio, clearing = system.time.count // first.time.count, Clearing(sets_of(first), MipOptions())
    if "reserve_positions" in result._tables:
        sold = _by_name(result, system, "reserve_positions", "mw")[::ratio]
    else:  # a result that lists no positions settled every award
        sold = _by_name(ahead, first, "awards", "mw")
    span = system.time.window_from(system.time.horizon_of(interval).start)
    starts = sorted({first.time.horizon_of(t // ratio).start for t in span})
    windows = (clearing.attempt(*_recorded(ahead, clearing.sets, start)) for start in starts)
    return inherited_again(clearing, partial(_by_name, ahead, first), sold, windows, ratio)


def _by_name(result: Result, market: System, table: str, column: str) -> Any:
    """Return a column as interval × item in the order of the names, or None if it is absent."""
    if column not in result._tables[table].column_names:
        return None
    values = grouped(result._tables, table, column, market.time.count)
    return values[:, np.argsort(name_order(row_keys(market)[table]))]
