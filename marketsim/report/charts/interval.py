"""Pictures of one interval: the slide, the reserve demand curve, and nodal prices."""

from __future__ import annotations

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.names import counted, quoted, suggest
from marketsim.report.charts import style
from marketsim.report.charts.style import Chart, base, colours, finish, price_axis, tip
from marketsim.report.sections import label, money
from marketsim.results.catalogue import RESERVE_PRICE, SPARSE
from marketsim.results.headlines import mean_prices
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO
from marketsim.results.tables import with_plain_names
from marketsim.scenario.system import Resource, Series, System
from marketsim.text import dollars, number, price_as_sum

_MOST_BARS = 14
_USES = {
    "Energy": style.BLUE,
    "Reserve": style.ORANGE,
    "Idle": style.GREY,
    "Consuming": style.GREEN,
}


class Moment:
    """The rows of one interval."""

    def __init__(self, result: Result, position: int) -> None:
        if result._scenario is None:
            raise ScenarioError(f"{NO_SCENARIO}, and this chart needs its offers; run it again")
        self.system: System = result._scenario._system
        self.position, count = position, self.system.time.count
        self.tables = {
            name: table.slice(position * len(table) // count, len(table) // count)
            for name, table in result._tables.items()
            if name not in ("settlement", "resources", *SPARSE)
        }
        self.when = "" if count == 1 else f"Interval {label(self.system.time.labels[position])}"

    def __getitem__(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = with_plain_names(self.tables[name]).to_pandas()
        return frame.drop(columns="interval")

    def value(self, series: Series) -> float:
        return float(series[self.position if len(series) > 1 else 0])


def slide(moment: Moment) -> Chart:
    system, figures = moment.system, mean_prices(moment.tables, 1)
    units = pd.DataFrame(_units(moment))
    marginal = units["name"].isin(moment["prices"]["marginal_unit"])
    note = ""
    if len(units) > _MOST_BARS:
        note = (
            f"{_MOST_BARS} of {counted(len(units), 'resource')}: the marginal, "
            "and those with most reserve and rent"
        )
        first = units.assign(
            marginal=marginal & (marginal.cumsum() <= 4),
            holds=units["reserve"].rank(ascending=False, method="first").le(5)
            & (units["reserve"] > 0),
        )
        units = first.nlargest(_MOST_BARS, ["marginal", "holds", "rent", "capacity"])[units.columns]
    units = units.sort_values("offer", kind="stable")
    units["label"] = [
        f"{' '.join(u['name'].split())}\noffer {dollars(u['offer'])}, rent {money(u['rent'])}"
        for u in units.to_dict("records")
    ]
    spans = []
    for unit in units.to_dict("records"):
        made, top = max(unit["mw"], 0), max(unit["mw"] + unit["reserve"], 0)
        edges = (0, made), (made, top), (top, unit["capacity"]), (min(unit["mw"], 0), 0)
        spans += [
            unit
            | {
                "part": part,
                "low": low,
                "high": high,
                "size": unit["reserve"] if part == "Reserve" else high - low,
                "middle": (low + high) / 2,
            }
            for part, (low, high) in zip(_USES, edges, strict=True)
            if high - low > 1e-6 or part == "Energy"
        ]
    frame = pd.DataFrame(spans)
    names = alt.Axis(
        labelExpr="split(datum.label, '\\n')",
        labelBaseline="bottom",
        ticks=False,
        labelPadding=6,
        minExtent=150,
    )
    y = alt.Y("label:N", sort=units["label"].tolist(), title=None, axis=names)
    tips = [
        tip("name", "Resource"),
        tip("mw", "Energy MW", ",.2~f"),
        tip("reserve", "Upward reserve MW", ",.2~f"),
        tip("offer", "Offer", "$,.2f"),
        tip("rent", "Scarcity rent", "$,.2f"),
    ]
    bars = (
        base(frame)
        .mark_bar(stroke="white")
        .encode(
            x=alt.X("low:Q", title="Capacity (MW)"),
            x2="high:Q",
            y=y,
            color=colours(
                {
                    part: colour
                    for part, colour in _USES.items()
                    if part in {*frame["part"], "Reserve"}
                }
            ),
            tooltip=tips,
        )
    )
    wide = frame[frame["high"] - frame["low"] > 0.045 * (frame["high"].max() - frame["low"].min())]
    sizes = (
        base(wide)
        .mark_text(fontSize=12)
        .encode(
            x="middle:Q",
            y=y,
            tooltip=tips,
            text=alt.Text("size:Q", format=",.1~f"),
            color=alt.condition("datum.part == 'Energy'", alt.value("white"), alt.value("black")),
        )
    )
    reserves = [
        f"{k.removeprefix(RESERVE_PRICE)} reserve {dollars(v[0])}"
        for k, v in figures.items()
        if k.startswith(RESERVE_PRICE)
    ]
    title = price_as_sum(figures["lmp"][0], figures["marginal_cost"][0])
    details = [moment.when, "load-weighted" * (len(system.buses) > 1), *reserves]
    return finish([bars, sizes], title, ["; ".join(filter(None, details)), note], alt.Step(42))


def _units(moment: Moment) -> list[dict[str, Any]]:
    system = moment.system
    output = moment["dispatch"].set_index("resource")["mw"].to_dict()
    adders = moment["prices"].set_index("bus")["scarcity_adder"].to_dict()
    reserve_adders = (
        moment["reserve_prices"].set_index(["product", "zone"])["scarcity_adder"].to_dict()
    )
    awards = moment["awards"].set_index(["resource", "product"])["mw"].to_dict()
    upward = {product.name for product in system.products if product.direction == "up"}

    def unit(resource: Resource) -> dict[str, Any]:
        mw = output[resource.name]
        held = {product: awards[resource.name, product] for product in resource.reserve_offers}
        adder = sum(adders[bus] * share for bus, share in resource.buses.items())
        rent = adder * mw + sum(reserve_adders[p, resource.zone] * held[p] for p in held)
        block = next(
            (b for b in resource.blocks if moment.value(b.up_to) >= mw - 1e-6), resource.blocks[-1]
        )
        return {
            "name": resource.name,
            "capacity": moment.value(resource.capacity),
            "mw": mw,
            "reserve": sum(held[product] for product in held.keys() & upward),
            "offer": moment.value(block.price),
            "rent": rent * system.time.hours,
        }

    return list(map(unit, system.resources))


def demand_curve(moment: Moment, reserve: str | None) -> Chart:
    needs = moment["requirements"].set_index("reserve")
    if needs.empty or (reserve is not None and reserve not in needs.index):
        raise ScenarioError(
            f"reserve: no requirement {quoted(reserve or '')}; "
            f"{suggest(reserve or '', needs.index)}"
        )
    name = reserve or str(needs["shadow_price"].idxmax())
    need = next(q for q in moment.system.requirements if q.name == name)
    cleared, price, required = (
        float(needs[c][name]) for c in ("cleared", "shadow_price", "requirement")
    )
    ends = [max(moment.value(step.end) + required * bool(need.risks), 0) for step in need.steps]
    prices = [moment.value(step.price) for step in need.steps]
    corners = pd.DataFrame(
        {"mw": [0, *ends, 1.1 * max(ends[-1], cleared, 1)], "price": [*prices, 0, 0]}
    )
    x = alt.X("mw:Q", title="Reserve (MW)", scale=alt.Scale(nice=False))
    y = alt.Y("price:Q", **price_axis(prices))
    parts = colours(
        {"Demand curve": style.BLUE, "Cleared": style.VERMILION, "Requirement": style.BLACK}
    )
    tips = [tip("mw", "MW", ",.2~f"), tip("price", "Price", "$,.2f")]
    curve = base(corners.assign(part="Demand curve")).encode(x=x, y=y, color=parts, tooltip=tips)
    point = base(pd.DataFrame({"mw": [cleared], "price": [price], "part": "Cleared"}))
    level = base(pd.DataFrame({"mw": [required], "part": "Requirement"}))
    layers = [
        curve.mark_area(interpolate="step-after", opacity=0.12),
        curve.mark_line(interpolate="step-after"),
        level.mark_rule(strokeDash=[4, 4]).encode(x=x, color=parts, tooltip=tips[:1]),
        point.mark_circle(size=160, opacity=1).encode(x=x, y=y, color=parts, tooltip=tips),
    ]
    return finish(
        layers, f"{name} clears {number(cleared)} MW at {dollars(price)}", [moment.when], 260
    )


def nodal_prices(moment: Moment) -> Chart:
    prices = moment["prices"].sort_values("lmp", kind="stable")[
        ["bus", "lmp", "marginal_cost", "scarcity_adder"]
    ]
    count = len(prices)
    tips = [tip("bus", "Bus"), *style.price_tips()]
    low, high = dollars(prices["lmp"].min()), dollars(prices["lmp"].max())
    axis = price_axis(prices[["lmp", "marginal_cost"]])
    if count <= 16:
        x: dict[str, Any] = {
            "x": alt.X(
                "bus:N",
                sort=prices["bus"].tolist(),
                title="Bus",
                axis=alt.Axis(labelAngle=0 if count < 7 else -45),
            )
        }
        rows = base(style.split_rows(prices)).mark_bar()
    else:
        prices = style.thinned(prices.assign(rank=np.arange(count)), ["lmp", "scarcity_adder"])
        prices = prices.assign(end=[*prices["rank"][1:], count])
        x = {
            "x": alt.X(
                "rank:Q", title="Buses, from the cheapest (count)", scale=alt.Scale(nice=False)
            ),
            "x2": "end:Q",
        }
        rows = base(style.split_rows(prices)).mark_rect()
    bars = rows.encode(
        **x,
        y=alt.Y("high:Q", **axis),
        y2="low:Q",
        color=colours(style.split_parts(prices)),
        tooltip=tips,
    )
    return finish(
        [bars],
        f"The LMP is {low} at every bus"
        if low == high
        else f"Nodal prices run from {low} to {high}",
        [moment.when],
    )
