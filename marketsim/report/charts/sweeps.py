"""Draw prices against the value that a sweep varies."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from marketsim.report.charts import style
from marketsim.report.charts.over_time import highest_priced_product
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, tip
from marketsim.report.sections import label
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.result import Sweep
from marketsim.text import key_name, key_with_unit

_PRICES = ["lmp", "marginal_cost", "scarcity_adder"]
_MOST_BARS, _MOST_LABELS = 30, 14


def sweep_prices(sweep: Sweep) -> Chart:
    settings, points = sweep.info["settings"], sweep.points.dropna(subset="lmp")
    product = highest_priced_product(points)
    frame = points[_PRICES].assign(reserve=points[product] if product else 0.0)
    reserve = product and f"{product.removeprefix(RESERVE_PRICE)} price"
    tips = [*style.price_tips(), *[tip("reserve", reserve or "", "$,.2f")] * bool(reserve)]
    if settings.get("exact"):
        frame = frame.assign(x=points["demand_from"], end=points["demand_to"])
        tips = [tip("x", "From MW", ",.6~f"), tip("end", "To MW", ",.6~f"), *tips]
        x = alt.X("x:Q", title="Demand (MW)", scale=alt.Scale(zero=False, nice=False))
        return _stacked(frame, x, "steps", reserve, tips, "Price against demand")

    *others, key = settings["varied"]
    numeric, name = pd.api.types.is_numeric_dtype(points[key]), key_with_unit(key)
    points = points.fillna(dict.fromkeys((k for k in others if points[k].isna().any()), "none"))
    frame = frame.assign(x=points[key], shown=points[key].fillna("none").map(label))
    frame = frame.sort_values("x", kind="stable") if numeric else frame
    title = f"Price against {key_name(key).removesuffix('Demand') or 'demand'}"
    tips = [tip("shown", name), *tips]
    axis = alt.Axis(labelAngle=0 if numeric else -30, labelOverlap=True)
    by_label = alt.X("shown:N", sort=frame["shown"].unique().tolist()[:1000], title=name, axis=axis)
    by_value = alt.X("x:Q", title=name, scale=alt.Scale(zero=False, nice=False))
    if others:
        frame["design"] = points[others].map(label).agg(", ".join, axis=1)
        what = " and ".join(map(key_with_unit, others))
        return _by_design(frame, by_value if numeric else by_label, what, reserve, tips, title)
    if len(frame) <= _MOST_BARS or not numeric:
        return _stacked(frame, by_label, "bars", reserve, tips, title)
    # Points with the same prices make one step.
    changes = frame[[*_PRICES, "reserve"]].round(6).diff().ne(0).any(axis=1)
    steps = style.thinned(frame[changes], ["lmp", "scarcity_adder"])
    last = frame["x"].iloc[-1] + frame["x"].diff().iloc[-1]
    return _stacked(
        steps.assign(end=[*steps["x"][1:], last]), by_value, "steps", reserve, tips, title
    )


def _stacked(
    frame: pd.DataFrame, x: alt.X, form: str, reserve: str | None, tips: list[Any], title: str
) -> Chart:
    """Return a chart of marginal cost and adder, stacked as "bars" or as "steps"."""
    reach = style.price_range(frame[["lmp", "marginal_cost"]])
    y = alt.Y("high:Q", **style.linear_prices(reach))
    parts = colours(style.split_parts(frame) | ({reserve: style.RESERVE} if reserve else {}))
    rows = style.split_rows(frame)
    rows = rows.assign(low=rows["low"].clip(*reach), high=rows["high"].clip(*reach))
    spans = base(rows).encode(x=x, y=y, y2="low:Q", color=parts, tooltip=tips)
    layers = [spans.mark_bar() if form == "bars" else spans.mark_rect().encode(x2="end:Q")]
    if reserve:
        rows = frame.assign(part=reserve, high=frame["reserve"].clip(*reach))
        if form == "steps":
            rows = pd.concat([rows, rows.iloc[-1:].assign(x=rows["end"].iloc[-1])])
        line = base(rows).encode(x=x, y=y, tooltip=tips)
        shape: Any = "step" if form == "bars" else "step-after"
        layers.append(line.mark_line(interpolate=shape, color="white", strokeWidth=5.5))
        layers.append(line.mark_line(interpolate=shape, strokeWidth=3).encode(color=parts))
    if len(frame) <= _MOST_LABELS:
        top = style.bar_tops(frame).clip(upper=reach[1])
        rows = frame.assign(high=top, text=style.price_labels(frame["lmp"], reach))
        labels = base(rows if form == "bars" else rows.assign(x=(rows["x"] + rows["end"]) / 2))
        layers.append(labels.mark_text(dy=-8, fontSize=12).encode(x=x, y=y, text="text:N"))
    return finish(layers, title, [style.off_the_scale([*frame["lmp"], *frame["reserve"]], reach)])


def _by_design(
    frame: pd.DataFrame, x: alt.X, what: str, reserve: str | None, tips: list[Any], title: str
) -> Chart:
    """Return a chart with a price line for each combination of the other varied keys."""
    every = frame.sort_index()["design"].unique().tolist()
    designs = every[: len(style.OTHERS)]
    frame = pd.concat(style.thinned(frame[frame["design"] == d], ["lmp"]) for d in designs)
    y = alt.Y("high:Q", **price_axis(frame[["lmp", "reserve"]]))
    lines = [
        base(frame.assign(high=frame[column]))
        .mark_line(point=len(frame) <= 40, strokeDash=dash)
        .encode(x=x, y=y, color=colours(designs, "design"), tooltip=[tip("design", what), *tips])
        for column, dash in {"lmp": [1, 0], **({"reserve": [4, 3]} if reserve else {})}.items()
    ]
    notes = [f"The LMP for each {what}" + f"; dashed, the {reserve}" * bool(reserve)]
    notes.append(f"The first {len(designs)} of {len(every):,} designs" * (every != designs))
    return finish(lines, title, notes)
