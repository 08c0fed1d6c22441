"""A labelled bar for each of the largest few things."""

from __future__ import annotations

import altair as alt
import pandas as pd

from marketsim.report.charts.style import Chart, base, tip

MOST_BARS = 12


def ranked_bars(
    frame: pd.DataFrame, title: str, colour: str, axis: alt.Axis
) -> tuple[list[Chart], str]:
    """`frame` has a `name`, a `value` and a `text`. The note tells of any that are left out."""
    shown = frame.loc[frame["value"].abs().nlargest(MOST_BARS).index].sort_values(
        "value", ascending=False
    )
    y = alt.Y("name:N", sort=shown["name"].tolist(), title=None)
    x = alt.X("value:Q", title=title, axis=axis, scale=room_for_labels(shown["value"]))
    tips = [tip("name", "Name"), tip("value", title, "$,.2f")]
    layers = [
        base(shown).mark_bar(color=colour).encode(x=x, y=y, tooltip=tips),
        at_the_end(shown.assign(value=shown["value"].clip(lower=0))).encode(x=x, y=y),
    ]
    return layers, f"The {MOST_BARS} largest of {len(frame):,}" * (len(frame) > MOST_BARS)


def room_for_labels(values: pd.Series[float]) -> alt.Scale:
    low, high = min([0, *values]), max([1, *values])
    return alt.Scale(domain=[low, high + 0.45 * (high - low)], nice=False)


def at_the_end(frame: pd.DataFrame) -> Chart:
    return base(frame).mark_text(align="left", dx=4, fontSize=12).encode(text="text:N")
