"""Draw nodal prices, and the cost of binding limits."""

from __future__ import annotations

import altair as alt
import numpy as np
import pandas as pd

from marketsim.report.charts import style
from marketsim.report.charts.bars import ranked_bars
from marketsim.report.charts.style import Chart, base, finish, tip
from marketsim.report.sections import has_pricing_run
from marketsim.results.result import Result, RunSummary
from marketsim.results.tables import with_plain_names
from marketsim.text import dollars, number, short_dollars
from marketsim.tolerances import SHOWN

_NAMED_ON_AXIS, _STANDING_OUT = 12, 3


def nodal_prices(result: Result, position: int, when: str) -> Chart:
    table, columns = result._tables["prices"], ["bus", "lmp", "marginal_cost", "scarcity_adder"]
    count = len(table) // len(result._tables["totals"])
    rows = with_plain_names(table.slice(position * count, count).select(columns))
    prices = rows.to_pandas().sort_values("lmp", kind="stable").assign(rank=np.arange(count))
    low, high = dollars(prices["lmp"].min()), dollars(prices["lmp"].max())
    tops, bus = style.bar_tops(prices), tip("bus", "Bus")
    top = (1.15 if count <= _NAMED_ON_AXIS else 1.3) * max(tops.max(), 1)
    bottom = 1.1 * min(prices[["lmp", "marginal_cost"]].min().min(), 0)
    y = alt.Y("high:Q", **style.linear_prices((bottom, top)))
    if count <= _NAMED_ON_AXIS:
        axis = alt.Axis(labelAngle=0 if count < 7 else -45)
        x = alt.X("bus:N", sort=prices["bus"].tolist(), title="Bus", axis=axis)
        labels = base(prices.assign(high=tops, text=prices["lmp"].map(dollars)))
        layers = [
            style.split_bars(prices, x, y, bus).mark_bar(),
            labels.mark_text(dy=-8, fontSize=12).encode(x=x, y=y, text="text:N"),
        ]
    else:
        x = alt.X(
            "rank:Q", title="Buses, from the lowest price (count)", scale=alt.Scale(nice=False)
        )
        shown = style.thinned(prices, ["lmp", "scarcity_adder"])
        shown = shown.assign(end=[*shown["rank"][1:], count])
        bars = style.split_bars(shown, x, y, bus).mark_rect().encode(x2="end:Q")
        layers = [bars, *_standing_out(prices, x, y, top)]
    title = f"Nodal prices run from {low} to {high}"
    title = f"The LMP is {low} at every bus" if low == high else title
    return finish(layers, title, [when], dull=low == high)


def _standing_out(prices: pd.DataFrame, x: alt.X, y: alt.Y, top: float) -> list[Chart]:
    """Return text layers that name the lowest- and highest-priced buses, at each end."""
    apart = prices[(prices["lmp"] - prices["lmp"].median()).abs() >= SHOWN]
    cheap = apart["lmp"] < prices["lmp"].median()
    layers = []
    for word, buses, at in (
        ("Lowest", apart[cheap], 0),
        ("Highest", apart[~cheap][::-1], len(prices)),
    ):
        lines = [
            f"{bus}: {dollars(lmp)}"
            for bus, lmp in buses[["bus", "lmp"]].to_numpy()[:_STANDING_OUT]
        ]
        row = alt.Chart({"values": [{"rank": at, "high": top, "text": [word, *lines]}]})
        text = row.mark_text(
            align="right" if at else "left", baseline="top", dx=-4 if at else 6, fontSize=12
        )
        layers += [text.encode(x=x, y=y, text="text:N")] * bool(lines)
    return layers


def costly_limits(summary: RunSummary) -> Chart:
    bound = summary.limits.query("hours > 0").dropna()
    labels = [
        f"{short_dollars(cost)}, {number(hours)} h"
        for cost, hours in zip(bound["cost"], bound["hours"], strict=True)
    ]
    frame = pd.DataFrame({"name": bound["name"], "value": bound["cost"], "text": labels})
    layers, note = ranked_bars(
        frame, "Shadow price × flow ($)", style.CONGESTION, style.money_axis()
    )
    title = f"{bound['name'].iloc[0]} is the costliest limit" if len(bound) else "No line binds"
    where = " in the pricing run" * has_pricing_run(summary.info["settings"])
    notes = [f"With the hours for which each binds{where}", note]
    return finish(layers, title, notes, alt.Step(24), len(bound) < 2)
