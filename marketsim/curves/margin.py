"""The margin allowed in a reserve offer: the expected penalty for failing to respond."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from marketsim.curves.flags import in_terms_of_flags
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.tables import units
from marketsim.tables.instants import as_index
from marketsim.tables.numbers import in_unit
from marketsim.tables.reader import table_from
from marketsim.tables.several_time_columns import read_stamps
from marketsim.tables.stamps import Stamps, TimeOptions
from marketsim.tables.table import Table

LONG_EVENT = 10  # minutes; shorter events carry no penalty

_LOG = ("date", "year", "minutes", "assigned_mw", "response_mw", "shortfall_mwh", "penalty")


def margin_adder(
    *,
    penalty: float | None = None,
    shortfall: float | None = None,
    response_rate: float | None = None,
    event_hours: float | None = None,
    period_hours: float | None = None,
    events: PathLike | pd.DataFrame | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return the margin that a reserve offer may carry, with its factors, as a DataFrame.

    margin = (penalty / shortfall MWh) × (1 − response rate) × (event hours / period hours)

    Give the five totals for one row, or a log of `events` for a row a year. With a log,
    `period_hours` is the length of its last year, if that is not whole.

    >>> marketsim.margin_adder(
    ...     penalty=8000, shortfall=10, response_rate=0.75, event_hours=1, period_hours=100
    ... ).margin.item()
    2.0
    """
    totals = {
        "penalty": penalty,
        "shortfall": shortfall,
        "response_rate": response_rate,
        "event_hours": event_hours,
    }
    if events is not None:
        if any(value is not None for value in totals.values()):
            raise ScenarioError("give either a log of events or the totals, not both")
        with in_terms_of_flags():
            log = events if isinstance(events, pd.DataFrame) else Path(events)
            rows = _by_year(table_from(log, _LOG, columns), period_hours)
    else:
        totals["period_hours"] = period_hours
        if missing := [
            f"--{key.replace('_', '-')}" for key, value in totals.items() if value is None
        ]:
            raise ScenarioError(f"give {', '.join(missing)}, or else a log of events")
        rows = pd.DataFrame([totals], dtype=float)
    for row in rows.to_dict("records"):
        rules = [
            (0 <= row["penalty"] < np.inf, "penalty: give $0 or more"),
            (
                0 < row["shortfall"] < np.inf or ("year" in row and rows["shortfall"].any()),
                "shortfall: with no shortfall there is no penalty per MWh; give more than 0 MWh",
            ),
            (
                0 <= row["response_rate"] <= 1,
                "response rate: give a probability from 0 to 1, such as 0.753",
            ),
            (0 < row["period_hours"] < np.inf, "period hours: give more than 0"),
            (
                0 <= row["event_hours"] <= row["period_hours"],
                "event hours: give from 0 to the period's hours",
            ),
        ]
        year = f"{row['year']}: " if "year" in row else ""
        if faults := [year + fault for holds, fault in rules if not holds]:
            raise ScenarioError(*faults)
    rows["penalty_rate"] = (rows["penalty"] / rows["shortfall"]).where(rows["shortfall"] > 0, 0)
    rows["failure_rate"] = 1 - rows["response_rate"]
    rows["event_share"] = rows["event_hours"] / rows["period_hours"]
    rows["margin"] = rows["penalty_rate"] * rows["failure_rate"] * rows["event_share"]
    return rows


def _by_year(table: Table, last_year_hours: float | None) -> pd.DataFrame:
    def column(name: str, unit: units.Unit) -> np.typing.NDArray[np.float64]:
        values = in_unit(table, table.required(name), unit)
        if (values < 0).any():
            raise table.fault(int(values.argmin()), table.required(name), "give 0 or more")
        return values

    if table.key("year") is not None:
        years = column("year", units.PLAIN).astype(int)
    elif stamps := _dates(table):
        years = as_index(stamps.shown, None).year.to_numpy()
    else:
        raise ScenarioError(
            Problem("no column `date` or `year`; add one", table.file, table.header_row)
        )
    minutes, assigned = column("minutes", units.PLAIN), column("assigned_mw", units.POWER)
    response = np.minimum(column("response_mw", units.POWER), assigned)
    given = table.key("shortfall_mwh") is not None
    log = pd.DataFrame(
        {
            "penalty": column("penalty", units.MONEY),
            "shortfall": column("shortfall_mwh", units.ENERGY)
            if given
            else (assigned - response) * minutes / 60,
            "assigned": assigned,
            "response": response,
            "event_hours": minutes / 60,
        }
    )
    rows = (
        log.mul(minutes > LONG_EVENT, axis=0).groupby(years).sum().rename_axis("year").reset_index()
    )
    rows.insert(3, "response_rate", (rows.pop("response") / rows.pop("assigned")).fillna(1))
    rows["period_hours"] = [24.0 * (365 + calendar.isleap(year)) for year in rows["year"]]
    if last_year_hours is not None:
        rows.loc[rows.index[-1], "period_hours"] = last_year_hours
    return rows


def _dates(table: Table) -> Stamps | None:
    """Only the year matters, so day and month may come in either order."""
    column = table.key("date")
    named = None if column is None else [table.names[column]]
    try:
        return read_stamps(table, TimeOptions(named, dates="month-first"))
    except ScenarioError:
        return read_stamps(table, TimeOptions(named, dates="day-first"))
