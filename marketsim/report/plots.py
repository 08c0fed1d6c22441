"""Choose a chart by its kind, and save it as an image."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim.analysis.explanation.supply_demand import SupplyDemand, supply_demand_of
from marketsim.analysis.summary.summarize import summarize
from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves
from marketsim.errors import ScenarioError
from marketsim.files import PathLike, require_file, staged_file
from marketsim.names import quoted, suggest
from marketsim.report.charts import (
    curves,
    designs,
    network,
    over_time,
    schedules,
    supply_demand,
    sweeps,
    totals,
)
from marketsim.report.charts.style import Chart, require_reserve
from marketsim.report.run_figures import by_interval
from marketsim.report.sections import label
from marketsim.results.catalogue import RESERVE_PRICE, SCHEDULES
from marketsim.results.headlines import grouped, highest, tightest
from marketsim.results.result import Comparison, FolderResult, Result, RunSummary, Simulation, Sweep
from marketsim.results.saved import as_run, is_saved, opened, time_axis

if TYPE_CHECKING:
    import altair

Subject = Result | Sweep | Comparison | Simulation | TightDayCurves | SteppedCurve
_DAY_AHEAD, _REAL_TIME = "day-ahead", "real time"


def plot(
    subject: Subject | PathLike,
    kind: str | None = None,
    *,
    interval: object = None,
    reserve: str | None = None,
    hour: int | None = None,
    day_ahead: bool = False,
) -> altair.LayerChart:
    """Return an Altair chart of a result, a saved result's folder or a derived curve.

    The manual's Python page lists each `kind`; the default is the subject's main chart. `interval`
    is by default the tightest, or for `nodal` the most congested. `reserve` picks a requirement,
    and `hour` picks among curves that are derived by the hour. Of two markets, real time's prices
    are drawn unless `day_ahead` is set.

    >>> result = marketsim.clear(marketsim.examples()["pjm-case-1"])
    >>> marketsim.plot(result, "demand-curve")
    alt.LayerChart(...)
    """
    subject = opened_if_saved(subject)
    charts = charts_of(subject, interval, reserve, hour, day_ahead)
    if kind is None and SCHEDULES in charts and interval is None and not day_ahead:
        kind = SCHEDULES
    if kind is None:
        many = isinstance(subject, Result) and subject.info["settings"]["intervals"] > 1
        kind = "prices" if many and interval is None else next(iter(charts))
    if kind not in charts:
        raise ScenarioError(f"kind: no chart {quoted(kind)}; {suggest(kind, charts)}")
    chart: altair.LayerChart = charts[kind]()
    return chart


def opened_if_saved(subject: Subject | PathLike) -> Any:
    """Return the subject, loading it first if it is the path of saved results."""
    if not isinstance(subject, str | os.PathLike):
        return subject
    return opened(subject) if is_saved(subject) else as_run(subject)


def charts_of(
    subject: Subject,
    interval: object = None,
    reserve: str | None = None,
    hour: int | None = None,
    day_ahead: bool = False,
) -> dict[str, Callable[[], Chart]]:
    """Return the kinds of chart that the subject has, each with a function that draws it."""
    if isinstance(subject, FolderResult):
        raise ScenarioError("charts and reports show one scenario; clear one file, not a folder")
    if day_ahead and not (isinstance(subject, Result | Sweep) and subject.day_ahead):
        raise ScenarioError(
            "--day-ahead picks the first market of a run or a sweep with `real_time`, and this "
            "has none to pick; leave it out"
        )
    if isinstance(subject, Sweep):
        first, scenario = subject.day_ahead, subject._scenario
        two = first or (scenario and scenario._system.day_ahead)
        swept, market = (first, _DAY_AHEAD) if first and day_ahead else (subject, _REAL_TIME)
        return {"prices": lambda: _labelled(sweeps.sweep_prices(swept), market * bool(two))}
    if isinstance(subject, Simulation):
        return {"draws": lambda: designs.spread_of_draws(subject), **_ranges(subject)}
    if isinstance(subject, Comparison):
        return {
            "prices": lambda: designs.compared_prices(subject),
            "rents": lambda: designs.compared_rents(subject),
            "curves": lambda: designs.compared_curves(subject, reserve),
            "draws": lambda: designs.spread_of_draws(subject),
            **_ranges(subject),
        }
    if isinstance(subject, TightDayCurves | SteppedCurve):
        return {"curve": lambda: curves.derived_curve(subject, hour)}
    if not isinstance(subject, Result):
        raise ScenarioError(
            "give a result, a sweep, a comparison, a simulation or a curve; clear a scenario first"
        )
    return RunCharts(subject, interval, reserve, day_ahead=day_ahead).kinds


def _ranges(subject: Result | Simulation | Comparison) -> dict[str, Callable[[], Chart]]:
    """Return the chart of near-optimal schedules, if the subject has any."""
    draw = partial(schedules.ranges_over_schedules, subject)
    return {SCHEDULES: draw} if SCHEDULES in subject._tables else {}


def _labelled(chart: Chart, market: str) -> Chart:
    """Return the chart with its market, if it names one, after its title."""
    if market:
        chart.title.text += f" ({market})"
    return chart


class RunCharts:
    """The charts of one run, with the data that several of them share computed once."""

    def __init__(
        self,
        whole: Result,
        interval: object = None,
        reserve: str | None = None,
        zooms: bool = False,
        day_ahead: bool = False,
    ) -> None:
        self.run = run = (day_ahead and whole.day_ahead) or whole
        self.interval, self.market = interval, _DAY_AHEAD if day_ahead else _REAL_TIME
        self.market *= bool(whole.day_ahead)
        kinds: dict[str, Callable[[], Chart]] = {
            "slide": lambda: supply_demand.supply_demand_chart(
                self.view, self._when(self.tightest, "{}. ")
            ),
            "stack": lambda: supply_demand.stack_chart(self.view, self._when(self.tightest)),
            "demand-curve": lambda: supply_demand.curve_chart(
                self.view, reserve, self._when(self.tightest)
            ),
            "nodal": self._nodal,
            "prices": lambda: over_time.prices_over_time(run, zooms),
            "markets": lambda: over_time.two_markets(whole, zooms),
            "reserves": lambda: over_time.reserves_over_time(run, reserve, zooms),
            "duration": lambda: over_time.price_duration(run),
            "months": lambda: totals.months(run),
            "components": lambda: totals.components(self.summary),
            "revenue": lambda: totals.revenue(run, "resource"),
            "revenue-by-type": lambda: totals.revenue(run, "type"),
            "revenue-by-owner": lambda: totals.revenue(run, "owner"),
            "lines": lambda: network.costly_limits(self.summary),
            "reserve-by-hour": lambda: totals.reserve_by_hour(self.summary, self._product(reserve)),
            **_ranges(whole),
        }
        self.kinds: dict[str, Callable[[], Chart]] = {
            kind: partial(self._drawn, kind, draw) for kind, draw in kinds.items()
        }

    def revenue_by(self, key: str) -> Chart:
        return self._drawn("revenue", partial(totals.revenue, self.run, key))

    def _drawn(self, kind: str, draw: Callable[[], Chart]) -> Chart:
        """Draw a chart, with a title that says which of two markets it shows."""
        if self.market == _REAL_TIME and kind.startswith(("revenue", "lines")):
            return _labelled(draw(), "both markets")
        return _labelled(draw(), self.market * (kind not in ("markets", SCHEDULES)))

    @cached_property
    def tightest(self) -> int:
        if self.interval is None:
            return int(tightest(self.run._tables)[0])
        return time_axis(self.run).locate(self.interval)

    @cached_property
    def view(self) -> SupplyDemand:
        return supply_demand_of(self.run, self.tightest)

    @cached_property
    def summary(self) -> RunSummary:
        return summarize(self.run, "type")

    def _when(self, position: int, form: str = "{}") -> str:
        """Return the interval's label in this `form`, or "" if the run has only one interval."""
        time = time_axis(self.run)
        return form.format(f"Interval {label(time.labels[position])}") * (time.count > 1)

    def _nodal(self) -> Chart:
        position = _most_congested(self.run) if self.interval is None else self.tightest
        form = "{}, in which prices differ most" if self.interval is None else "{}"
        return network.nodal_prices(self.run, position, self._when(position, form))

    def _product(self, named: str | None) -> str:
        """Return the named reserve product, or by default the highest-priced one."""
        products = list(self.summary.reserves["product"].unique())
        column = over_time.highest_priced_product(by_interval(self.run)) or next(iter(products), "")
        require_reserve(product := named or column.removeprefix(RESERVE_PRICE), products, "product")
        return product


def _most_congested(result: Result) -> int:
    """Return the position of the interval with the widest spread of LMPs."""
    lmp = grouped(result._tables, "prices", "lmp", len(result._tables["totals"]))
    return highest(lmp.max(axis=1) - lmp.min(axis=1), tightest(result._tables))


def save_plot(chart: altair.TopLevelMixin, path: PathLike) -> None:
    """Write a chart to a .svg or .png file. No browser is needed.

    >>> chart = marketsim.plot(marketsim.sloped_curve([(0, 100), (40, 0)]))
    >>> marketsim.save_plot(chart, "curve.svg")
    """
    import vl_convert

    require_file(path, ".svg", ".png")
    spec = chart.to_dict(validate=False)
    with staged_file(path) as staging:
        if Path(path).suffix.lower() == ".svg":
            staging.write_text(vl_convert.vegalite_to_svg(spec), encoding="utf-8")
        else:
            staging.write_bytes(vl_convert.vegalite_to_png(spec, scale=2))
