"""Pictures of a whole run: prices and reserves over time, price duration, and revenue."""

from __future__ import annotations

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.names import quoted, suggest
from marketsim.report.charts import style
from marketsim.report.charts.clock import clock_axis
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, thinned, tip
from marketsim.report.run_summary import by_interval
from marketsim.report.sections import label, money
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.fleet import unlabelled
from marketsim.results.headlines import SHORT
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO
from marketsim.text import dollars, number

_MOST_BARS = 15


def _on_time_axis(
    result: Result, frame: pd.DataFrame, columns: list[str]
) -> tuple[pd.DataFrame, alt.X, str]:
    """Rows with a position `x`, and one more that closes the last interval."""
    shown = thinned(frame, columns)
    note = "Thinned for drawing, with the highest and lowest values kept" * (
        len(shown) < len(frame)
    )
    times, hours = shown["interval"], result.info["settings"]["interval_hours"]
    shown = shown.assign(interval=times.map(label))
    if isinstance(times.iloc[0], pd.Timestamp):
        x, step = (times - times.iloc[0]).dt.total_seconds(), hours * 3600
        axis = clock_axis(times.iloc[0], times.iloc[-1] + pd.Timedelta(hours=hours))
    else:
        x, step = times - 0.5, 1
        axis = alt.X(
            "x:Q",
            title="Interval (number)",
            scale=alt.Scale(nice=False, zero=False),
            axis=alt.Axis(tickMinStep=1, format="d"),
        )
    shown = shown.assign(x=x)
    return pd.concat([shown, shown.iloc[-1:].assign(x=x.iloc[-1] + step)]), axis, note


def _hover(frame: pd.DataFrame, x: alt.X, tips: list[Any], top: str) -> Chart:
    """An unseen strip for each interval, which gives its tooltip."""
    strips = frame.assign(x2=frame["x"].shift(-1)).iloc[:-1]
    return (
        base(strips)
        .mark_rect(opacity=0)
        .encode(x=x, x2="x2:Q", tooltip=[tip("interval", top), *tips])
    )


def _spikes(spans: pd.DataFrame, x: alt.X, y: alt.Y, part: str, crowded: bool) -> list[Chart]:
    """In a long run an interval is narrower than a pixel, so what matters is drawn wider."""
    rows = spans[(spans["part"] == part) & (spans["high"] > spans["low"])]
    rules = (
        base(rows).mark_rule(color=style.VERMILION, strokeWidth=1.2).encode(x=x, y=y, y2="low:Q")
    )
    return [rules] if crowded and len(rows) else []


def prices_over_time(result: Result) -> Chart:
    figures = by_interval(result)[["interval", "demand", "lmp", "marginal_cost", "scarcity_adder"]]
    frame, x, note = _on_time_axis(result, figures, ["lmp", "scarcity_adder"])
    y = alt.Y("high:Q", **price_axis(figures[["lmp", "marginal_cost"]], "LMP"))
    spans = style.split_rows(frame)[["x", "part", "low", "high"]]
    area = (
        base(spans)
        .mark_area(interpolate="step-after")
        .encode(x=x, y=y, y2="low:Q", color=colours(style.split_parts(frame)))
    )
    layers = [
        area,
        *_spikes(spans, x, y, "Scarcity adder", bool(note)),
        _hover(frame, x, [tip("demand", "Demand MW", ",.0f"), *style.price_tips()], "Interval"),
    ]
    weighted = "Weighted by load over the buses" * (len(result._tables["prices"]) > len(figures))
    return finish(layers, f"The LMP peaks at {dollars(figures['lmp'].max())}", [weighted, note])


def reserves_over_time(result: Result, reserve: str | None) -> Chart:
    needs = result.requirements
    names = list(needs["reserve"].unique())
    if not names or (reserve is not None and reserve not in names):
        raise ScenarioError(
            f"reserve: no requirement {quoted(reserve or '')}; {suggest(reserve or '', names)}"
        )
    name = reserve or needs.groupby("reserve", sort=False)["shadow_price"].sum().idxmax()
    needs = needs[needs["reserve"] == name].drop(columns="reserve")
    frame, x, note = _on_time_axis(result, needs, ["cleared", "shortage"])
    parts = colours({"Cleared": style.SKY, "Shortage": style.VERMILION, "Requirement": style.BLACK})
    spans = pd.concat(
        [
            frame.assign(part="Cleared", low=0.0, high=frame["cleared"]),
            frame.assign(
                part="Shortage", low=frame["cleared"], high=frame["cleared"] + frame["shortage"]
            ),
        ]
    )[["x", "part", "low", "high"]]
    y = alt.Y("high:Q", title="Reserve (MW)")
    level = frame.assign(part="Requirement", high=frame["requirement"])[["x", "part", "high"]]
    tips = [tip(c, f"{c.capitalize()} MW", ",.1~f") for c in ("requirement", "cleared", "shortage")]
    layers = [
        base(spans).mark_area(interpolate="step-after").encode(x=x, y=y, y2="low:Q", color=parts),
        *_spikes(spans, x, y, "Shortage", bool(note)),
        base(level)
        .mark_line(interpolate="step-after", strokeWidth=1.2)
        .encode(x=x, y=y, color=parts),
        _hover(frame, x, [*tips, tip("shadow_price", "Shadow price", "$,.2f")], "Interval"),
    ]
    hours = (needs["shortage"] > SHORT).sum() * result.info["settings"]["interval_hours"]
    return finish(
        layers,
        f"{name} is short for {number(hours)} h" if hours else f"{name} is never short",
        [note],
        240,
    )


