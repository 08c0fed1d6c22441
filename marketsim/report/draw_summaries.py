"""Means over draws. None is shown without its standard error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from marketsim.names import counted, listed
from marketsim.report.sections import Format, Listing, Summary, is_shown, measure_name, money
from marketsim.results.result import Comparison, Simulation
from marketsim.text import dollars, number

_MEANS = "Each figure is a mean ± its standard error."


def with_error(value: float, error: float, show: Format, signed: bool = False) -> str:
    if pd.isna(value):
        return "" if signed else "none"
    return f"{'+' * (signed and value > 0)}{show(value)} ± {'?' if pd.isna(error) else show(error)}"


def _format(unit: str) -> Format:
    return {"$/MWh": dollars, "$": lambda v: money(round(v) if abs(v) >= 100 else v)}.get(
        unit, _figure
    )


def _figure(value: float) -> str:
    return number(value, 3 if abs(value) < 1 else 2)


def _how_often(draws: pd.DataFrame) -> str:
    if lost := int((draws["hours_lost_load"] > 0).sum()):
        return f"Load is lost in {lost:,} of {counted(len(draws), 'draw')}"
    unseen = 1 - 0.05 ** (1 / len(draws))
    return f"No draw loses load, which at 95% confidence leaves a chance of up to {unseen:.2%}"


def simulation_summary(simulation: Simulation) -> Summary:
    info, summary = simulation.info, simulation.summary.set_index("measure")
    settings = info["settings"]
    shown = {
        str(measure): with_error(row["mean"], row["standard_error"], _format(row["unit"]))
        for measure, row in summary.iterrows()
        if is_shown(str(measure), "pricing" in settings)
    }
    answer = [
        f"Lost load is {shown['unserved_mwh']} MWh; "
        f"production cost plus lost load is {shown['cost_with_lost_load']}",
        f"{_how_often(simulation.draws)}.",
        f"{_MEANS} Prices are real time's, and payments cover both markets.",
    ]
    rows = [(measure_name(measure), text) for measure, text in shown.items()]
    title = f"{info['name']}: {counted(settings['draws'], 'draw')}, seed {settings['seed']}"
    return Summary(title, answer, [Listing("", ("", "Mean"), rows)])


def paired_summary(comparison: Comparison, most: int) -> Summary:
    summary, settings = comparison.summary, comparison.info["settings"]
    designs, first = list(settings), next(iter(settings.values()))
    header = [designs[0], *(cell for design in designs[1:] for cell in (design, "change"))]

    def row(name: str, group: pd.DataFrame, value: str, show: Format) -> list[str]:
        cells = [name]
        for index, figures in enumerate(group.to_dict("records")):
            cells.append(with_error(figures[value], figures["standard_error"], show))
            cells += [_change(figures, show)] * bool(index)
        return cells

    committed = any("pricing" in design for design in settings.values())
    rows = [
        row(measure_name(str(measure)), group, "value", _format(group["unit"].iloc[0]))
        for measure, group in summary.groupby("measure", sort=False)
        if is_shown(str(measure), committed)
    ]
    listings = [Listing("", ["", *header], rows)]
    for key, table in (
        ("type", comparison.rent_by_type),
        ("resource", comparison.rent_by_resource),
    ):
        size = table["difference"].abs().groupby(table[key], sort=False).max()
        if key == "resource" or len(size) > 1:
            groups, names = table.groupby(key), size.nlargest(most).index
            rents = [row(n, groups.get_group(n), "scarcity_rent", _format("$")) for n in names]
            note = f"The {most} that change most, of {len(size):,}." * (len(size) > most)
            listings.append(Listing("", [f"Scarcity rent by {key}", *header], rents, note=note))
    draws = counted(first["draws"], "draw")
    title = f"{listed(designs)} compared: the same {draws}, seed {first['seed']}"
    legend = f'{_MEANS} A change is "within noise" unless its sign is sure at 95% confidence.'
    return Summary(title, [*_findings(comparison, designs), legend], listings)


def _change(figures: dict[Any, Any], show: Format) -> str:
    change, error = figures["difference"], figures["difference_standard_error"]
    if pd.isna(change) or not (change or error):
        return ""
    return with_error(change, error, show, True) + ", within noise" * (
        not abs(change) > figures["noise"]
    )


def _findings(comparison: Comparison, designs: list[str]) -> Iterator[str]:
    summary = comparison.summary.set_index(["design", "measure"]).to_dict("index")
    for design in designs[1:]:
        lost, cost = (
            _change(summary[design, measure], _format(unit)) or "nothing"
            for measure, unit in (("unserved_mwh", "MWh"), ("cost_with_lost_load", "$"))
        )
        yield f"From {designs[0]} to {design}, the MWh of lost load change by {lost}."
        yield f"Production cost plus lost load changes by {cost}."
    for name, draws in comparison.draws.groupby("design", sort=False):
        yield f"{name}: {_how_often(draws)}."
