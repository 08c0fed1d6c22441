"""What a run keeps of each linked window, so that any one can be cleared again on its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.clearing.commit import MipOptions, Schedule
from marketsim.clearing.rolling import window_from
from marketsim.clearing.window import Clearing, Window
from marketsim.formulation.data import State, WindowData
from marketsim.formulation.day_ahead import HANDED_ON, DayAhead
from marketsim.formulation.sets import Sets
from marketsim.results.catalogue import STORE_VALUES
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
    sets = Sets(system, _day_ahead(result, system))
    clearing = Clearing(sets, MipOptions())
    if not sets.linked:
        return clearing.attempt(WindowData(sets, np.array([[interval]]), State.initial(sets)))
    start = int(system.time.horizon_of(interval).start)
    record, schedule = result._window(start), None
    state = State(*(np.array(record[field.name]) for field in fields(State)))
    if sets.committed:
        online = np.array(record["schedule"], float).reshape(-1, len(sets.committed))
        schedule = Schedule(online, 0.0, 0.0)
    return clearing.attempt(window_from(sets, start, state), schedule)


def _day_ahead(result: Result, system: System) -> DayAhead | None:
    """From the tables. What only make-whole needs is left at zero."""
    if system.day_ahead is None or result.day_ahead is None:
        return None
    first, ratio = system.day_ahead, system.time.count // system.day_ahead.time.count

    def by_name(of: Result, market: System, table: str, column: str) -> Any:
        values = grouped(of._tables, table, column, market.time.count)
        return values[:, np.argsort(name_order(row_keys(market)[table]))]

    columns = {
        table: {
            column: by_name(result.day_ahead, first, table, column)
            for column in names
            if column in result.day_ahead._tables[table].column_names
        }
        for table, names in HANDED_ON.items()
    }
    columns["dispatch"]["earned"] = np.zeros(columns["dispatch"]["mw"].shape)
    for column in {*STORE_VALUES} & {*result._tables["dispatch"].column_names}:
        columns["dispatch"][column] = by_name(result, system, "dispatch", column)[::ratio]
    return DayAhead(Sets(first), columns, ratio)
