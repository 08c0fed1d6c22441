"""Summarize a simulation over random draws, giving each mean with its standard error."""

from __future__ import annotations

import pandas as pd

from marketsim.names import counted
from marketsim.report.lost_load import lost_load_values
from marketsim.report.sections import (
    Format,
    Listing,
    Summary,
    energy_only_note,
    is_shown,
    measure_name,
    money,
)
from marketsim.results.result import Simulation
from marketsim.text import dollars, number

MEANS = "Each figure is a mean ± its standard error."


def with_error(value: float, error: float, show: Format, signed: bool = False) -> str:
    if pd.isna(value):
        return "" if signed else "none"
    return f"{'+' * (signed and value > 0)}{show(value)} ± {'?' if pd.isna(error) else show(error)}"


def format_of(unit: str) -> Format:
    """Return the formatter for a mean in this unit."""
    if unit == "$":
        return lambda value: money(round(value) if abs(value) >= 100 else value)
    return dollars if unit == "$/MWh" else lambda value: number(value, 3 if abs(value) < 1 else 2)


def how_often(draws: pd.DataFrame) -> str:
    """Return a sentence on how many draws lose load, or a bound on the chance if none does."""
    if lost := int((draws["hours_lost_load"] > 0).sum()):
        return f"Load is lost in {lost:,} of {counted(len(draws), 'draw')}"
    unseen = 1 - 0.05 ** (1 / len(draws))
    return f"No draw loses load, which at 95% confidence leaves a chance of up to {unseen:.2%}"


def simulation_summary(simulation: Simulation) -> Summary:
    info, summary = simulation.info, simulation.summary.set_index("measure")
    settings = info["settings"]
    lost = bool(summary["mean"]["unserved_mwh"] > 0)
    lost |= bool(summary["mean"].get("day_ahead_hours_lost_load", 0) > 0)
    shown = {
        str(measure): with_error(row["mean"], row["standard_error"], format_of(row["unit"]))
        for measure, row in summary.iterrows()
        if is_shown(str(measure), "pricing" in settings, lost, row["mean"] > 0)
    }
    answer = [
        f"Lost load is {shown['unserved_mwh']} MWh; "
        f"production cost plus lost load is {shown['cost_with_lost_load']}",
        f"{how_often(simulation.draws)}.",
        f"{MEANS} Prices are real-time prices, and payments cover both markets.",
        *lost_load_values({"": settings}) * lost,
    ]
    rows = [(measure_name(measure), text) for measure, text in shown.items()]
    title = f"{info['name']}: {counted(settings['draws'], 'draw')}, seed {settings['seed']}"
    return Summary(
        title, answer, [Listing("", ("", "Mean"), rows, note=energy_only_note([settings]))]
    )
