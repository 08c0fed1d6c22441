"""Draw the supply and demand chart: the supply stack beside the reserve demand curve.

The panels read named sets of rows, so the explore page can swap the rows as its sliders move.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

import altair as alt

from marketsim.analysis.explanation.supply_demand import ClearedCurve, OfferSegment, SupplyDemand
from marketsim.analysis.explanation.text import TWO_SETTLEMENTS, as_terms
from marketsim.names import counted
from marketsim.report.charts import style
from marketsim.report.charts.paid import paid_spans
from marketsim.report.charts.style import Chart, colours, finish
from marketsim.text import dollars, number, price_as_sum, printable, rent_arithmetic, to_cent
from marketsim.tolerances import SAME_MW, SHOWN

Rows = dict[str, list[dict[str, Any]]]
RowSource = Callable[[str], Any]  # from the name of a set of rows to its data

_FILLS = {
    "Energy": style.COST,
    "Reserve": style.RESERVE,
    "Idle": style.IDLE,
    "Scarcity adder": style.SCARCITY,
    "Lost load": style.SHORTFALL,
}
_MOST_STEPS, _MOST_RENTS, _MOST_LABELS = 5, 3, 60
_PLACES: dict[str, dict[str, Any]] = {  # of a label, from its point
    "above": {"align": "left", "baseline": "bottom", "dx": 4, "dy": -3},
    "inside": {"align": "left", "baseline": "top", "dx": 4, "dy": 3},
    "inside end": {"align": "right", "baseline": "top", "dx": -4, "dy": 3},
    "before": {"align": "right", "baseline": "bottom", "dx": -5, "dy": -3},
    "after": {"align": "left", "baseline": "bottom", "dx": 8, "dy": -5},
}


def headline(view: SupplyDemand) -> str:
    lead = "Load-weighted " * bool(view.next_megawatt.bus)
    return lead + price_as_sum(view.lmp, view.lmp - view.scarcity_adder)


def supply_demand_chart(view: SupplyDemand, when: str) -> Chart:
    """Return the chart of kind `slide`: both panels, under the price explanation and rents."""
    explanation, curve = view.next_megawatt, curve_to_draw(view, None) if view.curves else None
    lines = [f"{when}{explanation.heading}:"]
    lines += [
        f"{sign} {cost}: {text}".strip()
        for sign, cost, text in as_terms(explanation.steps, explanation.lmp, _MOST_STEPS)
    ]
    lines += textwrap.wrap(explanation.without_reserve, 120)
    paid = sorted((p for p in view.positions if p.rent), key=lambda p: -abs(p.rent))
    rents = [f"{p.resource}: {rent_arithmetic(p.terms, view.hours)}" for p in paid[:_MOST_RENTS]]
    if rest := paid[_MOST_RENTS:]:
        rents.append(f"{counted(len(rest), 'other')}: {dollars(sum(p.rent for p in rest))}")
    lines += [f"Scarcity rent of {rent}" for rent in rents]
    lines.append(
        TWO_SETTLEMENTS * (view.has_two_markets and bool(paid or to_cent(view.scarcity_adder)))
    )
    lines.append(shading(view))
    panels = [stack_panel(_inline(stack_rows(view)), (0, 0.6) if curve else (0, 1))]
    if curve:
        panels.append(curve_panel(_inline(curve_rows(curve)), (0.66, 1), curve.reserve))
    chart = finish(panels, headline(view), lines, 320).resolve_scale(
        x="independent", y="independent"
    )
    return chart.properties(width=760).configure_title(
        fontSize=18, subtitleFontSize=13, subtitleColor="#333", subtitleLineHeight=18, offset=14
    )


def stack_chart(view: SupplyDemand, when: str) -> Chart:
    return finish(
        [stack_panel(_inline(stack_rows(view)))], "Supply and demand", [when, shading(view)]
    )


def shading(view: SupplyDemand) -> str:
    """Return a note on which MW are shaded with the adder, unless all are shaded alike."""
    if not any(to_cent(position.scarcity_adder) for position in view.positions):
        return "No resource has a scarcity adder at its own bus." * bool(
            to_cent(view.scarcity_adder)
        )
    parts = ["at each resource's own bus"] * bool(view.next_megawatt.bus)
    parts += ["over MW beyond those sold day-ahead"] * view.has_two_markets
    return f"The adder is shaded {', and '.join(parts)}." * bool(parts)


def curve_chart(view: SupplyDemand, reserve: str | None, when: str) -> Chart:
    curve = curve_to_draw(view, reserve)
    panel = curve_panel(_inline(curve_rows(curve)))
    return finish([panel], curve_title(curve), [when], 260)


def curve_title(curve: ClearedCurve) -> str:
    return f"{curve.reserve} clears {number(curve.cleared)} MW at {dollars(curve.price)}"


def curve_to_draw(view: SupplyDemand, reserve: str | None) -> ClearedCurve:
    """Return the named requirement's demand curve, or by default the highest-priced one."""
    style.require_reserve(reserve, [curve.reserve for curve in view.curves])
    curves = [curve for curve in view.curves if reserve in (None, curve.reserve)]
    return max(curves, key=lambda curve: curve.price)


