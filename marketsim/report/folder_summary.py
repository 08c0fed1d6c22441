"""Summarize the run of a folder, with a row for each scenario."""

from __future__ import annotations

import pandas as pd

from marketsim.names import counted
from marketsim.report.lost_load import lost_load_columns, lost_load_values
from marketsim.report.run_figures import price_columns
from marketsim.report.sections import Headings, Summary, label, listing, money_format
from marketsim.results.headlines import headlines
from marketsim.results.result import Result
from marketsim.results.stacking import unstacked
from marketsim.text import number
from marketsim.tolerances import SAME_MW

_MOST_PRODUCTS = 3


def folder_summary(result: Result) -> Summary:
    info, rows = result.info, []
    first = unstacked(result._day_ahead_tables or {})
    for name, tables in unstacked(result._tables).items():
        settings = info["settings"][name]
        found = headlines(tables, settings["interval_hours"], 1, first.get(name))
        figures = {k: v[0] for k, v in found.items()}
        rows.append({"scenario": name, "intervals": settings["intervals"], **figures})
    frame = pd.DataFrame(rows)
    columns: Headings = {"scenario": ("Scenario", label)}
    if frame["intervals"].max() > 1:
        columns["intervals"] = "Intervals", number
    prices, note = price_columns(frame), ""
    energy = price_columns(frame[[]])
    if len(prices) - len(energy) > _MOST_PRODUCTS:
        prices, note = energy, "Reserve prices are left out; --out DIR writes all."
    columns |= prices
    for column, heading in (("hours_short", "Hours short"), ("unserved_mwh", "Unserved MWh")):
        if frame[column].max() > SAME_MW:
            columns[column] = heading, number
    columns["scarcity_rent"] = "Scarcity rent", money_format(frame["scarcity_rent"])
    columns |= lost_load_columns(frame)
    return Summary(
        f"{info['name']}: {counted(len(frame), 'scenario')}",
        [
            "Energy prices are weighted by load. Reserve prices are for the highest-priced zone.",
            *["Where a scenario has two markets, its prices are real time's."] * bool(first),
            *lost_load_values(info["settings"], list(frame["scenario"][frame["unserved_mwh"] > 0])),
        ],
        [listing("", frame, columns, note=note)],
    )
