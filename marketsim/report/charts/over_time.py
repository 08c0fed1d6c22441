"""Draw a run over time: prices, day-ahead against real time, reserve, and price duration."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.report.charts import style
from marketsim.report.charts.clock import clock_axis, closer_marks
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, thinned, tip
from marketsim.report.run_figures import by_interval
from marketsim.report.sections import label
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.result import Result
from marketsim.text import dollars, number
from marketsim.tolerances import SAME_MW, SHOWN

_BUCKETS = (6000, 1500, 400)  # for each level of detail, from the closest
_LOAD_SHOWS_FOR = 15 * 24  # hours; over more, it would hide the prices


class _Timeline:
    """Builds the layers of a step chart over time, from thinned rows with a position `x`.

    One extra row closes the last interval. A chart that `zooms` also keeps finer rows, which its
    overview leaves out.
    """

    def __init__(
        self,
        result: Result,
        frame: pd.DataFrame,
        spiky: list[str],
        parts: Mapping[str, str],
        zooms: bool,
    ) -> None:
        frame, self.parts = frame.reset_index(drop=True).assign(detail=np.nan), dict(parts)
        for level, buckets in enumerate(_BUCKETS if zooms else _BUCKETS[-1:]):
            frame.loc[thinned(frame, spiky, buckets).index, "detail"] = level
        self.crowded = len(frame) > 2 * _BUCKETS[-1]
        self.note = "Thinned for drawing, with the highest and lowest values kept" * self.crowded
        times, hours = frame["interval"], result.info["settings"]["interval_hours"]
        self.hours, marks = len(frame) * hours, []
        if isinstance(times.iloc[0], pd.Timestamp):
            x, step = (times - times.iloc[0]).dt.total_seconds(), hours * 3600
            ends = times.iloc[0], times.iloc[-1] + pd.Timedelta(hours=hours)
            self.x, marks = clock_axis(*ends), closer_marks(*ends) if zooms else []
        else:
            x, step = times - 0.5, 1
            scale = alt.Scale(nice=False, zero=False)
            axis = alt.Axis(labelExpr="datum.value % 1 ? '' : datum.value", ticks=False, grid=False)
            self.x = alt.X("x:Q", title="Interval (number)", scale=scale, axis=axis)
        shown = frame.assign(x=x).dropna(subset="detail")
        shown = shown.assign(interval=shown["interval"].map(label)).round(3)
        self.rows = base(pd.concat([shown, shown.iloc[-1:].assign(x=x.iloc[-1] + step)]))
        span = [float(x.iloc[0]), float(x.iloc[-1] + step)]
        self.zoom = (
            {"span": span, "step": step, "marks": marks} if zooms and len(frame) > 24 else None
        )

    def _of(self, part: str, **values: str) -> Chart:
        rows = self.rows.transform_calculate(part=json.dumps(part), **values)
        return rows.encode(x=self.x, color=colours(self.parts))

    def line(self, part: str, column: str, y: alt.Y, width: float = 1.5, **how: Any) -> Chart:
        rows = self._of(part, high=f"datum.{column}").encode(y=y)
        return rows.mark_line(interpolate="step-after", strokeWidth=width, clip=True, **how)

    def band(self, part: str, low: str, high: str, y: alt.Y) -> Chart:
        rows = self._of(part, low=low, high=high).encode(y=y, y2="low:Q")
        return rows.mark_area(
            interpolate="step-after", clip=True, opacity=1 if self.crowded else 0.6
        )

    def spikes(self, part: str, low: str, high: str, y: alt.Y) -> list[Chart]:
        """Return rules that keep a band visible where an interval is narrower than a pixel."""
        rows = self._of(part, low=low, high=high).transform_filter("datum.high > datum.low")
        return [rows.mark_rule(strokeWidth=1.2, clip=True).encode(y=y, y2="low:Q")] * self.crowded

    def chart(
        self, layers: list[Chart], tips: list[Any], title: str, notes: Sequence[str], dull: bool
    ) -> Chart:
        # An invisible strip over each interval carries its tooltip.
        strips = self.rows.transform_window(x2="lead(x)").transform_filter("isValid(datum.x2)")
        hover = strips.mark_rect(opacity=0, clip=True).encode(
            x=self.x, x2="x2:Q", tooltip=[tip("interval", "Interval"), *tips]
        )
        both = [alt.layer(*layers), hover]
        if "Demand" in self.parts:
            axis = alt.Axis(orient="right", grid=False)
            y = alt.Y("high:Q", title="Demand (MW)", axis=axis, scale=alt.Scale(zero=False))
            both.insert(1, self.line("Demand", "demand", y, 2.5, strokeDash=[5, 3]))
        chart = finish(both, title, [*notes, self.note], 280, dull, zoom=self.zoom)
        return chart.resolve_scale(y="independent")


def _load(result: Result, figures: pd.DataFrame) -> dict[str, str]:
    """Return the legend entry for demand, if demand varies and the run is short enough."""
    hours = len(figures) * result.info["settings"]["interval_hours"]
    return (
        {"Demand": style.DEMAND} if hours <= _LOAD_SHOWS_FOR and np.ptp(figures["demand"]) else {}
    )


def prices_over_time(result: Result, zooms: bool) -> Chart:
    figures = by_interval(result)[["interval", "demand", "lmp", "marginal_cost", "scarcity_adder"]]
    prices = figures[["lmp", "marginal_cost"]]
    y, as_lines = alt.Y("high:Q", **price_axis(prices, "LMP")), style.is_compressed(prices)
    parts = (
        {"LMP": style.LMP, "Marginal cost": style.COST} if as_lines else style.split_parts(figures)
    )
    time = _Timeline(
        result, figures, ["lmp", "scarcity_adder"], parts | _load(result, figures), zooms
    )
    cost, top = "datum.marginal_cost", "max(datum.lmp, datum.marginal_cost)"
    if as_lines:
        layers = [time.line("LMP", "lmp", y, 1.2), time.line("Marginal cost", "marginal_cost", y)]
    else:
        spans = ("0", cost), (cost, top), (f"min(datum.lmp, {cost})", cost)
        layers = [time.band(part, *span, y) for part, span in zip(parts, spans, strict=False)]
        layers += time.spikes("Scarcity adder", cost, top, y)
    notes = ["Weighted by load over the buses" * (len(result._tables["prices"]) > len(figures))]
    notes.append(
        "Where the LMP rises above marginal cost, the gap is the scarcity adder" * as_lines
    )
    tips = [tip("demand", "Demand MW", ",.0f"), *style.price_tips()]
    title = f"The LMP peaks at {dollars(figures['lmp'].max())}"
    return time.chart(layers, tips, title, notes, np.ptp(figures["lmp"]) < SHOWN)


def two_markets(result: Result, zooms: bool) -> Chart:
    if result.day_ahead is None:
        raise ScenarioError("the run has one market; add `real_time` to its scenario")
    figures = by_interval(result)[["interval", "demand", "lmp"]]
    first = by_interval(result.day_ahead)
    ratio = len(figures) // len(first)
    figures["ahead"], figures["forecast"] = (
        first[c].to_numpy().repeat(ratio) for c in ("lmp", "demand")
    )
    parts = {"Day-ahead LMP": style.DAY_AHEAD, "Real-time LMP": style.LMP} | _load(result, figures)
    time = _Timeline(result, figures, ["lmp", "ahead"], parts, zooms)
    y = alt.Y("high:Q", **price_axis(figures[["lmp", "ahead"]], "LMP"))
    layers = [
        time.line("Day-ahead LMP", "ahead", y, 3.5),
        time.line("Real-time LMP", "lmp", y, 1.2),
    ]
    tips = [
        *(tip("ahead", "Day-ahead LMP", "$,.2f"), tip("lmp", "Real-time LMP", "$,.2f")),
        *(tip("forecast", "Forecast MW", ",.0f"), tip("demand", "Demand MW", ",.0f")),
    ]
    gaps = figures["lmp"] - figures["ahead"]
    gap = gaps.iloc[gaps.abs().argmax()]
    title = f"Real time is up to {dollars(abs(gap))} {'above' if gap > 0 else 'below'} day-ahead"
    same = abs(gap) < SHOWN
    return time.chart(
        layers, tips, "Both markets have the same prices" if same else title, [], same
    )


def reserves_over_time(result: Result, reserve: str | None, zooms: bool) -> Chart:
    needs = result.requirements
    style.require_reserve(reserve, list(needs["reserve"].unique()))
    name = reserve or needs.groupby("reserve", sort=False)["shadow_price"].sum().idxmax()
    columns = ["requirement", "cleared", "shortage"]
    needs = needs[needs["reserve"] == name][["interval", *columns, "shadow_price"]]
    parts = {"Cleared": style.RESERVE, "Shortage": style.SHORTFALL, "Requirement": style.DEMAND}
    time = _Timeline(result, needs, columns[1:], parts, zooms)
    y = alt.Y("high:Q", title="Reserve (MW)")
    short = "Shortage", "datum.cleared", "datum.cleared + datum.shortage", y
    layers = [
        time.band("Cleared", "0", "datum.cleared", y),
        time.band(*short),
        *time.spikes(*short),
        time.line("Requirement", "requirement", y, 2),
    ]
    tips = [tip(c, f"{c.capitalize()} MW", ",.1~f") for c in columns]
    hours = (needs["shortage"] > SAME_MW).sum() * result.info["settings"]["interval_hours"]
    title = f"{name} is short for {number(hours)} h" if hours else f"{name} is never short"
    flat = np.ptp(needs["cleared"]) < SAME_MW
    return time.chart(layers, [*tips, tip("shadow_price", "Price", "$,.2f")], title, [], flat)


def highest_priced_product(figures: pd.DataFrame) -> str | None:
    """Return the column of the product with the highest mean price, or None if all are $0."""
    means = figures[[c for c in figures.columns if c.startswith(RESERVE_PRICE)]].mean()
    return str(means.idxmax()) if means.any() else None


def price_duration(result: Result) -> Chart:
    figures, hours = by_interval(result), result.info["settings"]["interval_hours"]
    lines = {"lmp": ("LMP", style.LMP), "marginal_cost": ("Marginal cost", style.COST)}
    if product := highest_priced_product(figures):
        lines[product] = f"{product.removeprefix(RESERVE_PRICE)} price", style.RESERVE
    curves = []
    for column, (name, _) in lines.items():
        prices = np.sort(figures[column].to_numpy())[::-1]
        curve = {"hours": hours * np.arange(len(prices) + 1), "price": [*prices, prices[-1]]}
        curves.append(thinned(pd.DataFrame(curve).assign(part=name), ["price"]))
    drawn = (
        base(pd.concat(curves[::-1]))
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("hours:Q", title="Time at or above the price (h)", scale=alt.Scale(nice=False)),
            y=alt.Y("price:Q", **price_axis(figures[list(lines)])),
            color=colours(dict(lines.values())),
            tooltip=[
                tip("part", "Price"),
                tip("hours", "Hours", ",.1~f"),
                tip("price", "$/MWh", "$,.2f"),
            ],
        )
    )
    scarce = (figures["scarcity_adder"] > SHOWN).sum() * hours
    title = f"The LMP has a scarcity adder for {number(scarce)} of {number(len(figures) * hours)} h"
    dull = len(figures) <= 24 or np.ptp(figures["lmp"]) < SHOWN
    return finish([drawn], title, ["Price duration"], dull=dull)