def _inline(rows: Rows) -> RowSource:
    return lambda name: {"values": rows[name]}


def stack_rows(view: SupplyDemand, reach: float = 0) -> Rows:
    """Return the supply stack's bars, rules and labels, on an axis of at least `reach` MW."""
    energy = [segment for segment in view.supply if segment.use == "energy"]
    served, paid = sum(segment.mw for segment in energy), paid_spans(view)
    lost = [OfferSegment("Lost load", "lost load", view.lost_load, view.lmp)] * (
        view.lost_load > SAME_MW
    )
    segments = [*energy, *lost, *view.supply[len(energy) :]]
    offers = [segment.offer for segment in view.supply]
    # Dispatched offers always stay on the scale.
    needed = max([*(segment.offer for segment in energy), 1]) * 1.2
    low, top = style.price_range([*offers, view.lmp, max((s.lmp for s in paid), default=0)])
    top, taken = max(top, needed) * 1.1, served + view.lost_load
    end = max(sum(segment.mw for segment in segments), reach, 1)
    level = min(max(view.lmp, low), 0.9 * top)
    bars = list(_bars(segments, end, (low, 0.9 * top), _in_stack))
    extra = taken - view.demand
    demand = f"Demand {number(view.demand)} MW"
    if abs(extra) > SHOWN:
        demand += f" + {number(extra)} for charging, bids or losses".replace("+ -", "− ")
    off = ", off the scale" * (level != view.lmp)
    lead = "Load-weighted " * any(span.lmp != to_cent(view.lmp) for span in paid)
    labels = [
        _label(0, level, f"{lead}LMP {dollars(view.lmp)}{off}", "above", bold=True),
        _label(taken, top, demand, "before" if taken > end / 2 else "above", bold=True),
    ]
    rules = [
        {"x": 0, "x2": end, "y": level, "y2": level, "price": True},
        {"x": taken, "x2": taken, "y": low, "y2": top, "price": False},
    ]
    shaded = [span for span in paid if span.scarcity_adder]
    widest = max(shaded, key=lambda span: span.end - span.start, default=None)
    for span in paid:
        start, stop, price, adder = span
        high, floor = (min(max(p, low), 0.9 * top) for p in (price, price - adder))
        text, own = f"{dollars(adder)} scarcity adder", price != to_cent(view.lmp)
        if adder:
            tip = (
                f"{text}, on {number(stop - start)} MW{' beyond day-ahead' * view.has_two_markets}"
            )
            bars.append(_bar("Scarcity adder", start, stop, floor, high, tip))
        if own and len(paid) <= _MOST_LABELS:
            rules.append(
                {"x": start, "x2": stop, "y": high, "y2": high, "price": True, "own": True}
            )
            if stop - start > 0.15 * end and abs(high - level) > 0.06 * (top - low):
                labels.append(_label(stop, high, f"paid {dollars(price)}", "before"))
        if span is widest and high - floor > 0.045 * (top - low):
            late = start > 0.4 * end
            if stop - start < served - SHOWN:
                text = f"{dollars(adder)} adder × {number(stop - start)} MW"
            labels.append(
                _label(stop if late else start, high, text, "inside end" if late else "inside")
            )
        elif span is widest and adder == to_cent(view.scarcity_adder):
            labels[0]["text"] += f", with {dollars(adder)} of scarcity adder"
    return {"bars": bars, "rules": rules, "labels": labels}


