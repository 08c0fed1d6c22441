"""Summarize sweeps, derived reserve demand curves and margin adders."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.curves.cutting import SteppedCurve
from marketsim.curves.tight_day import TightDayCurves, band_name
from marketsim.names import counted
from marketsim.report.lost_load import lost_load_columns, lost_load_values
from marketsim.report.run_figures import price_columns
from marketsim.report.sections import Format, Headings, Summary, label, listing, money_format
from marketsim.results.result import Sweep
from marketsim.text import dollars, number, pricing_method


def _thinned(frame: pd.DataFrame, most: int, noun: str) -> tuple[pd.DataFrame, str]:
    """Return at most `most` evenly spaced rows, and a note if any are left out."""
    if len(frame) <= most:
        return frame, ""
    note = f"{most} of {counted(len(frame), noun)}, evenly spaced; --out DIR writes all."
    return frame.iloc[np.linspace(0, len(frame) - 1, most).round().astype(int)], note


def _span(prices: pd.Series[float]) -> str:
    return " to ".join(dict.fromkeys(map(dollars, (prices.min(), prices.max()))))


def sweep_summary(sweep: Sweep, most: int = 100, keys: Format = str) -> Summary:
    settings, points = sweep.info["settings"], sweep.points
    exact = settings.get("exact", False)
    noun = "segment" if exact else "point"
    frame, note = _thinned(points, most, noun)
    columns: Headings
    if exact:
        columns = {"demand_from": ("From MW", label), "demand_to": ("To MW", label)}
    else:
        demand = "Demand MW" + ", before scaling" * ("demand_scale" in settings["varied"])
        unset = [key for key in settings["varied"] if frame[key].isna().any()]
        frame = frame.fillna(dict.fromkeys(unset, "none"))
        columns = {
            key: (demand if key == "demand" else keys(key), label) for key in settings["varied"]
        }
    columns |= price_columns(frame)
    if not exact:
        if settings["intervals"] > 1 and settings["interval"] is None:
            columns["hours_short"] = "Hours short", number
        columns["scarcity_rent"] = "Scarcity rent", money_format(frame["scarcity_rent"])
        columns |= lost_load_columns(frame)
        if frame["error"].notna().any():
            columns["error"] = "", lambda _: "failed"
    lmp, adder = (_span(points[column]) for column in ("lmp", "scarcity_adder"))
    answer = [f"LMP {lmp}; scarcity adder {adder}"]
    answer += ["Each price holds from a segment's start, up to but not at its end."] * exact
    if settings["intervals"] > 1 and settings["interval"] is not None:
        answer.append(f"Interval {settings['interval']}")
    if settings["buses"] > 1 or (settings["intervals"] > 1 and settings["interval"] is None):
        answer.append("Energy prices are weighted by load, and reserve prices are means over time.")
    lost = bool((points["unserved_mwh"] > 0).any())
    lost &= "value_of_lost_load" not in settings.get("varied", ())
    if exact and lost and "adder_in_lost_load" in frame:
        columns["adder_in_lost_load"] = "Adder with lost load", dollars
    answer += lost_load_values({"": settings}) * lost
    if sweep._scenario and sweep._scenario._system.day_ahead:
        answer.append("Prices are real-time prices. Rent covers both markets.")
    if "pricing" in settings and "pricing" not in settings["varied"]:
        answer.append(f"Under {pricing_method(settings['pricing'])}")
    title = f"{sweep.info['name']}: {counted(len(points), noun)}"
    return Summary(title, answer, [listing("", frame, columns, 0, note)])


def curve_summary(curves: TightDayCurves | SteppedCurve, most: int = 60) -> Summary:
    curve = curves.curve
    columns: Headings
    if isinstance(curves, SteppedCurve):
        frame, note = _thinned(curve, most, "step")
        answer = (
            f"{counted(len(curve), 'step')}, each within {dollars(curves.tolerance)} of the curve"
        )
        columns = {"up_to": ("Up to MW", number), "price": ("Price", dollars)}
        return Summary("Reserve demand curve", [answer], [listing("", frame, columns, 0, note)])
    title = f"Tight-day demand for additional {curves.reserve} reserve"
    if "counts" not in curves.tables:
        last = curve.iloc[-1]
        answer = (
            f"{last['tight_share'] * last['days']:.0f} of {last['days']:.0f} days are tight; "
            f"the mean peak LMP is {dollars(last['peak_lmp'])}"
        )
        frame, note = _thinned(curve[curve["price"].diff(-1) != 0], most, "step")
        columns = {
            "additional_reserve": ("Up to MW", number),
            "days": ("Days", number),
            "tight_share": ("Tight share", "{:.1%}".format),
            "difference": ("Difference", "{:.1%}".format),
            "price": ("Price", dollars),
        }
        return Summary(title, [answer], [listing("", frame, columns, 0, note)])
    counts = curves.tables["counts"]
    counts["band"] = list(map(band_name, counts["load_from"], counts["load_to"]))
    groups = curve.groupby(["season", "load_from"], sort=False, dropna=False)
    for test in ("original", "revised"):
        counts[test] = [
            f"{tight:,} ({tight / days:.1%})"
            for tight, days in zip(counts[f"tight_{test}"], counts["days"], strict=True)
        ]
    counts["top"] = groups["price"].max().to_numpy()
    columns = {
        "season": ("Season", label),
        "band": ("Daily peak load", label),
        "days": ("Days", number),
        "original": ("Tight, original test", str),
        "revised": ("Tight, revised test", str),
        "peak_lmp": ("Peak LMP", dollars),
        "top": ("Highest price", dollars),
        "thin": ("", lambda thin: "thin" if thin else ""),
    }
    answer = (
        f"{counts['tight_days'].sum():,} of {counts['days'].sum():,} days are tight; "
        f"{groups['hour'].nunique().sum():,} curves, by season, hour and load band"
    )
    return Summary(
        title, [answer, f"They follow the {curves._test} test."], [listing("", counts, columns, 2)]
    )


def margin_summary(rows: pd.DataFrame) -> str:
    """Return the arithmetic of each row's margin adder, a factor to a line."""
    return "\n\n".join("\n".join(_margin_lines(row)) for _, row in rows.iterrows())


def _margin_lines(row: pd.Series[float]) -> Iterator[str]:
    if "year" in row:
        yield f"{row['year']:.0f}"
    penalty = f"{dollars(row['penalty'])} / {number(row['shortfall'])} MWh"
    events = f"{number(row['event_hours'], 3)} h / {number(row['period_hours'])} h"
    yield f"  penalty per MWh short     {penalty} = {dollars(row['penalty_rate'])}"
    yield f"x chance of not responding  1 - {row['response_rate']:.4g} = {row['failure_rate']:.1%}"
    yield f"x share of time in events   {events} = {row['event_share']:.5%}"
    yield f"= margin adder              ${row['margin']:.2f}/MWh (${row['margin']:.4f})"
