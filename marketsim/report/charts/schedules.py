"""Draw the range of each sum of money over near-optimal schedules."""

from __future__ import annotations

import altair as alt

from marketsim.report.charts import style
from marketsim.report.charts.bars import scale_for_labels
from marketsim.report.charts.style import Chart, base, colours, finish, tip
from marketsim.report.schedule_ranges import NOT_A_BOUND, sums_of_money
from marketsim.report.sections import measure_name
from marketsim.results.result import TableSet
from marketsim.text import short_dollars


def ranges_over_schedules(subject: TableSet) -> Chart:
    table = subject._frame("schedules")
    table = table if "design" in table else table.assign(design=subject.info["name"])
    designs, measures = list(table["design"].unique())[: len(style.OTHERS)], sums_of_money(table)
    dots = table[table["design"].isin(designs)].melt(["design", "schedule"], measures, "measure")
    dots = dots.dropna().assign(measure=dots["measure"].map(measure_name))
    by_row = dots.groupby(["design", "measure"], sort=False)["value"]
    spans = by_row.agg(low="min", value="max").reset_index()
    spans["text"] = [
        " to ".join(dict.fromkeys(map(short_dollars, ends)))
        for ends in zip(spans["low"], spans["value"], strict=True)
    ]
    colour = colours(designs, "design")
    place = {
        "x": alt.X(
            "value:Q",
            title="Amount ($)",
            scale=scale_for_labels(dots["value"]),
            axis=style.money_axis(),
        ),
        "y": alt.Y("measure:N", sort=list(map(measure_name, measures)), title=None),
        "yOffset": alt.YOffset("design:N", sort=designs),
    }
    drawn = place | {"color": colour if designs[1:] else colour.legend(None)}
    tips = [tip("design", "Design"), tip("schedule", "Schedule"), tip("value", "Amount", "$,.0f")]
    marks = base(dots).mark_point(size=50, opacity=1).encode(**drawn, tooltip=tips)
    layers = [
        base(spans).mark_rule(strokeWidth=2).encode(**drawn, x2="low:Q"),
        marks,
        marks.mark_circle(size=50, opacity=1).transform_filter("datum.schedule == 1"),
        base(spans).mark_text(align="left", dx=8, fontSize=11).encode(**place, text="text:N"),
    ]
    notes = ["A dot for each schedule; the filled one is the ordinary run's.", NOT_A_BOUND]
    title = "The range of each sum over near-optimal schedules"
    return finish(
        layers, title, notes, alt.Step(18 if designs[1:] else 24), len(table) == len(designs)
    )
