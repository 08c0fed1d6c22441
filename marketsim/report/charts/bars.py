"""Draw ranked horizontal bars, with a label at the end of each."""

from __future__ import annotations

import altair as alt
import pandas as pd

from marketsim.report.charts.style import Chart, base, tip

MOST_BARS = 12


def ranked_bars(
    frame: pd.DataFrame, title: str, colour: str, axis: alt.Axis
) -> tuple[list[Chart], str]:
    """Return the layers for the largest values' bars, and a note if any are left out.

    `frame` has the columns `name`, `value` and `text`.
    """
    shown = frame.loc[frame["value"].abs().nlargest(MOST_BARS).index].sort_values(
        "value", ascending=False
    )
    y = alt.Y("name:N", sort=shown["name"].tolist(), title=None)
    x = alt.X("value:Q", title=title, axis=axis, scale=scale_for_labels(shown["value"]))
    tips = [tip("name", "Name"), tip("value", title, "$,.2f")]
    layers = [
        base(shown).mark_bar(color=colour).encode(x=x, y=y, tooltip=tips),
        at_the_end(shown.assign(value=shown["value"].clip(lower=0))).encode(x=x, y=y),
    ]
    return layers, f"The {MOST_BARS} largest of {len(frame):,}" * (len(frame) > MOST_BARS)


def scale_for_labels(values: pd.Series[float]) -> alt.Scale:
    """Return a scale that leaves space for a label beyond the longest bar."""
    low, high = min([0, *values]), max([1, *values])
    return alt.Scale(domain=[low, high + 0.45 * (high - low)], nice=False)


def at_the_end(frame: pd.DataFrame) -> Chart:
    """Return a layer that writes each row's `text` just past its bar."""
    return base(frame).mark_text(align="left", dx=4, fontSize=12).encode(text="text:N")
