"""Pictures of sweeps, derived curves and comparisons."""

from __future__ import annotations

import altair as alt
import pandas as pd

from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves, band_name
from marketsim.errors import ScenarioError
from marketsim.names import listed
from marketsim.report.charts import style
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, tip
from marketsim.report.draw_summaries import with_error
from marketsim.report.sections import label
from marketsim.results.result import Comparison, Sweep
from marketsim.text import dollars

_PRICES = ["lmp", "marginal_cost", "scarcity_adder"]
_MOST_BARS = 30


def sweep_prices(sweep: Sweep) -> Chart:
    settings, points = sweep.info["settings"], sweep.points.dropna(subset="lmp")
    y = alt.Y("high:Q", **price_axis(points[_PRICES[:2]], "LMP"))
    if settings.get("exact"):
        steps = (
            base(style.split_rows(points[["demand_from", "demand_to", *_PRICES]]))
            .mark_rect()
            .encode(
                x=alt.X(
                    "demand_from:Q", title="Demand (MW)", scale=alt.Scale(zero=False, nice=False)
                ),
                x2="demand_to:Q",
                y=y,
                y2="low:Q",
                color=colours(style.split_parts(points)),
                tooltip=[
                    tip("demand_from", "From MW", ",.6~f"),
                    tip("demand_to", "To MW", ",.6~f"),
                    *style.price_tips(),
                ],
            )
        )
        levels = listed(map(label, points["demand_from"][1:].round(3)), 8)
        return finish(
            [steps],
            "Price against demand",
            [sweep.info["name"], f"Prices change at (MW): {levels}" * bool(levels)],
        )

    *others, key = settings["varied"]
    name = "Demand (MW)" if key == "demand" else _with_unit(key)
    title = f"Price against {key}"
    frame = points[_PRICES].assign(
        x=points[key], part=points[others].map(label).agg(", ".join, axis=1) if others else ""
    )
    numeric = pd.api.types.is_numeric_dtype(frame["x"])
    frame = frame.sort_values("x", kind="stable") if numeric else frame.fillna({"x": "none"})
    frame["shown"] = frame["x"].map(label)
    tips = [tip("shown", name), *style.price_tips()]
    by_label = alt.X(
        "shown:N",
        sort=frame["shown"].unique().tolist()[:1000],
        title=name,
        axis=alt.Axis(labelAngle=0 if numeric else -30, labelOverlap=True),
    )
    by_value = alt.X("x:Q", title=name, scale=alt.Scale(zero=False, nice=False))
    if others:
        designs = points[others].map(label).agg(", ".join, axis=1).unique().tolist()
        note = f"The first {len(style.PALETTE)} of {len(designs):,} designs" * (
            len(designs) > len(style.PALETTE)
        )
        designs = designs[: len(style.PALETTE)]
        frame = pd.concat(
            style.thinned(frame[frame["part"] == design], ["lmp"]) for design in designs
        )
        lines = (
            base(frame.assign(high=frame["lmp"]))
            .mark_line(point=len(frame) <= 200)
            .encode(
                x=by_value if numeric else by_label,
                y=y,
                color=colours(designs),
                tooltip=[tip("part", ", ".join(others)), *tips],
            )
        )
        return finish([lines], title, [f"A line for each {', '.join(others)}", note])
    rows = base(style.split_rows(style.thinned(frame, ["lmp", "scarcity_adder"])))
    few = len(frame) <= _MOST_BARS or not numeric
    marks = (
        rows.mark_bar().encode(x=by_label)
        if few
        else rows.mark_area(interpolate="step-after").encode(x=by_value)
    )
    return finish(
        [marks.encode(y=y, y2="low:Q", color=colours(style.split_parts(frame)), tooltip=tips)],
        title,
        [sweep.info["name"]],
    )