def price_duration(result: Result) -> Chart:
    figures, hours = by_interval(result), result.info["settings"]["interval_hours"]
    names = {"lmp": "LMP", "marginal_cost": "Marginal cost"}
    names |= {
        c: f"{c.removeprefix(RESERVE_PRICE)} reserve"
        for c in figures.columns
        if c.startswith(RESERVE_PRICE)
    }
    names = dict(list(names.items())[: len(style.PALETTE)])
    curves = []
    for column, name in names.items():
        prices = np.sort(figures[column].to_numpy())[::-1]
        curve = pd.DataFrame(
            {
                "hours": hours * np.arange(len(prices) + 1),
                "price": [*prices, prices[-1]],
                "part": name,
            }
        )
        curves.append(thinned(curve, ["price"]))
    order = (
        style.BLACK,
        style.BLUE,
        style.ORANGE,
        style.GREEN,
        style.SKY,
        style.PURPLE,
        style.VERMILION,
        style.YELLOW,
    )
    lines = (
        base(pd.concat(curves[::-1]))
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("hours:Q", title="Time at or above the price (h)", scale=alt.Scale(nice=False)),
            y=alt.Y("price:Q", **price_axis(figures[list(names)])),
            color=colours(dict(zip(names.values(), order, strict=False))),
            tooltip=[
                tip("part", "Price"),
                tip("hours", "Hours", ",.1~f"),
                tip("price", "$/MWh", "$,.2f"),
            ],
        )
    )
    scarce = (figures["scarcity_adder"] > 0.005).sum() * hours
    return finish(
        [lines],
        "Price duration",
        [f"The LMP has a scarcity adder for {number(scarce)} of {number(len(figures) * hours)} h"],
    )


def revenue(result: Result, by: str) -> Chart:
    settlement = result.settlement.set_index("resource")
    parts = pd.DataFrame(
        {
            "Energy": settlement["energy_revenue"] - settlement["energy_scarcity_rent"],
            "Reserve": settlement["reserve_revenue"] - settlement["reserve_scarcity_rent"],
            "Energy scarcity rent": settlement["energy_scarcity_rent"],
            "Reserve scarcity rent": settlement["reserve_scarcity_rent"],
        }
    )
    if by == "type":
        if "resources" not in result._tables:
            raise ScenarioError(f"{NO_SCENARIO}, and this chart needs its types; run it again")
        parts = parts.groupby(result.resources["type"].fillna(unlabelled("type")).to_numpy()).sum()
    total = parts.sum(axis=1).sort_values(ascending=False, kind="stable")
    shown = total.index[:_MOST_BARS]
    rest = (
        f"The {_MOST_BARS} largest of {len(total):,}; "
        f"the rest earn {money(total.iloc[_MOST_BARS:].sum())}"
    )
    frame = (
        parts.loc[shown]
        .rename_axis("name")
        .reset_index()
        .melt("name", var_name="part", value_name="amount")
    )
    bars = (
        base(frame.assign(order=frame["part"].map(list(parts).index)))
        .mark_bar()
        .encode(
            x=alt.X("amount:Q", title="Revenue ($)", axis=style.money_axis()),
            y=alt.Y("name:N", sort=shown.tolist(), title=None),
            color=colours(
                dict(
                    zip(
                        parts.columns,
                        (style.BLUE, style.SKY, style.VERMILION, style.ORANGE),
                        strict=True,
                    )
                )
            ),
            order="order:Q",
            tooltip=[
                tip("name", by.capitalize()),
                tip("part", "Part"),
                tip("amount", "Revenue", "$,.0f"),
            ],
        )
    )
    title = (
        f"Scarcity rent is {money(settlement['scarcity_rent'].sum())} of {money(total.sum())} in "
        "revenue"
    )
    return finish([bars], title, [f"By {by}", rest * (len(total) > _MOST_BARS)], alt.Step(26))
