"""Summarize a simulation over random draws, giving each mean with its standard error."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from marketsim.names import counted
from marketsim.report.lost_load import lost_load_values
from marketsim.report.market_gap import market_gap
from marketsim.report.schedule_ranges import range_line, range_listings, schedule_caution
from marketsim.report.sections import (
    Format,
    Listing,
    Summary,
    energy_only_note,
    is_shown,
    measure_name,
    money,
    repeats_another,
    sentence,
)
from marketsim.results.result import Simulation
from marketsim.text import dollars, number

_WORST = 3


def what_errors_cover(markets: Iterable[Mapping[str, Any]]) -> str:
    """Return the sentences that say what ± stands for, and whether it takes in the schedule."""
    told, markets = "Each figure is a mean ± its standard error.", list(markets)
    if any(settings.get("schedules", 1) > 1 for settings in markets):
        return (
            f"{told} The draws are dealt across the schedules, so that error takes in both. More "
            "draws shrink it, but not the range over schedules."
        )
    if any("pricing" in settings for settings in markets):
        return f"{told} That error is from the draws alone, on one day-ahead schedule."
    return told


def worst_draws(draws: pd.DataFrame) -> list[str]:
    """Return the numbers of the draws with the highest production cost plus lost load."""
    return list(map(str, draws.nlargest(_WORST, "cost_with_lost_load")["draw"]))


def how_to_open(settings: Mapping[str, Any], draw: object = "N") -> str:
    """Return the options of `run` that clear one of these draws as it was cleared here."""
    schedules = f" --near-optimal {settings.get('near_optimal')}" * ("near_optimal" in settings)
    return f"To open one, run its scenario with --draw {draw} --seed {settings['seed']}{schedules}."


def with_error(value: float, error: float, show: Format, signed: bool = False) -> str:
    if pd.isna(value):
        return "" if signed else "none"
    sign = "+" * bool(signed and value > 0)
    return f"{sign}{show(value)} ± {'?' if pd.isna(error) else show(error)}"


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
    draws, means = simulation.draws, {str(k): mean for k, mean in summary["mean"].items()}
    shown = {
        str(measure): with_error(row["mean"], row["standard_error"], format_of(row["unit"]))
        for measure, row in summary.iterrows()
        if is_shown(str(measure), "pricing" in settings, lost, row["mean"] > 0)
        and not repeats_another(str(measure), draws)
    }
    paid = f"Load pays {shown['cost_to_load']}"
    if with_lost_load := shown.get("cost_to_load_with_lost_load"):
        paid += f", or {with_lost_load} counting the load that is shed at its value"
    worst, cautions = worst_draws(draws), (*schedule_caution(settings), *market_gap(means, shown))
    answer = [
        f"Lost load is {shown['unserved_mwh']} MWh; "
        f"production cost plus lost load is {shown['cost_with_lost_load']}",
        f"{paid}.",
        *range_line(simulation),
        *(f"{sentence(told)}." for told in cautions),
        f"{how_often(draws)}.",
        f"The worst draws are {', '.join(worst)}. {how_to_open(settings, worst[0])}",
        f"{what_errors_cover([settings])} Payments cover both markets.",
        *lost_load_values({"": settings}) * lost,
    ]
    rows = [(measure_name(measure, True), text) for measure, text in shown.items()]
    title = f"{info['name']}: {counted(settings['draws'], 'draw')}, seed {settings['seed']}"
    of_means = Listing("", ("", "Mean"), rows, note=energy_only_note([settings]))
    return Summary(title, answer, [of_means, *range_listings(simulation)])
