"""Write the explore page. Every slider position is cleared here; the browser only displays it."""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import altair as alt

from marketsim import defaults
from marketsim.analysis.differences import as_yaml
from marketsim.analysis.explanation.supply_demand import ResourcePosition, SupplyDemand
from marketsim.analysis.explanation.text import TWO_SETTLEMENTS, as_equation
from marketsim.analysis.exploration import DemandSweep, Exploration
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, require_file
from marketsim.names import counted
from marketsim.report.charts import supply_demand as drawing
from marketsim.report.charts.labels import drawable
from marketsim.report.charts.style import finish
from marketsim.report.html import Page, responsive
from marketsim.report.sections import label
from marketsim.results.headlines import tightest
from marketsim.results.provenance import versions
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO, as_run
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.executors import Progress
from marketsim.tables import units
from marketsim.text import (
    dollars,
    key_name,
    number,
    pricing_method,
    rent_arithmetic,
    unit_of_key,
    valued_at,
)
from marketsim.tolerances import MW_NOISE, SAME_MW

_MOST_CURVES, _MOST_RENTS, _MOST_LIMITS = 3, 12, 4


def explore(
    scenario: Scenario | Result | PathLike,
    out: PathLike,
    demand: tuple[float, float] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    interval: object = None,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> tuple[str, ...]:
    """Write one HTML file whose sliders show how the prices move, and return its warnings.

    There is a slider for demand, whose ends in MW are `demand`, and one for each dotted key in
    `vary`. Given a result or its folder, it takes that run's scenario, and by default the run's
    tightest interval.

    >>> marketsim.explore(marketsim.examples()["pjm-case-1"], "page.html", demand=(130, 140))
    ()
    """
    require_file(out, ".html", ".htm")
    if run := as_run(scenario):
        if run._scenario is None:
            where = None if run is scenario else str(scenario)
            raise ScenarioError(Problem(f"{NO_SCENARIO}; explore the scenario's file", where))
        scenario = run._scenario
        interval = int(tightest(run._tables)[0]) + 1 if interval is None else interval
    scenario = as_scenario(scenario)  # type: ignore[arg-type]
    options = MipOptions(mip_gap, time_limit)
    work, system = Exploration(scenario, demand, vary or {}, interval, options), scenario._system
    page = Page(file for each in work.scenarios for file in each._origin.sources.hashes)
    designs = [
        _packed(page.plain(_states(design, each, work.grid[-1])))
        for design, each in zip(work.designs(progress), work.scenarios, strict=True)
    ]
    about = [
        scenario.description,
        f"Under {pricing_method(system.pricing)}." * system.has_commitment,
    ]
    if system.time.count > 1:
        about.append(
            f"Interval {label(system.time.labels[work.position])}; the others stay as they are."
        )
    panels = {"stack": drawing.stack_panel, "curve": drawing.curve_panel}
    charts = {n: finish([panel(alt.NamedData)], "", height=290) for n, panel in panels.items()}
    page.write(
        "explore.html",
        out,
        title=scenario.name,
        about=list(filter(None, about)),
        warnings=list(work.warnings),
        demand={"low": work.grid[0], "high": work.grid[-1], "start": work.start},
        sliders=[_slider(scenario, key, values) for key, values in work.vary.items()],
        designs=designs,
        two_markets=TWO_SETTLEMENTS * bool(system.day_ahead),
        specs={name: responsive(chart)["spec"] for name, chart in charts.items()},
        versions=versions(),
    )
    return tuple(work.warnings)


def _packed(states: Any) -> str:
    """Return the data as JSON, compressed and base64-encoded for the page."""
    text = json.dumps(states, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _slider(scenario: Scenario, key: str, values: list[Any]) -> dict[str, Any]:
    """Return a slider's name and stops. It starts at the scenario's value, if that is a stop."""
    own: Any = scenario._tree
    for part in key.split("."):
        if isinstance(own, list):
            own = own[int(part)] if part.isdecimal() and int(part) < len(own) else None
        else:
            own = own.get(part) if isinstance(own, dict) else None
    own = getattr(scenario._system, key, None) if own is None else own
    texts = [_with_unit(value, unit_of_key(key)) for value in (*values, own)]
    start = texts.index(texts[-1]) % len(values)
    return {"name": key_name(key), "stops": texts[:-1], "start": start}


def _with_unit(value: Any, unit: str) -> str:
    with suppress(ValueError):
        figure = number(units.number(value), 6)
        if "$" in unit:
            return f"${figure}{unit[1:]}".replace("$-", "-$")
        return f"{figure} {unit}".strip()
    return "none" if value is None else as_yaml(value, {})


def _states(design: DemandSweep, scenario: Scenario, reach: float) -> dict[str, Any]:
    """Return all that the page shows at each demand, for one setting of the other sliders.

    Only the reserve demand curves with the highest prices over all demands are drawn.
    """
    prices = [[curve.price for curve in view.curves] for view in design.views]
    totals = [sum(column) for column in zip(*prices, strict=True)]
    shown = sorted(sorted(range(len(totals)), key=lambda q: -totals[q])[:_MOST_CURVES])
    return {
        "stops": [round(view.demand, 6) for view in design.views],
        "edges": None if design.edges is None else design.edges.round(6).tolist(),
        "states": [
            {
                **_words(view, scenario),
                "range": _range(design, view.demand),
                "shading": drawing.shading(view),
                "stack": drawable(drawing.stack_rows(view, reach)),
                "curves": [
                    {"title": drawing.curve_title(c), "rows": drawable(drawing.curve_rows(c))}
                    for c in (view.curves[q] for q in shown)
                ],
            }
            for view in design.views
        ],
    }


def _range(design: DemandSweep, demand: float) -> str:
    """Return a sentence on the range of demand over which the prices shown hold."""
    if (edges := design.edges) is None:
        return (
            "Each demand on this grid is cleared on its own. With commitment, or other discrete "
            "choices, prices may change anywhere between two of them."
        )
    place = int(edges.searchsorted(demand + MW_NOISE))
    if place == len(edges):
        return "Exact. This is the end of the range."
    low, high = (number(edge, 6) for edge in edges[place - 1 : place + 1])
    return f"Exact: these prices hold from {low} MW up to {high} MW."


def _words(view: SupplyDemand, scenario: Scenario) -> dict[str, Any]:
    """Return the page's text for one position of the sliders."""
    explanation, system = view.next_megawatt, scenario._system
    facts = [
        f"{product} reserve {dollars(price)}" for product, price in view.reserve_prices.items()
    ]
    facts.append(f"scarcity rent {dollars(sum(position.rent for position in view.positions))}")
    notes = [
        f"{limit}."
        for limit in (explanation.without_reserve, *explanation.limits[:_MOST_LIMITS])
        if limit
    ]
    if view.lost_load > SAME_MW:
        value = valued_at(system.value_of_lost_load, system.lost_load_is_valued_by_default)
        notes.append(f"{number(view.lost_load)} MW of load is lost, {value}.")
    return {
        "demand": f"{number(view.demand, 6)} MW",
        "price": drawing.headline(view),
        "facts": "; ".join(facts),
        "next": explanation.heading,
        "terms": as_equation(explanation.steps, explanation.lmp),
        "notes": notes,
        "rents": _rents(view),
    }


def _rents(view: SupplyDemand) -> list[list[str]]:
    paid = view.positions
    if len(paid) > _MOST_RENTS:
        paid = sorted(paid, key=lambda position: (-abs(position.rent), -position.energy))
    rows = [
        [p.resource, *_megawatts([p]), rent_arithmetic(p.terms, view.hours)]
        for p in paid[:_MOST_RENTS]
    ]
    if rest := paid[_MOST_RENTS:]:
        rent = dollars(sum(p.rent for p in rest))
        rows.append([counted(len(rest), "other"), *_megawatts(rest), rent])
    return rows


def _megawatts(positions: list[ResourcePosition]) -> list[str]:
    """Format the total energy and reserve, each with its day-ahead sale in brackets."""
    now = sum(p.energy for p in positions), sum(p.reserve for p in positions)
    sold = [p.sold for p in positions if p.sold]
    return [
        number(mw) + f" ({number(sum(own[i] for own in sold))})" * bool(sold)
        for i, mw in enumerate(now)
    ]
