"""Draw comparisons of designs, and the spread of random draws."""

from __future__ import annotations

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.names import counted, quoted, suggest
from marketsim.report.charts import style
from marketsim.report.charts.bars import scale_for_labels
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, tip
from marketsim.report.design_changes import level_of, of_other_length
from marketsim.report.draw_summaries import with_error
from marketsim.results.result import Comparison, Simulation
from marketsim.text import dollars, short_dollars
from marketsim.tolerances import SHOWN

_PRICES = ["lmp", "marginal_cost", "scarcity_adder"]
_MOST_DOTS, _MOST_RENTS = 300, 24


def differing_curves(comparison: Comparison) -> list[str]:
    """Return the requirements whose demand curves differ between the designs."""
    if "curves" not in comparison._tables:
        return []
    designs, found = len(comparison.info["settings"]), []
    for name, own in comparison.curves.groupby("reserve", sort=False):
        shapes = [
            rows[["up_to", "price"]].to_numpy().tobytes() for _, rows in own.groupby("design")
        ]
        found += [str(name)] * (len({*shapes}) > 1 or len(shapes) < designs)
    return found


def compared_curves(comparison: Comparison, reserve: str | None) -> Chart:
    names = list(comparison.curves["reserve"].unique()) if "curves" in comparison._tables else []
    if (name := reserve or next(iter([*differing_curves(comparison), *names]), "")) not in names:
        raise ScenarioError(f"reserve: no requirement {quoted(name)}; {suggest(name, names)}")
    steps, designs = comparison.curves, list(comparison.info["settings"])[: len(style.OTHERS)]
    steps = steps[(steps["reserve"] == name) & steps["design"].isin(designs)]
    start = min(steps["up_to"].min(), 0)
    end = 1.1 * max(steps["up_to"].max(), 1)
    corners = [
        # Earlier designs are drawn wider, so that each shows where several run together.
        pd.DataFrame({"mw": [start, *own["up_to"], end], "price": [*own["price"], 0, 0]}).assign(
            design=design, width=1.5 + 1.3 * (len(designs) - 1 - designs.index(design))
        )
        for design, own in steps.groupby("design", sort=False)
    ]
    across = "Reserve beyond the largest risk" if steps["beyond_risk"].any() else "Reserve"
    lines = [
        base(own)
        .mark_line(interpolate="step-after", strokeWidth=own["width"].iloc[0])
        .encode(
            x=alt.X("mw:Q", title=f"{across} (MW)", scale=alt.Scale(nice=False)),
            y=alt.Y("price:Q", **price_axis(steps["price"])),
            color=colours(designs, "design"),
            tooltip=style.step_tips("design", "Design"),
        )
        for own in corners
    ]
    several = any(s["intervals"] > 1 for s in comparison.info["settings"].values())
    note = "In the interval of highest demand" * several
    return finish(
        lines, f"Demand curves for {name}", [note], dull=name not in differing_curves(comparison)
    )


def spread_of_draws(subject: Comparison | Simulation) -> Chart:
    if "draws" not in subject._tables:
        raise ScenarioError("the comparison has no draws; make it with --draws N")
    draws = subject.draws
    draws = draws if "design" in draws else draws.assign(design=subject.info["name"])
    designs, dots, means = list(draws["design"].unique()), [], []
    for design, own in draws.groupby("design", sort=False):
        costs = own["cost_with_lost_load"].sort_values()
        ranks = np.unique(np.linspace(0, len(costs) - 1, _MOST_DOTS).round().astype(int))
        scatter = (np.arange(len(ranks)) * 0.618) % 1
        dots.append(pd.DataFrame({"cost": costs.iloc[ranks], "design": design, "scatter": scatter}))
        mean, error = float(costs.mean()), float(costs.std() / len(costs) ** 0.5)
        lost = (own["hours_lost_load"] > 0).mean()
        text = f"mean {with_error(mean, error, short_dollars)}; load is lost in {lost:.0%}"
        low, high = mean - np.nan_to_num(error), mean + np.nan_to_num(error)
        means.append({"design": design, "cost": mean, "low": low, "high": high, "text": text})
    x = alt.X("cost:Q", title="Production cost plus lost load ($)", axis=style.money_axis())
    y = alt.Y("design:N", sort=designs, title=None, axis=alt.Axis() if designs[1:] else None)
    points = base(pd.concat(dots)).mark_circle(
        size=26, opacity=0.55, yOffset=alt.ExprRef("24 * datum.scatter - 4")
    )
    marks = base(pd.DataFrame(means)).encode(
        y=y, tooltip=[tip("design", "Design"), tip("text", "Cost")]
    )
    layers = [
        points.encode(
            x=x,
            y=y,
            color=colours(designs, "design").legend(None),
            tooltip=[tip("cost", "Cost", "$,.0f")],
        ),
        marks.mark_rule(strokeWidth=3, yOffset=8).encode(x="low:Q", x2="high:Q"),
        marks.mark_point(
            shape="diamond", size=110, filled=True, color="black", opacity=1, yOffset=8
        ).encode(x=x),
        marks.mark_text(align="left", dx=4, dy=-18, fontSize=12).encode(
            x=alt.value(0), text="text:N"
        ),
    ]
    count = len(draws) // len(designs)
    ranked = f"{_MOST_DOTS} dots, evenly ranked from least to most"
    each = "A dot for each draw" if count <= _MOST_DOTS else ranked
    note = f"{each}. The diamond is the mean, and its bar the standard error."
    return finish(layers, f"The spread of {counted(count, 'draw')}", [note], alt.Step(70))


