"""Define what all charts share: the palette, price axes, tooltips and the thinning of rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketsim.errors import NO_RESERVES, ScenarioError
from marketsim.names import listed, quoted, suggest
from marketsim.report.charts.labels import drawable
from marketsim.report.sections import as_shown
from marketsim.text import dollars
from marketsim.tolerances import SHOWN

Chart = Any  # Altair's types for layered charts are unions that no caller could use

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
# Each colour has one meaning.
COST, SCARCITY, RESERVE, SHORTFALL = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
LMP, DAY_AHEAD, DEMAND, IDLE, CONGESTION = "#000000", "#E69F00", "#50555A", "#D5D8DC", "#8C564B"
SLATE = "#44546A"  # for a chart of one thing, with no legend
# Designs and seasons, on pages that show no reserve, shortfall or day-ahead price in these.
OTHERS = ("#44546A", "#E69F00", "#56B4E9", "#CC79A7", "#8C564B", "#B5A800", "#6A3D9A", "#999999")
SEASONS = {"winter": "#56B4E9", "spring": "#B5A800", "summer": "#6A3D9A", "fall": "#17BECF"}

_BUCKETS = 400
_JUMP = 4  # a price this many times the next is off the scale


def finish(
    layers: Sequence[Chart],
    title: str,
    subtitle: Sequence[str] = (),
    height: Any = 300,
    dull: bool = False,
    **for_the_page: Any,
) -> Chart:
    """Combine layers into a titled chart in the common style.

    Reports leave out a `dull` chart, which is one that says no more than its title.
    """
    heading = alt.Title(title, subtitle=[line for line in subtitle if line], anchor="start")
    about = {"dull": bool(dull), **for_the_page}
    return drawable(
        alt.layer(*layers)
        .properties(title=heading, width=620, height=height, usermeta=about)
        .configure(background="white", padding=12)
        .configure_view(stroke=None)
        .configure_title(fontSize=16, subtitleFontSize=12, subtitleColor="#444", offset=10)
        .configure_axis(
            labelFontSize=12, titleFontSize=12, gridColor="#ECECEC", labelLimit=220, tickCount=6
        )
        .configure_legend(
            orient="top", title=None, labelFontSize=12, labelLimit=280, symbolOpacity=1, columns=5
        )
    )


def require_reserve(name: str | None, names: Sequence[str], noun: str = "requirement") -> None:
    """Check that there is reserve to draw, and that `name`, if given, is among `names`."""
    if not names:
        raise ScenarioError(NO_RESERVES)
    if name is not None and name not in names:
        raise ScenarioError(f"reserve: no {noun} {quoted(name)}; {suggest(name, names)}")


def colours(named: Mapping[str, str] | Sequence[str], field: str = "part") -> alt.Color:
    pairs = named if isinstance(named, Mapping) else dict(zip(named, OTHERS, strict=False))
    scale = alt.Scale(domain=list(pairs), range=list(pairs.values()))
    return alt.Color(f"{field}:N", scale=scale, title=None)


def price_range(values: Any) -> tuple[float, float]:
    """Return the range of a linear price axis, leaving off a few prices far beyond the rest."""
    prices = np.asarray(values, float).ravel().round(2)
    levels = np.unique(prices[prices > 0])
    jumps = (levels[1:] > _JUMP * levels[:-1]) & (levels[:-1] >= 20)
    jumps[: max(len(levels) // 2 - 1, 0)] = False
    low = float(np.nanmin(prices, initial=0))
    top = float(levels[jumps.argmax() if jumps.any() else -1]) if len(levels) else max(-low, 1)
    return 1.1 * (low if low > -_JUMP * top else -top / 2), 1.2 * top


def is_compressed(values: Any) -> bool:
    return "scale" in price_axis(values)


def price_axis(values: Any, title: str = "Price") -> dict[str, Any]:
    """Return the settings of a price axis for lines, compressed if spikes would flatten them."""
    prices = np.asarray(values, float).round(4)
    prices = prices[~np.isnan(prices)]
    positive = prices[prices > 0]
    if not len(positive) or abs(prices).max() <= 25 * max(np.quantile(positive, 0.3), 10):
        return {"title": f"{title} ($/MWh)", "axis": alt.Axis(format=",~f")}
    marks = [m * 10**power for power in range(1, 10) for m in (1, 3)]
    low, high = min(prices.min(), 0), next((m for m in marks if m >= prices.max()), prices.max())
    ticks = [t for t in (*(-m for m in marks[::2]), 0, *marks) if low <= t <= high]
    return {
        "title": f"{title} ($/MWh, compressed scale)",
        "scale": alt.Scale(type="symlog", constant=10, domain=[low, high], nice=False),
        "axis": alt.Axis(values=sorted(ticks), tickCount=len(ticks), format=",~f"),
    }


def money_axis() -> alt.Axis:
    return alt.Axis(
        labelExpr="replace(format(datum.value, '$~s'), 'G', 'bn')",
        labelOverlap=True,
        labelSeparation=8,
    )


def split_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Split each price into spans: from zero to marginal cost, and from there to the LMP."""
    cost, lmp = frame["marginal_cost"], frame["lmp"]
    spans: Any = (0.0, cost), (cost, lmp.clip(lower=cost)), (lmp.clip(upper=cost), cost)
    parts = zip(split_parts(frame), spans, strict=False)
    return pd.concat(frame.assign(part=part, low=low, high=high) for part, (low, high) in parts)


