"""Draw a run's totals: by month, by LMP component, by who was paid, and by hour of the day."""

from __future__ import annotations

import altair as alt
import numpy as np
import pandas as pd

from marketsim.analysis.explanation.text import COMMITMENT
from marketsim.errors import ScenarioError
from marketsim.report.charts import style
from marketsim.report.charts.bars import MOST_BARS, at_the_end, ranked_bars, scale_for_labels
from marketsim.report.charts.style import Chart, base, colours, finish, tip
from marketsim.report.run_figures import by_month
from marketsim.results.fleet import unlabelled
from marketsim.results.result import Result, RunSummary
from marketsim.results.saved import NO_SCENARIO
from marketsim.text import component_name, dollars, in_cents, short_dollars

_REVENUE_COLOURS = style.COST, style.RESERVE, style.SCARCITY


def months(result: Result) -> Chart:
    if (frame := by_month(result)) is None:
        raise ScenarioError("the run has no dates, and so no months; set `time.start`")
    top = style.bar_tops(frame)
    reach = min(frame["lmp"].min(), frame["marginal_cost"].min(), 0), 1.12 * max(top.max(), 1)
    axis = alt.Axis(labelAngle=0, labelOverlap=True, labelExpr="slice(datum.label, 0, 3)")
    x = alt.X("month:N", sort=frame["month"].tolist(), title=None, axis=axis)
    y = alt.Y("high:Q", **style.linear_prices(reach, "Load-weighted LMP"))
    rent = tip("scarcity_rent", "Scarcity rent", "$,.0f")
    bars = style.split_bars(frame, x, y, tip("month", "Month"), rent).mark_bar()
    labels = base(frame.assign(high=top, text=frame["lmp"].round().map(dollars)))
    labels = labels.mark_text(dy=-8, fontSize=alt.ExprRef("width < 400 ? 9 : 12"))
    peak = frame.iloc[frame["lmp"].argmax()]
    title = f"{peak['month']} is the highest-priced month, at {dollars(peak['lmp'])}"
    layers = [bars, labels.encode(x=x, y=y, text="text:N")]
    return finish(layers, title, height=260, dull=len(frame) < 2)


def components(summary: RunSummary) -> Chart:
    parts = summary.components
    total = parts["value"].sum()
    names = [component_name(c, parts["component"]) for c in parts["component"]]
    frame = pd.DataFrame({"name": names, "value": in_cents(list(parts["value"]), total)})
    frame = frame[frame["value"] != 0].assign(text=frame["value"].map(dollars))
    layers, note = ranked_bars(
        frame, "Part of the load-weighted LMP ($/MWh)", style.SLATE, alt.Axis(format="$,~f")
    )
    notes = [note, COMMITMENT * ("commitment" in {*frame["name"]})]
    return finish(
        layers, f"What the LMP of {dollars(total)} is made of", notes, alt.Step(24), len(frame) < 2
    )


def revenue(result: Result, by: str) -> Chart:
    paid = result.settlement.set_index("resource")
    parts = pd.DataFrame(
        {
            "Energy": paid["energy_revenue"] - paid["energy_scarcity_rent"],
            "Reserve": paid["reserve_revenue"] - paid["reserve_scarcity_rent"],
            "Scarcity rent": paid["scarcity_rent"],
        }
    )
    if by != "resource":
        if "resources" not in result._tables:
            raise ScenarioError(f"{NO_SCENARIO}, and this chart needs its {by}s; run it again")
        parts = parts.groupby(result.resources[by].fillna(unlabelled(by)).to_numpy()).sum()
    total = parts.sum(axis=1).sort_values(ascending=False, kind="stable")
    shown = parts.loc[total.index[:MOST_BARS]].rename_axis("name")
    frame = shown.reset_index().melt("name", var_name="part", value_name="value")
    ends = pd.DataFrame({"value": shown.clip(lower=0).sum(axis=1)})
    ends["text"] = total.map(short_dollars)
    if abs(parts["Scarcity rent"]).max() >= 0.5:
        ends["text"] = [f"rent {short_dollars(rent)}" for rent in shown["Scarcity rent"]]
    scale = scale_for_labels(pd.concat([ends["value"], shown.clip(upper=0).sum(axis=1)]))
    x = alt.X("value:Q", title="Revenue ($)", axis=style.money_axis(), scale=scale)
    y = alt.Y("name:N", sort=shown.index.tolist(), title=None)
    fill = colours(dict(zip(parts.columns, _REVENUE_COLOURS, strict=True)))
    tips = [tip("name", by.capitalize()), tip("part", "Part"), tip("value", "Revenue", "$,.0f")]
    bars = base(frame.assign(order=frame["part"].map(list(parts).index))).mark_bar()
    bars = bars.encode(x=x, y=y, color=fill, order="order:Q", tooltip=tips)
    others = short_dollars(total.iloc[MOST_BARS:].sum())
    rest = f"The {MOST_BARS} largest of {len(total):,}; the rest earn {others}"
    return finish(
        [bars, at_the_end(ends.reset_index()).encode(x=x, y=y)],
        f"Revenue and scarcity rent by {by}",
        [
            *_rent_in_revenue(paid, bool(result.day_ahead)),
            rest * (len(total) > MOST_BARS),
        ],
        alt.Step(26),
        dull=np.ptp(ends["value"]) <= 0.02 * ends["value"].max(),
    )


def _rent_in_revenue(paid: pd.DataFrame, two_markets: bool) -> list[str]:
    """Return notes on rent and revenue, split into energy and reserve if any part is negative."""
    revenues, rents = (
        paid[[f"energy_{kind}", f"reserve_{kind}"]].sum().to_numpy()
        for kind in ("revenue", "scarcity_rent")
    )
    total, rent = short_dollars(revenues.sum()), short_dollars(rents.sum())
    if min(*rents, *(revenues - rents)) > -0.5:
        return [f"Rent is {rent} of {total}"]
    split = "{} for energy and {} for reserve"
    return [
        f"Revenue is {total}: {split.format(*map(short_dollars, revenues))}",
        f"Rent is {rent}: {split.format(*map(short_dollars, rents))}",
        "What was sold day-ahead and not delivered is bought back in real time" * two_markets,
    ]


def reserve_by_hour(summary: RunSummary, product: str) -> Chart:
    frame = summary.reserves
    frame = frame[frame["product"] == product]
    seasons = [s for s in style.SEASONS if "season" in frame and s in {*frame["season"]}]
    several = len(seasons) > 1
    hours = alt.Scale(domain=[0, 23], nice=False)
    by_season = colours({season: style.SEASONS[season] for season in seasons}, "season")
    tips = [*[tip("season", "Season")] * several, tip("hour", "Hour"), tip("mw", "MW", ",.0f")]
    lines = base(frame).mark_line(point=False, strokeWidth=2.5)
    lines = lines.encode(
        x=alt.X("hour:Q", title="Hour of the day, by its start", scale=hours),
        y=alt.Y("mw:Q", title="Mean reserve held (MW)"),
        color=by_season if several else alt.value(style.RESERVE),
        tooltip=tips,
    )
    title = f"{product} held, by hour of the day{' and season' * several}"
    flat = frame.empty or np.ptp(frame["mw"]) <= 0.01 * frame["mw"].max()
    return finish([lines], title, height=240, dull=flat)