def compared_prices(comparison: Comparison) -> Chart:
    """Draw each design's LMP with its split, in each of its markets."""
    figures: Any = comparison.summary.set_index(["design", "measure"]).to_dict("index")
    two_markets, rows = any(measure == "day_ahead_hours_short" for _, measure in figures), []
    for design in comparison.summary["design"].unique():
        has_two = pd.notna(figures.get((design, "day_ahead_hours_short"), {}).get("value"))
        for prefix, market in (("day_ahead_", ", day-ahead"), ("", ", real time" * has_two)):
            if pd.notna((lmp := figures.get((design, prefix + "lmp"), {})).get("value")):
                prices = {name: figures[design, prefix + name]["value"] for name in _PRICES}
                rows.append({"design": design + market, **prices, "text": level_of(lmp, dollars)})
    frame = pd.DataFrame(rows)
    y = alt.Y("design:N", sort=frame["design"].tolist(), title=None)
    reach = [min(frame[_PRICES[:2]].min().min(), 0), max(frame[_PRICES[:2]].max().max(), 1) * 1.45]
    x = alt.X("low:Q", title="Load-weighted LMP ($/MWh)", scale=alt.Scale(domain=reach, nice=False))
    fill, tips = colours(style.split_parts(frame)), [tip("design", "Design"), *style.price_tips()]
    bars = base(style.split_rows(frame)).mark_bar()
    bars = bars.encode(x=x, x2="high:Q", y=y, color=fill, tooltip=tips)
    ends = base(frame.assign(low=style.bar_tops(frame)))
    totals = ends.mark_text(align="left", dx=5, fontSize=12).encode(x=x, y=y, text="text:N")
    alike = np.ptp(frame[_PRICES].to_numpy(), 0).max() < SHOWN
    title = "The LMP under each design" + ", day-ahead and in real time" * two_markets
    return finish([bars, totals], title, height=alt.Step(36), dull=alike)


def compared_rents(comparison: Comparison) -> Chart:
    key = "type" if comparison.rent_by_type["type"].nunique() > 1 else "resource"
    table = getattr(comparison, f"rent_by_{key}")
    designs = table["design"].unique().tolist()[: len(style.OTHERS)]
    sizes = table["scarcity_rent"].abs().groupby(table[key], sort=False).max()
    names = sizes.nlargest(most := max(_MOST_RENTS // len(designs), 4)).index.tolist()
    frame = table[table[key].isin(names) & table["design"].isin(designs)]
    frame = frame.rename(columns={key: "name"}).dropna(subset="scarcity_rent")
    frame["text"] = frame["scarcity_rent"].map(short_dollars)
    if "standard_error" in frame:
        figures = frame[["scarcity_rent", "standard_error"]].round().to_numpy().tolist()
        frame["text"] = [with_error(mean, error, short_dollars) for mean, error in figures]
    reach = scale_for_labels(frame["scarcity_rent"])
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
    note = f"The {most} largest of {len(sizes):,}" * (len(sizes) > most)
    bars = rents.mark_bar().encode(color=colours(designs, "design"))
    sums = rents.mark_text(align="left", dx=4, fontSize=11).encode(text="text:N")
    unlike = "The designs cover different lengths of time" * bool(of_other_length(comparison))
    return finish(
        [bars, sums], f"Scarcity rent by {key}", [note, unlike], alt.Step(14), sizes.max() < 0.5
    )
