"""Write the report, as one HTML file that needs no network."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from marketsim.analysis.explanation import text
from marketsim.analysis.explanation.explain import explain
from marketsim.analysis.summary.summarize import summarize
from marketsim.files import PathLike, require_file
from marketsim.report.charts.designs import compared_curves, differing_curves
from marketsim.report.charts.style import Chart
from marketsim.report.comparison_summary import comparison_summary
from marketsim.report.draw_summaries import simulation_summary
from marketsim.report.findings import findings
from marketsim.report.group_summary import groups_listing
from marketsim.report.html import Page, responsive
from marketsim.report.inputs import input_listings
from marketsim.report.plots import RunCharts, Subject, charts_of, opened_if_saved
from marketsim.report.run_summary import run_summary
from marketsim.report.schedule_ranges import range_listings
from marketsim.report.sections import Listing, Summary, label, sentence
from marketsim.report.study_summaries import curve_summary, sweep_summary
from marketsim.results.catalogue import SCHEDULES
from marketsim.results.headlines import matters_most
from marketsim.results.provenance import versions
from marketsim.results.result import Comparison, Result, Simulation, Sweep, TableSet
from marketsim.scenario.scenario import describe
from marketsim.text import key_name, key_with_unit, price_as_sum

_MOST_ROWS, _MOST_CURVES = 200, 3


class Section(NamedTuple):
    """A titled part of the report. An empty section is left out."""

    title: str
    charts: tuple[dict[str, Any], ...] = ()
    listings: tuple[Listing, ...] = ()
    explanations: tuple[dict[str, Any], ...] = ()
    lines: tuple[str, ...] = ()
    side_by_side: bool = False  # of the charts


def write_report(subject: Subject | PathLike, path: PathLike) -> None:
    """Write one HTML file with the findings, charts and tables of a result or a derived curve.

    The file works offline. `subject` may also be a saved result's folder.

    >>> marketsim.write_report(marketsim.clear(marketsim.examples()["pjm-case-1"]), "report.html")
    """
    require_file(path, ".html", ".htm")
    subject = opened_if_saved(subject)
    assert not isinstance(subject, str | os.PathLike)
    charts, summary = charts_of(subject), summary_of(subject)
    scenario = subject._scenario if isinstance(subject, TableSet) else None
    info: dict[str, Any]
    info = subject.info if isinstance(subject, TableSet) else {"versions": versions()}
    lead = list(summary.answer)
    if isinstance(subject, Result):
        run = RunCharts(subject, zooms=True)
        if several := info["settings"]["intervals"] > 1:
            lead = findings(subject, run.summary)
        ranges, summary = _ranges(subject, summary)
        sections = [ranges, *(_of_many if several else _of_one)(run, summary)]
    elif isinstance(subject, Comparison):
        ranges, summary = _ranges(subject, summary)
        sections = [ranges, *_of_designs(subject, summary)]
    else:
        drawn = _drawn(*(draw() for draw in charts.values()))
        sections = [Section("", drawn, (*summary.listings,))]
    Page(info.get("inputs", ())).write(
        "report.html",
        path,
        title=summary.title,
        lead=lead,
        warnings=getattr(subject, "warnings", ()),
        sections=[section for section in sections if any(section[1:5])],
        inputs=list(input_listings(scenario, info)),
        about=[*filter(None, (scenario.description, describe(scenario)))] if scenario else [],
        versions=info["versions"],
    )


def summary_of(subject: Subject) -> Summary:
    if isinstance(subject, Result):
        return run_summary(subject, _MOST_ROWS)
    if isinstance(subject, Sweep):
        return sweep_summary(subject, _MOST_ROWS, key_with_unit)
    if isinstance(subject, Comparison):
        return comparison_summary(subject, _MOST_ROWS, key_name)
    if isinstance(subject, Simulation):
        return simulation_summary(subject)
    return curve_summary(subject, _MOST_ROWS)


def _drawn(*charts: Chart) -> tuple[dict[str, Any], ...]:
    """Return the charts ready for the page, without those that add nothing to their titles."""
    return tuple(responsive(chart) for chart in charts if not chart.usermeta["dull"])


def _ranges(subject: Result | Comparison, summary: Summary) -> tuple[Section, Summary]:
    """Return the section on near-optimal schedules, and the summary without its listing."""
    own = tuple(range_listings(subject))
    drawn = _drawn(charts_of(subject)[SCHEDULES]()) if own else ()
    rest = [listing for listing in summary.listings if listing not in own]
    return Section("How far it depends on the schedule", drawn, own), replace(
        summary, listings=rest
    )


def _kinds(run: RunCharts, **wanted: object) -> tuple[dict[str, Any], ...]:
    """Draw each kind of chart whose keyword argument is true."""
    return _drawn(*(run.kinds[kind.replace("_", "-")]() for kind in wanted if wanted[kind]))


def _of_one(run: RunCharts, summary: Summary) -> Iterator[Section]:
    """Yield the sections for a run of one interval."""
    yield _why(run)
    yield Section("The network", _kinds(run, nodal=True))
    yield Section("Who is paid", _revenue(run), (*summary.listings[-1:],))
    yield Section("Prices and limits", listings=(*summary.listings[:-1],))


def _of_many(run: RunCharts, summary: Summary) -> Iterator[Section]:
    """Yield the sections for a run of several intervals."""
    result, settings = run.run, run.run.info["settings"]
    hours = settings["intervals"] * settings["interval_hours"]
    reserves = len(result._tables["requirements"])
    dated = isinstance(result.totals["interval"].iloc[0], pd.Timestamp)
    summaries = {k: run.summary if k == "type" else summarize(result, k) for k in _labels(result)}
    groups = (groups_listing(s.summary, [key], hours, _MOST_ROWS) for key, s in summaries.items())
    yield Section(
        "What makes the price", _kinds(run, months=dated and hours > 31 * 24, components=True)
    )
    yield Section("Who is paid", _revenue(run), (*groups,))
    yield Section("The network", _kinds(run, lines=True, nodal=True))
    yield Section(
        "Reserve", _kinds(run, reserve_by_hour=reserves and hours >= 48, reserves=reserves)
    )
    yield Section(
        "Prices over time", _kinds(run, markets=result.day_ahead, prices=True, duration=True)
    )
    yield _why(run)
    yield Section("The figures", listings=(*summary.listings,), lines=(*summary.answer,))


def _labels(result: Result) -> list[str]:
    """Return the labels to group resources by: type and owner if they vary, or else zone."""
    fleet: Any = result.resources if "resources" in result._tables else {}
    keys = [key for key in ("type", "owner", "zone") if key in fleet and fleet[key].nunique() > 1]
    return [key for key in keys if key != "zone"] or keys


def _revenue(run: RunCharts) -> tuple[dict[str, Any], ...]:
    return _drawn(*(run.revenue_by(key) for key in _labels(run.run) or ["resource"]))


def _why(run: RunCharts) -> Section:
    """Return the section that explains a price in each market, led by the one that matters most."""
    result, markets = run.run, [run]
    if result.day_ahead:
        leads, position = matters_most(result._tables, result.day_ahead._tables)
        markets.insert(int(not leads), RunCharts(result, position + 1, day_ahead=True))
    lead, title = markets[0], "Why this price"
    if len(intervals := lead.run.totals["interval"]) > 1:
        title = (
            "The tightest interval" if lead is run else "The day-ahead interval that matters most"
        )
        title += f": {label(intervals.iloc[lead.tightest])}"
    known = result._scenario
    drawn = _kinds(lead, stack=known, demand_curve=known and lead.view.curves)
    explained = (_explanation(result, own, own is not run, own is not lead) for own in markets)
    return Section(title, drawn, explanations=(*explained,), side_by_side=True)


def _explanation(result: Result, own: RunCharts, day_ahead: bool, dated: bool) -> dict[str, Any]:
    """Return the story of one market's price. If `dated`, its heading names the interval."""
    data = explain(result, own.tightest + 1, day_ahead=day_ahead).to_dict()
    where = [data.get("market"), f"bus {data['bus']}" * (data["buses"] > 1)]
    where += [f"interval {data['interval']}"] * (dated and data["intervals"] > 1)
    place = ", ".join(filter(None, where))
    heading = f"{sentence(place)}: " * bool(place) + price_as_sum(
        data["lmp"], data["marginal_cost"]
    )
    if "missing" in data:
        return {"heading": heading, "notes": [f"For the rest, {data['missing']}."]}
    return {
        "heading": heading,
        "terms": text.as_equation(data["steps"], data["lmp"]),
        "notes": list(text.notes(data)),
        "reserves": list(filter(None, text.reserves(data["reserves"]))),
    }


def _of_designs(comparison: Comparison, summary: Summary) -> Iterator[Section]:
    """Yield the sections for a comparison."""
    charts, listings = charts_of(comparison), list(summary.listings)
    curves = (compared_curves(comparison, q) for q in differing_curves(comparison)[:_MOST_CURVES])
    keys = [listings.pop(0)] if listings[0].header[0] else []
    spread = [charts["draws"]()] if "draws" in comparison._tables else []
    yield Section("What differs", _drawn(*curves), (*keys,))
    yield Section("Prices and costs", _drawn(*spread, charts["prices"]()), (listings[0],))
    yield Section("Who gains", _drawn(charts["rents"]()), (*listings[1:],))