def split_bars(frame: pd.DataFrame, x: alt.X, y: alt.Y, name: alt.Tooltip, *more: Any) -> Chart:
    """Return unmarked columns that split each LMP into marginal cost and scarcity adder."""
    fill, tips = colours(split_parts(frame)), [name, *price_tips(), *more]
    return base(split_rows(frame)).encode(x=x, y=y, y2="low:Q", color=fill, tooltip=tips)


def bar_tops(frame: pd.DataFrame) -> pd.Series[float]:
    """Return the height of each price's bar: the largest of LMP, marginal cost and zero."""
    return frame[["lmp", "marginal_cost"]].max(axis=1).clip(lower=0)


def linear_prices(reach: tuple[float, float], title: str = "Price") -> dict[str, Any]:
    scale = alt.Scale(domain=list(reach), nice=False)
    return {"title": f"{title} ($/MWh)", "scale": scale, "axis": alt.Axis(format=",~f")}


def price_labels(prices: Any, reach: tuple[float, float]) -> list[str]:
    """Format prices, with an arrow on each one that is off the scale."""
    return [dollars(p) + " ↑" * int(p > reach[1]) + " ↓" * int(p < reach[0]) for p in prices]


def off_the_scale(prices: Any, reach: tuple[float, float]) -> str:
    beyond = sorted({dollars(p) for p in prices if not reach[0] <= p <= reach[1]}, key=len)
    return f"Off the scale: {listed(beyond, 4)}" * bool(beyond)


def split_parts(frame: pd.DataFrame) -> dict[str, str]:
    """Return the colours of a price's parts, with one for a negative adder if there is any."""
    negative = {"Negative adder": IDLE} if (frame["scarcity_adder"] < -SHOWN).any() else {}
    return {"Marginal cost": COST, "Scarcity adder": SCARCITY} | negative


def tip(field: str, title: str, format: str | None = None) -> alt.Tooltip:
    if format:
        return alt.Tooltip(f"{field}:Q", title=title, format=format)
    return alt.Tooltip(f"{field}:N", title=title)


def step_tips(field: str, title: str) -> list[alt.Tooltip]:
    return [tip(field, title), tip("mw", "From MW", ",.1~f"), tip("price", "Price", "$,.2f")]


def price_tips() -> list[alt.Tooltip]:
    names = {"lmp": "LMP", "marginal_cost": "Marginal cost", "scarcity_adder": "Scarcity adder"}
    return [tip(field, title, "$,.2f") for field, title in names.items()]


def thinned(frame: pd.DataFrame, columns: Sequence[str], buckets: int = _BUCKETS) -> pd.DataFrame:
    """Thin a long frame, keeping its ends and each bucket's highest and lowest values."""
    if len(frame) <= 2 * buckets:
        return frame
    bucket = np.arange(len(frame)) * buckets // len(frame)
    groups = frame[list(columns)].reset_index(drop=True).groupby(bucket)
    extremes = np.ravel([groups.idxmax(), groups.idxmin()])
    return frame.iloc[np.unique([0, len(frame) - 1, *extremes])]


def base(frame: pd.DataFrame) -> Chart:
    """Return a chart with the frame's rows inline, which avoids Altair's limit on rows."""
    rows = as_shown(frame).round(6).astype(object).where(frame.notna(), None).to_dict("records")
    return alt.Chart({"values": rows})
