"""Summarize a comparison of designs, with standard errors if it is over draws."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from marketsim.names import counted
from marketsim.report.design_changes import (
    change_in,
    hours_of,
    level_of,
    losing_load,
    of_other_length,
    titles_of,
    valued_otherwise,
)
from marketsim.report.draw_summaries import (
    format_of,
    how_often,
    how_to_open,
    what_errors_cover,
    worst_draws,
)
from marketsim.report.lost_load import lost_load_values
from marketsim.report.schedule_ranges import range_listings
from marketsim.report.sections import (
    Format,
    Listing,
    Summary,
    as_shown,
    energy_only_note,
    first_of,
    is_shown,
    measure_name,
    money,
    money_format,
    named,
    repeats_another,
)
from marketsim.report.verdicts import verdicts
from marketsim.results.catalogue import RESERVE_HELD
from marketsim.results.fleet import years_in
from marketsim.results.result import Comparison
from marketsim.text import dollars, number, pricing_method, to_cent

_MOST_KEYS, _WIDEST = 8, 48
_STEP = re.compile(r"\[?\{((?:(?:up_to|offset|price): [-\d.e]+(?:, )?){2})\}\]?")
_GAINS = {"profit": "Profit", "profit_at_cost": "Profit at cost", "scarcity_rent": "Scarcity rent"}
_WITH_MAKE_WHOLE = _GAINS | {
    "profit": "Profit before make-whole",
    "profit_after_make_whole": "Profit after make-whole",
    "profit_at_cost": "Profit at cost, before make-whole",
}


def comparison_summary(comparison: Comparison, most: int = 15, keys: Format = str) -> Summary:
    """Return a comparison's summary. `most` limits its rows, and `keys` formats scenario keys."""
    settings = comparison.info["settings"]
    designs, first = list(settings), next(iter(settings.values()))
    header = [designs[0], *(cell for design in designs[1:] for cell in (design, "change"))]
    title, answer = f"{named(designs)} compared", list(verdicts(comparison))
    if "draws" in first:
        title += f": the same {counted(first['draws'], 'draw')}, seed {first['seed']}"
        answer += [
            f"{name}: {how_often(own)}. Its worst draws are {', '.join(worst_draws(own))}."
            for name, own in comparison.draws.groupby("design", sort=False)
        ]
        answer[-1] += f" {how_to_open(first)}"
        answer.append(
            f'{what_errors_cover(settings.values())} A change is "within noise" unless it is '
            "significant at 95% confidence."
        )
    else:
        answer += filter(None, [comparison.info.get("caveat"), f"Changes are from {designs[0]}."])
        answer += [
            f"{n}: {pricing_method(s['pricing'])}" for n, s in settings.items() if "pricing" in s
        ]
    if titled := [f"{n} is {own}" for n, own in titles_of(comparison).items() if own != n]:
        answer.append(f"In the tables, {', and '.join(titled)}.")
    rows = list(_measures(comparison, designs))
    unlike = {
        "cover different lengths of time": of_other_length(comparison),
        "value lost load differently": valued_otherwise(comparison),
    }
    why = ", or ".join(reason for reason, which in unlike.items() if which)
    note = (f"n/a: the designs {why}. " * bool(why) + energy_only_note(settings.values())).strip()
    listings = [
        *_differences(comparison, designs, keys),
        Listing("", ["", *header], rows, note=note, beneath=_changes(header)),
        *range_listings(comparison),
        *_profits(comparison, header, most),
        *_per_mw_year(comparison, header, most),
        *_rents(comparison, header, most),
    ]
    return Summary(title, [*answer, *lost_load_values(settings, losing_load(comparison))], listings)


def _changes(header: list[str]) -> range:
    """Return the positions of the columns that show a change from the first design."""
    return range(3, len(header) + 1, 2)


def _row(
    name: str,
    group: pd.DataFrame,
    value: str,
    show: Format,
    apart: Collection[str] = (),
    lacking: str = "none",
) -> list[str]:
    """Return one measure's cells: each design's value, and its change from the first.

    The change is "n/a" for the designs in `apart`, which do not compare with the first.
    """
    cells = [name]
    for index, figures in enumerate(group.to_dict("records")):
        cells.append(lacking if pd.isna(figures[value]) else level_of(figures, show, value))
        cells += ["n/a" if figures["design"] in apart else change_in(figures, show)] * bool(index)
    return cells


def _measures(comparison: Comparison, designs: list[str]) -> Iterator[list[str]]:
    summary = comparison.summary
    lost = bool(summary["value"][summary["measure"].str.endswith("hours_lost_load")].any())
    lost |= bool(losing_load(comparison))
    committed = any("pricing" in design for design in comparison.info["settings"].values())
    values = summary.pivot(index="design", columns="measure", values="value").loc[designs]
    prices, two_markets = as_shown(values), "day_ahead_hours_short" in values
    if "day_ahead_lmp" in values:
        own = values.filter(regex="^day_ahead_").rename(columns=lambda c: c[len("day_ahead_") :])
        prices["day_ahead_marginal_cost"] = as_shown(own.dropna(subset="lmp"))["marginal_cost"]
    changed = [RESERVE_HELD + name for name in comparison.info.get("changed_requirements", ())]
    for measure, group in summary.groupby("measure", sort=False):
        name, unit = measure_name(str(measure), two_markets), group["unit"].iloc[0]
        if not is_shown(str(measure), committed, lost, bool((group["value"] > 0).any())):
            continue
        steady = str(measure).startswith(RESERVE_HELD) and not group["difference"].round(2).any()
        if repeats_another(str(measure), values) or (steady and measure not in changed):
            continue
        apart = [] if unit == "$/MWh" else of_other_length(comparison)
        apart += valued_otherwise(comparison) if "with_lost_load" in str(measure) else []
        lacking = "not checked" if measure == "violation_mwh" else "none"
        if "noise" in group:
            yield _row(name, group, "value", format_of(unit), apart, lacking)
        elif unit == "$/MWh":
            # The change shown is the difference between the rounded prices.
            cents = prices[str(measure)].map(to_cent).to_numpy()
            shown = group.assign(value=cents, difference=cents - cents[0])
            yield _row(name, shown, "value", dollars)
        else:
            yield _row(name, group, "value", money if "$" in unit else number, apart, lacking)


