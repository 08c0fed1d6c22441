"""Pictures of derived demand curves."""

from __future__ import annotations

import altair as alt
import pandas as pd

from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves, band_name
from marketsim.errors import ScenarioError
from marketsim.names import listed
from marketsim.report.charts import style
from marketsim.report.charts.style import Chart, base, colours, finish, tip
from marketsim.text import dollars


def derived_curve(curves: TightDayCurves | SteppedCurve, hour: int | None) -> Chart:
    curve, notes = curves.curve, []
    if isinstance(curves, SteppedCurve):
        curve, title, axis = (
            curve.rename(columns={"up_to": "mw"}),
            "Reserve demand curve",
            "Reserve (MW)",
        )
        notes = [f"In steps, each within {dollars(curves.tolerance)} of the curve"]
    else:
        curve = curve.rename(columns={"additional_reserve": "mw"})
        title, axis = "Demand for additional reserves", "Reserve beyond the requirement (MW)"
    curve["part"] = "Curve"
    if "hour" in curve:
        hour = (
            int(curve.groupby("hour")["price"].sum().nlargest(1).index[0]) if hour is None else hour
        )
        curve = curve[curve["hour"] == hour]
        if curve.empty:
            raise ScenarioError("hour: give the hour's start, from 0 to 23")
        bands = map(band_name, curve["load_from"], curve["load_to"])
        several = curve["load_from"].nunique(dropna=False) > 1
        curve = curve.assign(
            part=[
                f"{s}, {b}" if several else s for s, b in zip(curve["season"], bands, strict=True)
            ]
        )
        notes = [f"For the hour from {hour:02}:00, by season{' and daily peak load' * several}"]
    tops = curve.groupby("part", sort=False)["price"].max()
    names = (tops[tops > 0] if tops.any() else tops).nlargest(len(style.OTHERS)).index.tolist()
    notes.append(
        f"Not shown, being lower or $0: {listed(tops.index.difference(names), 3)}"
        * (len(names) < len(tops))
    )
    curve = curve[curve["part"].isin(names)][["part", "mw", "price"]]
    priced = curve["mw"][curve["price"] > 0] if tops.any() else curve["mw"]
    span = max(priced.max() - min(priced.min(), 0), 1)
    start, end = (
        min(priced.min() - 0.05 * span, 0) if priced.min() <= 0 else 0,
        priced.max() + 0.08 * span,
    )
    # A price holds up to its level, so each corner takes the price of the row that follows.
    corners = [
        pd.DataFrame(
            {"part": name, "mw": [start, *rows["mw"], end], "price": [*rows["price"], 0, 0]}
        )
        for name, rows in (
            (name, curve[(curve["part"] == name) & (curve["price"] > 0)]) for name in names
        )
    ]
    lines = (
        base(pd.concat(corners))
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("mw:Q", title=axis, scale=alt.Scale(nice=False)),
            y=alt.Y("price:Q", title="Price ($/MWh)"),
            color=colours(names) if names != ["Curve"] else alt.value(style.DEMAND),
            tooltip=[
                tip("part", "Curve"),
                tip("mw", "From MW", ",.1~f"),
                tip("price", "Price", "$,.2f"),
            ],
        )
    )
    return finish([lines], title, notes)