def curve_rows(curve: ClearedCurve) -> Rows:
    """Return a demand curve's corners, its clearing point, its labels and the awards' bars."""
    ends, prices = [end for end, _ in curve.steps], [price for _, price in curve.steps]
    end = 1.15 * max(ends[-1], curve.cleared, 1)
    top = 1.15 * max(*prices, curve.price, *(segment.offer for segment in curve.held), 1)
    low = min([0, *(segment.offer for segment in curve.held)])
    corners = zip([0, *ends, end], [*prices, 0, 0], strict=True)
    labels = [_label(0, top, "Demand curve", "above", bold=True)]
    labels += [
        _label(start, price, dollars(price), "above")
        for start, stop, price in zip([0, *ends], ends, prices, strict=False)
        if stop - start > 0.1 * end and abs(price - curve.price) > 0.06 * top
    ]
    place = "after" if curve.cleared < 0.8 * end else "before"
    height = curve.price + 0.03 * top * (place == "before")
    labels.append(_label(curve.cleared, height, dollars(curve.price), place, bold=True))
    return {
        "bars": list(_bars(curve.held, end, (low, top), _in_curve)),
        "corners": [{"x": x, "y": y} for x, y in corners],
        "points": [{"x": curve.cleared, "y": curve.price, "tip": curve_title(curve)}],
        "labels": labels,
    }


def _in_stack(segment: OfferSegment) -> str:
    mw = f"{number(segment.mw)} MW"
    if segment.use == "lost load":
        return mw
    return f"{mw} at {dollars(segment.offer)}" if segment.use == "energy" else f"{mw} {segment.use}"


def _in_curve(segment: OfferSegment) -> str:
    return f"{number(segment.mw)} MW at {dollars(segment.offer)}"


def _bars(
    segments: list[OfferSegment],
    end: float,
    reach: tuple[float, float],
    detail: Callable[[OfferSegment], str],
) -> Iterator[dict[str, Any]]:
    """Yield a bar for each offer segment, end to end, with its height clipped to `reach`."""
    for segment, stop in zip(segments, accumulate(segment.mw for segment in segments), strict=True):
        name = " ".join(printable(segment.resource).split())
        height = min(max(segment.offer, reach[0]), reach[1])
        tip = f"{name}: {number(segment.mw)} MW, {segment.use}, at {dollars(segment.offer)}"
        # A sliver, so that an offer of $0 can be seen.
        bar = _bar(
            segment.use.capitalize(), stop - segment.mw, stop, 0, height or reach[1] / 80, tip
        )
        if len(segments) <= _MOST_LABELS:
            short = name if len(name) <= 20 else name[:19] + "…"
            bar |= {"name": short, "detail": detail(segment), "share": round(segment.mw / end, 4)}
        yield bar


def _bar(part: str, x: float, x2: float, y: float, y2: float, tip: str) -> dict[str, Any]:
    corners = {"x": x, "x2": x2, "y": y, "y2": y2}
    return {"part": part, **{k: round(float(v), 3) for k, v in corners.items()}, "tip": tip}


def _label(x: float, y: float, text: str, place: str, bold: bool = False) -> dict[str, Any]:
    return {"x": round(x, 3), "y": round(y, 3), "text": text, "place": place, "bold": bold}


