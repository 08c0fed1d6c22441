"""Draw derived reserve demand curves."""

from __future__ import annotations

import altair as alt
import pandas as pd

from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves, band_name
from marketsim.errors import ScenarioError
from marketsim.names import listed
from marketsim.report.charts import style
from marketsim.report.charts.style import Chart, base, colours, finish
from marketsim.text import dollars


def derived_curve(curves: TightDayCurves | SteppedCurve, hour: int | None) -> Chart:
    curve, notes = curves.curve, []
    if isinstance(curves, SteppedCurve):
        curve = curve.rename(columns={"up_to": "mw"})
        title, axis = "Reserve demand curve", "Reserve (MW)"
        notes = [f"In steps, each within {dollars(curves.tolerance)} of the curve"]
    else:
        curve = curve.rename(columns={"additional_reserve": "mw"})
        title, axis = "Demand for additional reserves", "Reserve beyond the requirement (MW)"
    curve["part"] = "Curve"
    if "hour" in curve:
        if hour is None:
            hour = int(curve.groupby("hour")["price"].sum().nlargest(1).index[0])
        curve = curve[curve["hour"] == hour]
        if curve.empty:
            raise ScenarioError("hour: give the hour's start, from 0 to 23")
        bands = map(band_name, curve["load_from"], curve["load_to"])
        several = curve["load_from"].nunique(dropna=False) > 1
        pairs = zip(curve["season"], bands, strict=True)
        curve = curve.assign(part=[season + f", {band}" * several for season, band in pairs])
        notes = [f"For the hour from {hour:02}:00, by season{' and daily peak load' * several}"]
    tops = curve.groupby("part", sort=False)["price"].max()
    names = (tops[tops > 0] if tops.any() else tops).nlargest(len(style.OTHERS)).index.tolist()
    if len(names) < len(tops):
        notes.append(f"Not shown, being lower or $0: {listed(tops.index.difference(names), 3)}")
    curve = curve[curve["part"].isin(names)][["part", "mw", "price"]]
    priced = curve["mw"][curve["price"] > 0] if tops.any() else curve["mw"]
    span = max(priced.max() - min(priced.min(), 0), 1)
    start = priced.min() - 0.05 * span if priced.min() <= 0 else 0
    end = priced.max() + 0.08 * span
    # A price holds up to its level, so each corner takes the price of the row that follows.
    corners = []
    for name in names:
        rows = curve[(curve["part"] == name) & (curve["price"] > 0)]
        steps = {"part": name, "mw": [start, *rows["mw"], end], "price": [*rows["price"], 0, 0]}
        corners.append(pd.DataFrame(steps))
    lines = (
        base(pd.concat(corners))
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("mw:Q", title=axis, scale=alt.Scale(nice=False)),
            y=alt.Y("price:Q", title="Price ($/MWh)"),
            color=colours(names) if names != ["Curve"] else alt.value(style.DEMAND),
            tooltip=style.step_tips("part", "Curve"),
        )
    )
    return finish([lines], title, notes)
