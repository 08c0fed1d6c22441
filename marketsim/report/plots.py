"""Choose a chart, and save it."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves
from marketsim.errors import ScenarioError
from marketsim.files import PathLike, require_file, staged_file
from marketsim.names import quoted, suggest
from marketsim.report.charts import interval as one
from marketsim.report.charts import over_time, studies
from marketsim.report.charts.style import Chart
from marketsim.results.headlines import grouped, tightest
from marketsim.results.result import Comparison, FolderResult, Result, Sweep
from marketsim.results.saved import as_run, is_saved, opened, time_axis

if TYPE_CHECKING:
    import altair

Subject = Result | Sweep | Comparison | TightDayCurves | SteppedCurve


def plot(
    subject: Subject | PathLike,
    kind: str | None = None,
    *,
    interval: object = None,
    reserve: str | None = None,
    hour: int | None = None,
) -> altair.LayerChart:
    """An Altair chart of a result or its folder. Without `kind`, the subject's main one.

    A result has `slide`, `demand-curve` and `nodal`, of one `interval` (by default the tightest,
    or for `nodal` the most congested),
    and `prices`, `reserves`, `duration`, `revenue` and `revenue-by-type`. A comparison has
    `prices` and `rents`. `hour` picks among curves that are derived by the hour.
    """
    subject = opened_if_saved(subject)
    charts = charts_of(subject, interval, reserve, hour)
    if kind is None:
        many = isinstance(subject, Result) and subject.info["settings"]["intervals"] > 1
        kind = "prices" if many and interval is None else next(iter(charts))
    if kind not in charts:
        raise ScenarioError(f"kind: no chart {quoted(kind)}; {suggest(kind, charts)}")
    chart: altair.LayerChart = charts[kind]()
    return chart


def opened_if_saved(subject: Subject | PathLike) -> Any:
    if not isinstance(subject, str | os.PathLike):
        return subject
    return opened(subject) if is_saved(subject) else as_run(subject)


def charts_of(
    subject: Subject, interval: object = None, reserve: str | None = None, hour: int | None = None
) -> dict[str, Callable[[], Chart]]:
    if isinstance(subject, FolderResult):
        raise ScenarioError("charts and reports show one scenario; clear one file, not a folder")
    if isinstance(subject, Sweep):
        return {"prices": lambda: studies.sweep_prices(subject)}
    if isinstance(subject, Comparison):
        return {
            "prices": lambda: studies.compared_prices(subject),
            "rents": lambda: studies.compared_rents(subject),
        }
    if isinstance(subject, TightDayCurves | SteppedCurve):
        return {"curve": lambda: studies.derived_curve(subject, hour)}
    if not isinstance(subject, Result):
        raise ScenarioError("give a result, a sweep, a comparison or a curve to plot")

    def moment(default: Callable[[Result], int] = _tightest) -> one.Moment:
        at = default(subject) if interval is None else time_axis(subject).locate(interval)
        return one.Moment(subject, at)

    return {
        "slide": lambda: one.slide(moment()),
        "demand-curve": lambda: one.demand_curve(moment(), reserve),
        "nodal": lambda: one.nodal_prices(moment(_most_congested)),
        "prices": lambda: over_time.prices_over_time(subject),
        "reserves": lambda: over_time.reserves_over_time(subject, reserve),
        "duration": lambda: over_time.price_duration(subject),
        "revenue": lambda: over_time.revenue(subject, "resource"),
        "revenue-by-type": lambda: over_time.revenue(subject, "type"),
    }


def _tightest(result: Result) -> int:
    return int(tightest(result._tables)[0])


def _most_congested(result: Result) -> int:
    lmp = grouped(result._tables, "prices", "lmp", len(result._tables["totals"]))
    return int((lmp.max(axis=1) - lmp.min(axis=1)).argmax())


def save_plot(chart: altair.TopLevelMixin, path: PathLike) -> None:
    """Write a chart as .svg or .png. No browser is needed."""
    import vl_convert

    require_file(path, ".svg", ".png")
    spec = chart.to_dict(validate=False)
    with staged_file(path) as staging:
        if Path(path).suffix.lower() == ".svg":
            staging.write_text(vl_convert.vegalite_to_svg(spec), encoding="utf-8")
        else:
            staging.write_bytes(vl_convert.vegalite_to_png(spec, scale=2))
