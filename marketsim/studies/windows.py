"""What a run keeps of each linked window, so that any one can be cleared again on its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions, Schedule
from marketsim.clearing.hand_over import handed_over
from marketsim.clearing.rolling import window_from
from marketsim.clearing.window import Clearing, Window
from marketsim.model.data import State, WindowData
from marketsim.model.day_ahead import HANDED_ON, STORAGE, DayAhead
from marketsim.model.sets import Sets
from marketsim.results.headlines import grouped
from marketsim.results.result import Result
from marketsim.results.tables import name_order, row_keys
from marketsim.scenario.system import System


def record_of(window: Window) -> dict[str, Any]:
    """Resources stand in the order of their names, and the schedule is period × unit."""
    online = window.schedule.online.ravel() > 0.5 if window.schedule else np.zeros(0, bool)
    return {"start": window.data.intervals[0, 0], **vars(window.data.state), "schedule": online}


def window_table(records: Sequence[dict[str, Any]]) -> pa.Table:
    return pa.table({key: pa.array([record[key] for record in records]) for key in records[0]})


def cleared_again(result: Result, system: System, interval: int) -> Window:
    """The window that kept this interval."""
    sets = Sets(system, _day_ahead(result, system, interval))
    return _cleared_again(result, Clearing(sets, MipOptions()), interval)


def _cleared_again(result: Result, clearing: Clearing, interval: int) -> Window:
    if not (sets := clearing.sets).linked:
        return clearing.attempt(WindowData(sets, np.array([[interval]]), State.initial(sets)))
    start = int(sets.system.time.horizon_of(interval).start)
    record, schedule = result._window(start), None
    state = State(*(np.array(record[field.name]) for field in fields(State)))
    if sets.committed:
        online = np.array(record["schedule"], float).reshape(-1, len(sets.committed))
        schedule = Schedule(online, 0.0, 0.0)
    return clearing.attempt(window_from(sets, start, state), schedule)


def _day_ahead(result: Result, system: System, interval: int) -> DayAhead | None:
    """Rebuild what real time inherited, as far as the window that kept this interval needs it."""
    if system.day_ahead is None or (ahead := result.day_ahead) is None:
        return None
    first, ratio = system.day_ahead, system.time.count // system.day_ahead.time.count

    def by_name(of: Result, market: System, table: str, column: str) -> Any:
        values = grouped(of._tables, table, column, market.time.count)
        return values[:, np.argsort(name_order(row_keys(market)[table]))]

    columns = {
        table: {
            column: by_name(ahead, first, table, column)
            for column in names
            if column in ahead._tables[table].column_names
        }
        for table, names in HANDED_ON.items()
    }
    columns["dispatch"]["earned"] = np.zeros(columns["dispatch"]["mw"].shape)  # for make-whole only
    if "reserve_positions" in result._tables:
        sold = by_name(result, system, "reserve_positions", "mw")[::ratio]
    else:  # a result of format 1's first release settled every award
        sold = by_name(ahead, first, "awards", "mw")
    columns["reserve_positions"], clearing = {"mw": sold}, Clearing(Sets(first), MipOptions())
    span = system.time.window_from(system.time.horizon_of(interval).start)
    for start in sorted({first.time.horizon_of(t // ratio).start for t in span}):
        if clearing.sets.energy_holders:
            window = _cleared_again(ahead, clearing, start)
            for name, own in handed_over(clearing, window, ratio)[STORAGE].items():
                blank = np.zeros((first.time.count, *own.shape[1:]))
                columns.setdefault(STORAGE, {}).setdefault(name, blank)[
                    start : start + len(own)
                ] = own
    return DayAhead(clearing.sets, columns, ratio)
