"""Interval history, from a table or from the folder of a run."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.curves.flags import as_flags
from marketsim.curves.settings import TightDaySettings
from marketsim.errors import Problem, ScenarioError
from marketsim.names import quoted, suggest
from marketsim.results.headlines import grouped, mean_prices
from marketsim.results.result import FolderResult, Result
from marketsim.results.saved import load_result
from marketsim.tables import units
from marketsim.tables.instants import as_seconds
from marketsim.tables.moments import read_zone
from marketsim.tables.numbers import in_unit
from marketsim.tables.stamps import TimeOptions
from marketsim.tables.table import Table
from marketsim.tables.timeline import Timeline, read_timeline

Values = NDArray[np.float64]

_HEADERS = {
    "load": ("load", "demand", "load_mw"),
    "reserves": ("reserves", "reserve", "cleared", "reserves_mw", "reserve_mw"),
    "requirement": ("requirement", "reserve_requirement", "requirement_mw"),
    "lmp": ("lmp", "lbmp", "price"),
}


@dataclass(frozen=True, eq=False)
class History:
    """In order of time. NaN marks a blank cell."""

    timeline: Timeline
    load: Values
    additional: Values  # reserves less the requirement
    lmp: Values
    reserve: str | None = None
    notes: tuple[str, ...] = ()


def from_table(table: Table, settings: TightDaySettings) -> History:
    found, missing = {}, []
    for role, headers in _HEADERS.items():
        if role == "requirement" and settings.requirement is not None:
            continue
        wanted = (settings.columns[role],) if role in settings.columns else headers
        matches = [column for column in map(table.find, wanted) if column is not None]
        if matches:
            found[role] = matches[0]
        else:
            remedy = f"name it with --column {role}=NAME"
            remedy += ", or give a constant with --requirement MW" * (role == "requirement")
            remedy += f"; {suggest(wanted[0], table.names)}"
            missing.append(
                Problem(f"no column {quoted(wanted[0])}; {remedy}", table.file, table.header_row)
            )
    if missing:
        raise ScenarioError(*missing)
    try:
        zone = read_zone(settings.timezone) if settings.timezone else None
    except ValueError as error:
        raise ScenarioError(f"timezone: {error}") from None
    time = [settings.columns["time"]] if "time" in settings.columns else None
    options = TimeOptions(time, settings.stamps, settings.dates, zone, hour_25=settings.hour_25)
    timeline = read_timeline(table, options)
    if timeline is None:
        fault = "no column holds dates; add a column `time`, as in 2025-01-13 16:00"
        raise ScenarioError(Problem(fault, table.file, table.header_row))
    timeline.require_sound()
    values = {
        role: in_unit(table, column, units.PRICE if role == "lmp" else units.POWER, blanks=True)[
            timeline.order
        ]
        for role, column in found.items()
    }
    notes = tuple(map(as_flags, timeline.warnings))
    if timeline.zone is UTC and zone is None:
        notes += ("days and peak hours are taken in UTC; give the market's clock with --timezone",)
    additional = values["reserves"] - values.get("requirement", settings.requirement or 0.0)
    return History(timeline, values["load"], additional, values["lmp"], None, notes)


def from_run(run: Result | Path, settings: TightDaySettings) -> History:
    result = load_result(run) if isinstance(run, Path) else run
    if not isinstance(result, Result) or isinstance(result, FolderResult):
        raise ScenarioError(Problem("these are not the results of one run; give those", str(run)))
    needs = result.requirements
    names = list(needs["reserve"].unique())
    if not names or not pd.api.types.is_datetime64_any_dtype(needs["interval"]):
        fault = "has no dates; set `time.start`" if names else "has no reserve requirement; add one"
        raise ScenarioError(f"the run {fault} in its scenario")
    name = settings.reserve or names[0]
    if name not in names:
        raise ScenarioError(
            f"reserve: the run has no requirement {quoted(name)}; {suggest(name, names)}"
        )
    needs = needs[needs["reserve"] == name]
    starts = pd.DatetimeIndex(needs["interval"])
    step, seconds = round(result.info["settings"]["interval_hours"] * 3600), as_seconds(starts)
    required = (
        needs["requirement"].to_numpy() if settings.requirement is None else settings.requirement
    )
    chosen = f"the run has several requirements, and {quoted(name)} is read; choose with --reserve"
    return History(
        Timeline(np.arange(len(starts)), seconds, seconds + step, step, starts.tz),
        grouped(result._tables, "prices", "demand", len(starts)).sum(axis=1),
        needs["cleared"].to_numpy() - required,
        mean_prices(result._tables, len(starts))["lmp"],
        name,
        (chosen,) if len(names) > 1 and not settings.reserve else (),
    )