def _differences(comparison: Comparison, designs: list[str], keys: Format) -> Iterator[Listing]:
    if "differences" not in comparison._tables or (frame := comparison.differences).empty:
        return

    def short(value: Any) -> str:
        text = "not given" if pd.isna(value) else _STEP.sub(_step, str(value))
        return text if len(text) <= _WIDEST else text[: _WIDEST - 1] + "…"

    rows = [[keys(k), *map(short, own["value"])] for k, own in frame.groupby("key", sort=False)]
    note = first_of(_MOST_KEYS, len(rows), "; --out DIR writes all.")
    yield Listing("", ["What differs", *designs], rows[:_MOST_KEYS], 1 + len(designs), note)


def _step(found: re.Match[str]) -> str:
    """Format a matched demand curve step briefly, as in `$850 to 30 MW`."""
    keys = dict(pair.split(": ") for pair in found[1].split(", "))
    end = keys.get("up_to") or f"+{keys.get('offset')}".replace("+-", "-")
    return f"${keys.get('price')} to {end} MW"


def _changing_most(
    table: pd.DataFrame,
    key: str,
    value: str,
    title: str,
    header: list[str],
    most: int,
    note: str = "",
    apart: Collection[str] = (),
) -> Listing:
    """Return a listing of the `most` groups whose value changes most between designs."""
    size = table[[value, "difference"]].abs().groupby(table[key], sort=False).max()
    shown = size.nlargest(most, ["difference", value]) if len(size) > most else size
    show = format_of("$") if "noise" in table else money_format(size[value])
    groups = table.groupby(key)
    rows = [_row(name, groups.get_group(name), value, show, apart) for name in shown.index]
    more = f"The {most} that change most, of {len(size):,}." * (len(size) > most)
    return Listing(
        "", [title, *header], rows, 1, f"{more} {note.strip()}".strip(), _changes(header)
    )


def _gains(comparison: Comparison, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the heading and the rows of each measure by type or owner that says something new."""
    owed = bool(comparison.summary.query("measure == 'make_whole'")["value"].any())
    values = comparison.summary.pivot(index="design", columns="measure", values="value")
    at_cost = "production_cost_at_cost"
    marked_up = at_cost in values and not repeats_another(at_cost, values)
    for (key, measure), rows in table.groupby(["by", "measure"], sort=False):
        name = (_WITH_MAKE_WHOLE if owed else _GAINS).get(str(measure))
        if name and (marked_up or measure != "profit_at_cost"):
            yield f"{name} by {key}", rows


def _profits(comparison: Comparison, header: list[str], most: int) -> Iterator[Listing]:
    """Yield the listings of profit in dollars, and of each owner's rent."""
    if "profits" not in comparison._tables:
        return
    table = comparison.profits.query("measure != 'scarcity_rent' or by != 'type'")
    apart, has_owners = of_other_length(comparison), "owner" in {*table["by"]}
    for title, rows in _gains(comparison, table):
        one_of_a_kind = rows["group"].nunique() == 1 and "by type" in title and has_owners
        if rows["value"].any() and not one_of_a_kind:
            yield _changing_most(rows, "group", "value", title, header, most, apart=apart)


def _per_mw_year(comparison: Comparison, header: list[str], most: int) -> Iterator[Listing]:
    """Yield the listings of profit and rent per MW-year, unless a design has only one interval."""
    single = any(s["intervals"] == 1 for s in comparison.info["settings"].values())
    if "per_mw_year" not in comparison._tables or single:
        return
    note = _annualised(comparison)
    if "capacity" in (table := comparison.per_mw_year):
        note += " Each group's MW are the most that it has in any design."
    for title, rows in _gains(comparison, table.round({"value": 0, "difference": 0})):
        yield _changing_most(rows, "group", "value", f"{title}, $/MW-year", header, most, note)


def _annualised(comparison: Comparison) -> str:
    """Return a note on the hours from which yearly figures are scaled, or "" if none are."""
    alike: dict[float, list[str]] = {}
    for design, hours in hours_of(comparison).items():
        alike.setdefault(hours, []).append(design)
    spans = [
        f"{number(hours)} h" + f" for {named(designs)}" * (len(alike) > 1)
        for hours, designs in alike.items()
        if years_in(hours) != 1
    ]
    return f"Annualised from {' and '.join(spans)}." * bool(spans)


def _rents(comparison: Comparison, header: list[str], most: int) -> Iterator[Listing]:
    apart = of_other_length(comparison)
    for key in ("type", "resource"):
        table, title = getattr(comparison, f"rent_by_{key}"), f"Scarcity rent by {key}"
        if key == "resource" or table[key].nunique() > 1:
            yield _changing_most(table, key, "scarcity_rent", title, header, most, apart=apart)