def _with_unit(key: str) -> str:
    last = key.rpartition(".")[2]
    if last in ("start_cost", "no_load_cost"):
        return f"{key} ({'$' if last == 'start_cost' else '$/h'})"
    if any(word in last for word in ("price", "cost", "offer", "margin", "lost_load")):
        return f"{key} ($/MWh)"
    if last.endswith("energy") or last == "energy_capacity":
        return f"{key} (MWh)"
    in_mw = any(
        word in last for word in ("capacity", "minimum", "requirement", "limit", "up_to", "offset")
    )
    return f"{key} (MW)" if in_mw else f"{key} (MW/min)" if "ramp" in last else key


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
    names = (tops[tops > 0] if tops.any() else tops).nlargest(len(style.PALETTE)).index.tolist()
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
            color=colours(names) if names != ["Curve"] else alt.value(style.BLUE),
            tooltip=[
                tip("part", "Curve"),
                tip("mw", "From MW", ",.1~f"),
                tip("price", "Price", "$,.2f"),
            ],
        )
    )
    return finish([lines], title, notes)


def compared_prices(comparison: Comparison) -> Chart:
    summary = comparison.summary
    designs = summary["design"].unique().tolist()
    frame = (
        summary.pivot(index="design", columns="measure", values="value")
        .loc[designs, _PRICES]
        .reset_index()
    )
    y = alt.Y("design:N", sort=designs, title=None)
    reach = [min(frame[_PRICES[:2]].min().min(), 0), max(frame[_PRICES[:2]].max().max(), 1) * 1.25]
    x = alt.X("low:Q", title="Load-weighted LMP ($/MWh)", scale=alt.Scale(domain=reach, nice=False))
    bars = (
        base(style.split_rows(frame))
        .mark_bar()
        .encode(
            x=x,
            x2="high:Q",
            y=y,
            color=colours(style.split_parts(frame)),
            tooltip=[tip("design", "Design"), *style.price_tips()],
        )
    )
    ends = frame.assign(
        low=frame[_PRICES[:2]].max(axis=1).clip(lower=0), text=frame["lmp"].map(dollars)
    )
    if "standard_error" in summary:
        errors = summary.loc[summary["measure"] == "lmp", "standard_error"]
        ends["text"] = [
            with_error(*pair, dollars) for pair in zip(frame["lmp"], errors, strict=True)
        ]
    totals = base(ends).mark_text(align="left", dx=5, fontSize=12).encode(x=x, y=y, text="text:N")
    return finish([bars, totals], "Designs compared: price", height=alt.Step(36))


def compared_rents(comparison: Comparison) -> Chart:
    by_type = comparison.rent_by_type
    key, table = (
        ("type", by_type)
        if by_type["type"].nunique() > 1
        else ("resource", comparison.rent_by_resource)
    )
    designs = table["design"].unique().tolist()[: len(style.PALETTE)]
    sizes = table["scarcity_rent"].abs().groupby(table[key], sort=False).max()
    names = sizes.nlargest(10).index.tolist()
    frame = (
        table[table[key].isin(names) & table["design"].isin(designs)]
        .rename(columns={key: "name"})
        .dropna(subset="scarcity_rent")
    )
    frame["text"] = frame["scarcity_rent"].round().map(dollars)
    if "standard_error" in frame:
        figures = frame[["scarcity_rent", "standard_error"]].round().to_numpy().tolist()
        frame["text"] = [with_error(mean, error, dollars) for mean, error in figures]
    reach = alt.Scale(
        domain=[min(frame["scarcity_rent"].min(), 0), 1.3 * max(frame["scarcity_rent"].max(), 1)],
        nice=False,
    )
    rents = base(frame).encode(
        x=alt.X("scarcity_rent:Q", title="Scarcity rent ($)", scale=reach, axis=style.money_axis()),
        y=alt.Y("name:N", sort=names, title=None),
        yOffset=alt.YOffset("design:N", sort=designs),
        tooltip=[
            tip("name", key.capitalize()),
            tip("design", "Design"),
            tip("scarcity_rent", "Rent", "$,.0f"),
        ],
    )
    note = f"The 10 largest of {len(sizes):,}" * (len(sizes) > 10)
    bars = rents.mark_bar().encode(color=colours(designs, "design"))
    sums = rents.mark_text(align="left", dx=4, fontSize=11).encode(text="text:N")
    return finish([bars, sums], f"Designs compared: scarcity rent by {key}", [note], alt.Step(14))
