"""The report: one HTML file that needs no network."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

import jinja2
import vl_convert

from marketsim.analysis.explanation.explain import explain
from marketsim.files import PathLike, require_file, staged_file
from marketsim.names import listed
from marketsim.report.comparison_summary import comparison_summary
from marketsim.report.plots import Subject, charts_of, opened_if_saved
from marketsim.report.run_summary import run_summary
from marketsim.report.sections import Listing, Summary, label
from marketsim.report.study_summaries import curve_summary, sweep_summary
from marketsim.results.provenance import versions
from marketsim.results.result import Comparison, Result, Sweep, TableSet
from marketsim.scenario.scenario import Scenario, describe
from marketsim.scenario.system import Series
from marketsim.text import dollars, number, printable

_MOST_ROWS = 200
_EXPOSE = "window.vegaEmbed = vegaEmbed;"


def write_report(subject: Subject | PathLike, path: PathLike) -> None:
    """The answer first, then charts, tables, inputs and versions."""
    require_file(path, ".html", ".htm")
    subject = opened_if_saved(subject)
    assert not isinstance(subject, str | os.PathLike)
    charts = charts_of(subject)
    kinds, explanation = list(charts), ""
    scenario = subject._scenario if isinstance(subject, TableSet) else None
    if isinstance(subject, Result):
        kinds = list(_kinds(subject))
        markets = (False, True) if subject.day_ahead else (False,)
        explanation = "\n\n".join(str(explain(subject, day_ahead=first)) for first in markets)
    info = subject.info if isinstance(subject, TableSet) else {"versions": versions()}
    environment = jinja2.Environment(
        autoescape=True, finalize=lambda value: printable(value) if type(value) is str else value
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(
        summary=summary_of(subject),
        leads_with_tables=not isinstance(subject, Result),
        explanation=explanation.splitlines(),
        several=info.get("settings", {}).get("intervals", 1) != 1,
        warnings=getattr(subject, "warnings", ()),
        charts=[_responsive(charts[kind]().to_dict(validate=False)) for kind in kinds],
        inputs=list(_inputs(scenario, info)),
        about=[]
        if scenario is None
        else list(filter(None, (scenario.description, describe(scenario)))),
        versions=", ".join(f"{name} {version}" for name, version in info["versions"].items()),
        library=vl_convert.javascript_bundle(_EXPOSE).replace("</script", r"<\/script"),
    )
    with staged_file(path) as staging:
        staging.write_text(page, encoding="utf-8")


def summary_of(subject: Subject) -> Summary:
    if isinstance(subject, Result):
        return run_summary(subject, _MOST_ROWS)
    if isinstance(subject, Sweep):
        return sweep_summary(subject, _MOST_ROWS)
    if isinstance(subject, Comparison):
        return comparison_summary(subject, _MOST_ROWS)
    return curve_summary(subject, _MOST_ROWS)


def _kinds(result: Result) -> Iterator[str]:
    system = result._scenario._system if result._scenario else None
    has_reserves = len(result._tables["requirements"]) > 0
    if result.info["settings"]["intervals"] > 1:
        yield from ("prices", *["reserves"] * has_reserves, "duration")
    if system:
        yield from ("slide", *["demand-curve"] * has_reserves, *["nodal"] * (len(system.buses) > 1))
        yield from ["revenue-by-type"] * (len({resource.type for resource in system.resources}) > 1)
    yield "revenue"


def _responsive(spec: dict[str, Any]) -> dict[str, Any]:
    """The title moves to the page, where it can wrap."""
    title = spec.pop("title")
    spec |= {"width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
    return {"title": title["text"], "subtitle": title["subtitle"], "spec": spec}


def _inputs(scenario: Scenario | None, info: Mapping[str, Any]) -> Iterator[Listing]:
    def span(values: list[Series], show: Any) -> str:
        ends = min(v.min() for v in values), max(v.max() for v in values)
        return " to ".join(dict.fromkeys(map(show, ends)))

    settings = _flat(info.get("settings", {}))
    if scenario:
        system = scenario._system
        settings |= {
            "value of lost load": dollars(system.value_of_lost_load),
            "surplus cost": dollars(system.surplus_cost),
        }
        settings |= {} if system.price_cap is None else {"price cap": dollars(system.price_cap)}
        rows = [
            (
                r.name,
                listed(
                    f"{product} {span([block.price for block in offer], dollars)}"
                    for product, offer in r.reserve_offers.items()
                ),
                span([r.capacity], number),
                span([block.price for block in r.blocks], dollars),
            )
            for r in system.resources[:_MOST_ROWS]
        ]
        note = f"The first {_MOST_ROWS} of {len(system.resources):,}." * (
            len(system.resources) > _MOST_ROWS
        )
        yield Listing(
            "", ("Resource", "Reserve offers", "Capacity MW", "Energy offer"), rows, 2, note
        )
        curves = [
            (
                q.name,
                listed(q.products),
                listed(
                    f"{span([s.price], dollars)} up to {span([s.end], number)} MW" for s in q.steps
                ),
            )
            for q in system.requirements
        ]
        if curves:
            yield Listing("", ("Requirement", "Products", "Demand curve"), curves, 3)
    if settings:
        yield Listing("", ("Setting", "Value"), list(settings.items()), 2)
    if info.get("inputs"):
        yield Listing(
            "",
            ("File", "Hash"),
            [(file, digest[:23] + "…") for file, digest in info["inputs"].items()],
            2,
        )


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}: ")
        elif value is not None:
            flat[prefix + key] = (
                listed(map(label, value)) if isinstance(value, list) else label(value)
            )
    return flat
