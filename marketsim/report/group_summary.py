"""Lay out the tables of `summarize` for a reader."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from marketsim.analysis.explanation.text import COMMITMENT, TWO_SETTLEMENTS
from marketsim.analysis.summary.groups import OF_TIME
from marketsim.report.lost_load import lost_load_lines
from marketsim.report.sections import (
    PRICING_RUN_NOTE,
    Format,
    Headings,
    Listing,
    Summary,
    has_pricing_run,
    label,
    listing,
    money,
    money_format,
)
from marketsim.results.headlines import highest
from marketsim.results.result import RunSummary
from marketsim.text import component_name, dollars, in_cents, number, price_as_sum

_MOST_LIMITS, _MOST_COLUMNS = 10, 8
_AFTER = "profit_after_make_whole_per_mw_year"


def group_summary(run: RunSummary, most: int = 30) -> Summary:
    info = run.info
    settings, figures = info["settings"], info["figures"]
    hours = settings["intervals"] * settings["interval_hours"]
    answer = [
        f"Load-weighted {price_as_sum(figures['lmp'], figures['lmp'] - figures['scarcity_adder'])}",
        f"Scarcity rent is {money(figures['scarcity_rent'])}",
        *lost_load_lines(figures, settings),
    ]
    if "balancing_revenue" in run.summary:
        answer += ["Prices are real-time prices. Payments cover both markets.", TWO_SETTLEMENTS]
    when = [key for key in settings["by"] if key in OF_TIME]
    listings = [
        groups_listing(run.summary, settings["by"], hours, most),
        *_components(run.components, when, most),
        *_margin(run.margin, when, most),
        *_limits(run.limits, has_pricing_run(settings)),
        *_set_by(run.set_by, settings["interval_hours"]),
        *_reserves(run.reserves),
    ]
    return Summary(
        f"{info['name']}: {number(hours)} h, by {', '.join(settings['by'])}", answer, listings
    )


def groups_listing(frame: pd.DataFrame, keys: list[str], hours: float, most: int) -> Listing:
    """Return the listing of settlement by group, without the columns that do not apply."""
    frame = frame.assign(revenue=frame["energy_revenue"] + frame["reserve_revenue"])
    show, whole = money_format(frame["revenue"]), lambda value: dollars(round(value))
    columns: Headings = {key: (key.capitalize(), label) for key in keys}
    columns |= {
        "capacity": ("MW", lambda mw: number(mw, 0)),
        "energy_mwh": ("Energy MWh", lambda mwh: number(mwh, 0)),
        "revenue": ("Revenue", show),
        "profit": ("Profit", show),
        "make_whole": ("Make-whole", show),
        "scarcity_rent": ("Scarcity rent", show),
        "rent_in_lost_load": ("Rent with lost load", show),
        "profit_per_mw_year": ("Profit/MW-year", whole),
        _AFTER: ("After make-whole", whole),
        "scarcity_rent_per_mw_year": ("Rent/MW-year", whole),
    }
    unused = ["make_whole", _AFTER] * (not frame["make_whole"].any())
    unused += ["rent_in_lost_load"] * (not frame["rent_in_lost_load"].any())
    columns = {c: how for c, how in columns.items() if c not in unused and frame[c].notna().any()}
    notes = []
    if _AFTER in columns:
        notes.append('Profit leaves out make-whole; "After make-whole" adds it, per MW-year.')
    if "profit_per_mw_year" in columns and frame["annualised"].any():
        notes.append(f"Figures per MW-year are annualised from {number(hours)} h.")
    if len(frame) > most:
        notes.append(f"The {most} with most rent, of {len(frame):,}; --out DIR writes all.")
    if len(frame) > most or not {*keys} & {*OF_TIME}:
        frame = frame.sort_values(["scarcity_rent", "revenue"], ascending=False, kind="stable")
    return listing("", frame.head(most), columns, len(keys), " ".join(notes))


def _spread(frame: pd.DataFrame, when: list[str], key: str, value: str) -> pd.DataFrame:
    """Pivot to a row for each time group and a column for each key, the largest column first."""
    places = frame.groupby(when, sort=False).ngroup() if when else 0
    wide = frame.assign(place=places).pivot(index="place", columns=key, values=value)
    return wide[wide.abs().sum().sort_values(ascending=False, kind="stable").index]


def _across(
    title: str,
    frame: pd.DataFrame,
    when: list[str],
    wide: pd.DataFrame,
    show: Format,
    most: int,
    note: str = "",
) -> Iterator[Listing]:
    """Yield a pivoted table as a listing, unless it has more than `most` rows."""
    if len(wide) > most:
        return
    if len(wide.columns) > _MOST_COLUMNS:
        rest = wide.iloc[:, _MOST_COLUMNS - 1 :].sum(axis=1)
        wide = wide.iloc[:, : _MOST_COLUMNS - 1].assign(**{"the rest": rest})
    times = frame[when].drop_duplicates().to_numpy().tolist()
    rows = [[*map(label, t), *map(show, r)] for t, r in zip(times, wide.to_numpy(), strict=True)]
    yield Listing(title, [*map(str.capitalize, when), *wide.columns], rows, len(when), note)


def _components(frame: pd.DataFrame, when: list[str], most: int) -> Iterator[Listing]:
    if frame.empty:
        return
    title = "What the load-weighted LMP is made of"
    wide = _spread(frame, when, "component", "value").rename(columns=component_name)
    note = COMMITMENT * ("commitment" in wide)
    if when:
        yield from _across(title, frame, when, wide, dollars, most, note)
        return
    total = wide.iloc[0].sum()
    parts = zip([*wide.columns, "LMP"], [*in_cents(list(wide.iloc[0]), total), total], strict=True)
    columns = {"name": ("Component", label), "value": ("$/MWh", dollars)}
    yield listing(title, pd.DataFrame(parts, columns=["name", "value"]), columns, note=note)


def _margin(frame: pd.DataFrame, when: list[str], most: int) -> Iterator[Listing]:
    """Yield the listing of how much of the next MW each type of resource supplies."""
    if frame["type"].nunique() < 2:
        return
    title = "Who supplies the next MW, as a mean over time"
    wide = _spread(frame, when, "type", "share")
    if when:
        yield from _across(title, frame, when, wide, "{:.0%}".format, most)
    else:
        rows = [(str(name), f"{share:.1%}") for name, share in wide.iloc[0].items()]
        yield Listing(title, ("Type", "Share"), rows)


def _limits(frame: pd.DataFrame, apart: bool) -> Iterator[Listing]:
    if len(bound := frame[frame["hours"] > 0]):
        columns: Headings = {"kind": ("Limit", label), "name": ("", label)}
        columns |= {"hours": ("Hours binding", number), "cost": ("Shadow price × flow", money)}
        notes = [f"The costliest of {len(bound):,} that bind."] * (len(bound) > _MOST_LIMITS)
        if "day_ahead_cost" in bound:
            del columns["hours"]
            columns |= {
                "day_ahead_cost": ("Day-ahead", money),
                "balancing_cost": ("Balancing", money),
                "day_ahead_hours": ("Day-ahead h", number),
                "real_time_hours": ("Real-time h", number),
            }
            notes.append("Balancing is the real-time shadow price × the change from day-ahead MW.")
        notes += [PRICING_RUN_NOTE] * apart
        yield listing("", bound.head(_MOST_LIMITS), columns, 2, " ".join(notes))


def _set_by(frame: pd.DataFrame, hours: float) -> Iterator[Listing]:
    """Yield the listing of how often each kind of limit, and storage, shapes the price."""
    rows = []
    for kind, own in frame.groupby("kind"):
        order = own["tightness_rank"].to_numpy().argsort()
        peak = own.iloc[highest(own["lmp"].to_numpy(), order)]
        often = own["name"].value_counts().index[0]
        count = number(own["interval"].nunique() * hours)
        cause = {"store": "storage", "ramp": "a ramp limit"}.get(str(kind), f"a {kind}")
        rows.append((cause, str(often), label(peak["interval"]), dollars(peak["lmp"]), count))
    if rows:
        header = "Price shaped by", "Most often", "Highest-priced interval", "Its LMP", "Hours"
        note = "--out DIR lists each interval, in the table set_by."
        yield Listing("", header, rows, 3, note)


def _reserves(frame: pd.DataFrame) -> Iterator[Listing]:
    if frame.empty or frame["hour"].nunique() < 2:
        return
    keys, rows = [key for key in ("product", "season") if key in frame], []
    for names, own in frame.groupby(keys, sort=False):
        ends = (own.iloc[place] for place in (own["mw"].argmin(), own["mw"].argmax()))
        cells = (f"{number(end['mw'], 0)} at {end['hour']:02}:00" for end in ends)
        rows.append([*map(str, names), *cells])
    header = [*map(str.capitalize, keys), "Least MW", "Most MW"]
    rows.sort(key=lambda row: row[0])
    yield Listing("Reserve held, by hour of the day", header, rows, len(keys))
