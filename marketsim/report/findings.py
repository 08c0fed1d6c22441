"""Write the findings that open the report of a run of many intervals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from marketsim.analysis.explanation.text import TWO_SETTLEMENTS
from marketsim.report.lost_load import lost_load_lines
from marketsim.report.market_gap import market_gap
from marketsim.report.run_figures import by_month
from marketsim.report.schedule_ranges import range_line, schedule_caution
from marketsim.report.sections import has_pricing_run, money, sentence, share_of
from marketsim.results.headlines import design_figures
from marketsim.results.result import Result, RunSummary
from marketsim.text import component_name, dollars, number, shown_cost
from marketsim.tolerances import SHOWN

_SOME = 0.5  # dollars


def findings(result: Result, summary: RunSummary) -> list[str]:
    """Return up to four paragraphs: prices, scarcity, who collects the rent, and the causes."""
    settings = result.info["settings"]
    figures = design_figures(result._tables, settings, result._day_ahead_tables)
    found = (
        _price(result, figures),
        _scarcity(figures, settings, bool(result.day_ahead)),
        _collectors(result, figures["scarcity_rent"]),
        _drivers(summary, "real-time " * bool(result.day_ahead)),
    )
    return list(filter(None, (" ".join(sentences) for sentences in found)))


def _price(result: Result, figures: Mapping[str, float]) -> Iterator[str]:
    market = "real-time " * bool(result.day_ahead)
    yield f"Load pays {money(figures['cost_to_load'])}."
    yield from range_line(result)
    yield from (f"{sentence(told)}." for told in schedule_caution(result.info["settings"]))
    yield f"The load-weighted {market}LMP is {_with_parts(figures)}."
    if result.day_ahead:
        yield f"The day-ahead LMP is {_with_parts(figures, 'day_ahead_')}."
        first, both = (m.totals["reserve_payment"].sum() for m in (result.day_ahead, result))
        if first - both >= _SOME:
            yield f"Load's cost is net of {money(first - both)} of reserve that resources buy back."
        yield from (f"{sentence(told)}." for told in market_gap(figures))


def _with_parts(figures: Mapping[str, float], market: str = "") -> str:
    """Format one market's LMP, followed by its marginal cost and its adder."""
    lmp, adder = figures[f"{market}lmp"], figures[f"{market}scarcity_adder"]
    if dollars(adder) == "$0":
        return f"{dollars(lmp)}: all of it is marginal cost"
    cost = dollars(shown_cost(lmp, adder))
    return f"{dollars(lmp)}: {cost} of marginal cost and {dollars(adder)} of scarcity adder"


def _scarcity(
    figures: Mapping[str, float], settings: Mapping[str, Any], two_markets: bool
) -> Iterator[str]:
    rent, short = figures["scarcity_rent"], figures["hours_short"]
    state = f"reserve is short for {number(short)} h" if short else "no reserve is ever short"
    if ahead := figures.get("day_ahead_hours_short"):
        state = (
            f"reserve is short for {number(ahead)} h day-ahead and {number(short)} h in real time"
        )
    lead = f"Scarcity rent is {money(rent)}" if abs(rent) >= _SOME else "There is no scarcity rent"
    yield f"{lead}, and {state}."
    yield from [TWO_SETTLEMENTS] * (two_markets and dollars(figures["scarcity_adder"]) != "$0")
    if (within_gap := settings.get("rent_within_gap", 0)) >= _SOME:
        yield f"{money(within_gap)} of the rent comes from shortages within the MIP gap."
    yield from (f"{line}." for line in lost_load_lines(figures, settings))
    if mwh := figures["violation_mwh"]:
        yield f"Overloads after outages and violations of constraints come to {number(mwh)} MWh."


def _collectors(result: Result, rent: float) -> Iterator[str]:
    """Yield sentences on the month and the resources that have the most scarcity rent."""
    if rent < _SOME:
        return
    months = by_month(result)
    if months is not None and len(months) > 1:
        most = months.iloc[months["scarcity_rent"].argmax()]
        share = share_of(most["scarcity_rent"], rent, "{}") or money(most["scarcity_rent"])
        yield f"{most['month']} has {share} of the rent."
    paid = result.settlement["scarcity_rent"]
    labels = result.resources if "resources" in result._tables else result.settlement
    keys = [key for key in ("type", "owner") if key in labels and labels[key].nunique() > 1]
    for key in keys or ["resource"]:
        by = paid.groupby(labels[key]).sum()
        share = share_of(by.max(), rent, ", or {}")
        yield f"By {key}, {by.idxmax()} collects most: {money(by.max())}{share}."


def _drivers(summary: RunSummary, market: str) -> Iterator[str]:
    """Yield sentences on the LMP's largest component and on the costliest limit."""
    parts = summary.components.query(f"abs(value) >= {SHOWN}")
    if len(parts) > 1:
        most = parts.iloc[parts["value"].argmax()]
        name = component_name(most["component"], parts["component"])
        yield f"The largest part of the {market}LMP is {name}, at {dollars(most['value'])}."
    if len(bound := summary.limits.query("hours > 0").dropna()):
        first = bound.iloc[0]
        where = " in the pricing run" * has_pricing_run(summary.info["settings"])
        yield (
            f"The costliest limit is {first['kind']} {first['name']}: it binds{where} for "
            f"{number(first['hours'])} h, and shadow price × flow comes to {money(first['cost'])}."
        )