def stack_panel(source: RowSource, span: tuple[float, float] = (0, 1)) -> Chart:
    x, y = _axes("Supply (MW)", "Energy offer and price ($/MWh)", span)
    rules = alt.Chart(source("rules")).encode(x=x, x2="x2:Q", y=y, y2="y2:Q")
    return alt.layer(
        *_bar_layers(source, x, y, span, legend=True),
        rules.transform_filter("datum.price").mark_rule(
            color=style.LMP, strokeWidth=alt.ExprRef("datum.own ? 1 : 2")
        ),
        rules.transform_filter("!datum.price").mark_rule(
            color=style.DEMAND, strokeWidth=2, strokeDash=[5, 3]
        ),
        *_label_layers(source, x, y),
    )


def curve_panel(source: RowSource, span: tuple[float, float] = (0, 1), name: str = "") -> Chart:
    title = f"{printable(name)} reserve (MW)" if name else "Reserve (MW)"
    x, y = _axes(title, "Reserve offer and price ($/MWh)", span)
    curve = alt.Chart(source("corners")).encode(x=x, y=y)
    point = alt.Chart(source("points")).encode(x=x, y=y, tooltip="tip:N")
    return alt.layer(
        *_bar_layers(source, x, y, span, legend=False),
        curve.mark_line(interpolate="step-after", color=style.DEMAND, strokeWidth=2.5),
        point.mark_circle(size=170, opacity=1, color=style.RESERVE, stroke="black", strokeWidth=1),
        *_label_layers(source, x, y),
    )


def _axes(across: str, up: str, span: tuple[float, float]) -> tuple[alt.X, alt.Y]:
    """Return the axes of a panel that takes up this `span` of the chart's width."""
    scale = alt.Scale(range=[alt.ExprRef(f"width * {share}") for share in span], nice=False)
    side: Any = "right" if span[0] else "left"
    x_axis = alt.Axis(grid=False, orient="bottom", tickCount=5, labelOverlap=True)
    y_axis = alt.Axis(grid=False, orient=side, format="$,~f")
    x = alt.X("x:Q", title=across, scale=scale, axis=x_axis)
    return x, alt.Y("y:Q", title=up, scale=alt.Scale(nice=False), axis=y_axis)


def _bar_layers(
    source: RowSource, x: alt.X, y: alt.Y, span: tuple[float, float], legend: bool
) -> list[Chart]:
    rows = source("bars")
    bars = alt.Chart(rows).encode(x=x, y=y, tooltip="tip:N")
    drawn = {row["part"] for row in rows["values"]} if isinstance(rows, dict) else {*_FILLS}
    used = [part for part in _FILLS if part in drawn]
    key = alt.Legend(symbolOpacity=0.5, values=used, offset=24)
    fill = colours(_FILLS).legend(key) if legend else alt.value(style.RESERVE)
    width = f"datum.share * width * {span[1] - span[0]}"
    fits = f"{width} > 6.2 * max(length(datum.name), length(datum.detail))"
    named = bars.transform_filter("datum.name").transform_calculate(
        x="(datum.x + datum.x2) / 2",
        lines="[datum.name, datum.detail]",
        line="datum.name + ': ' + datum.detail",
    )
    return [
        bars.mark_rect(
            fillOpacity=0.45, stroke="white", strokeWidth=alt.ExprRef("datum.name ? 0.8 : 0")
        ).encode(x2="x2:Q", y2="y2:Q", color=fill),
        named.transform_filter(fits)
        .mark_text(baseline="bottom", dy=-22, fontSize=12)
        .encode(text="lines:N"),
        named.transform_filter(f"!({fits}) && {width} > 11")
        .mark_text(angle=270, align="left", dx=8, fontSize=11)
        .encode(text="line:N"),
    ]


def _label_layers(source: RowSource, x: alt.X, y: alt.Y) -> list[Chart]:
    labels = alt.Chart(source("labels")).encode(x=x, y=y, text="text:N")
    weight = alt.ExprRef("datum.bold ? 'bold' : 'normal'")
    return [
        labels.transform_filter(f"datum.place == '{place}'").mark_text(
            fontSize=12, fontWeight=weight, **how
        )
        for place, how in _PLACES.items()
    ]
