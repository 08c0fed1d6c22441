"""Designs side by side, as a reader is shown them. A mean over draws has its standard error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from marketsim.names import counted, listed
from marketsim.report.draw_summaries import MEANS, format_of, how_often, with_error
from marketsim.report.lost_load import by_default
from marketsim.report.sections import (
    Format,
    Listing,
    Summary,
    as_shown,
    is_shown,
    measure_name,
    money,
    money_format,
)
from marketsim.results.fleet import years_in
from marketsim.results.result import Comparison
from marketsim.text import dollars, number, pricing_method, to_cent

_MOST_KEYS, _WIDEST = 8, 48
_STEP = re.compile(r"\[?\{((?:(?:up_to|offset|price): [-\d.e]+(?:, )?){2})\}\]?")
_BOUGHT = {"unserved_mwh": "MWh of lost load", "hours_short": "h of reserve shortage"}


def comparison_summary(comparison: Comparison, most: int = 15, keys: Format = str) -> Summary:
    settings, summary = comparison.info["settings"], comparison.summary
    designs, first = list(settings), next(iter(settings.values()))
    header = [designs[0], *(cell for design in designs[1:] for cell in (design, "change"))]
    lost = bool((summary.query("measure == 'unserved_mwh'")["value"] > 0).any())
    title, answer = f"{listed(designs)} compared", list(_verdicts(summary, designs))
    if "draws" in first:
        title += f": the same {counted(first['draws'], 'draw')}, seed {first['seed']}"
        answer += [
            f"{n}: {how_often(d)}." for n, d in comparison.draws.groupby("design", sort=False)
        ]
        answer.append(
            f'{MEANS} A change is "within noise" unless its sign is sure at 95% confidence.'
        )
    else:
        answer += filter(None, [comparison.info.get("caveat"), f"Changes are from {designs[0]}."])
        answer += [
            f"{n}: {pricing_method(s['pricing'])}" for n, s in settings.items() if "pricing" in s
        ]
    committed = any("pricing" in design for design in settings.values())
    rows = list(_measures(summary, designs, committed, lost))
    listings = [
        *_differences(comparison, designs, keys),
        Listing("", ["", *header], rows, beneath=_changes(header)),
        *_per_mw_year(comparison, header, most),
        *_rents(comparison, header, most),
    ]
    return Summary(title, [*answer, *by_default(settings, lost)], listings)


def _changes(header: list[str]) -> range:
    return range(3, len(header) + 1, 2)


def _verdicts(summary: pd.DataFrame, designs: list[str]) -> Iterator[str]:
    """For each design, what it costs load and what it buys."""
    figures: Any = summary.set_index(["design", "measure"]).to_dict("index")
    for design in designs[1:]:
        cost = figures[design, "cost_to_load"]
        size, doubt = _size(cost, format_of("$") if "noise" in cost else money)
        paid = f"{'costs' if cost['difference'] > 0 else 'saves'} load {size}"
        paid = (
            f"{paid}{' more' * (cost['difference'] > 0)}{doubt}" if size else "costs load the same"
        )
        bought = []
        for measure, what in _BOUGHT.items():
            size, doubt = _size(change := figures[design, measure], format_of(""))
            verb = "adds" if change["difference"] > 0 else "avoids"
            bought += [f"{verb} {size} {what}{doubt}"] * bool(size)
        same = "changes neither lost load nor the hours short of reserve"
        yield f"Against {designs[0]}, {design} {paid}, and {' and '.join(bought) or same}."
        if "noise" in cost:
            change = _change(figures[design, "cost_with_lost_load"], format_of("$"))
            yield f"Production cost plus lost load changes by {change or 'nothing'}."


def _size(figures: dict[str, Any], show: Format) -> tuple[str, str]:
    """Of a change, whichever way it goes; and a remark if it is within noise."""
    size, error = abs(figures["difference"]), figures.get("difference_standard_error", 0)
    if show(size) in ("0", "$0") and not error:
        return "", ""
    if "noise" not in figures:
        return show(size), ""
    return with_error(size, error, show), " (within noise)" * (not size > figures["noise"])


def _change(figures: dict[Any, Any], show: Format) -> str:
    change, error = figures["difference"], figures.get("difference_standard_error", 0)
    if pd.isna(change) or (show(change) in ("0", "$0") and not error):
        return ""
    if "noise" not in figures:
        return "+" * bool(change > 0) + show(change)
    noise = ", within noise" * (not abs(change) > figures["noise"])
    return with_error(change, error, show, signed=True) + noise


def _row(name: str, group: pd.DataFrame, value: str, show: Format) -> list[str]:
    cells = [name]
    for index, figures in enumerate(group.to_dict("records")):
        if "standard_error" in figures:
            cells.append(with_error(figures[value], figures["standard_error"], show))
        else:
            cells.append("none" if pd.isna(figures[value]) else show(figures[value]))
        cells += [_change(figures, show)] * bool(index)
    return cells


def _measures(
    summary: pd.DataFrame, designs: list[str], committed: bool, lost: bool
) -> Iterator[list[str]]:
    prices = as_shown(summary.pivot(index="design", columns="measure", values="value").loc[designs])
    for measure, group in summary.groupby("measure", sort=False):
        name, unit = measure_name(str(measure)), group["unit"].iloc[0]
        if not is_shown(str(measure), committed, lost):
            continue
        if "noise" in group:
            yield _row(name, group, "value", format_of(unit))
        elif unit == "$/MWh":
            # A change is that between the figures shown.
            cents = prices[str(measure)].map(to_cent).to_numpy()
            yield _row(
                name, group.assign(value=cents, difference=cents - cents[0]), "value", dollars
            )
        else:
            yield _row(name, group, "value", money if "$" in unit else number)


def _differences(comparison: Comparison, designs: list[str], keys: Format) -> Iterator[Listing]:
    if "differences" not in comparison._tables or (frame := comparison.differences).empty:
        return

    def short(value: Any) -> str:
        text = "not given" if pd.isna(value) else _STEP.sub(_step, str(value))
        return text if len(text) <= _WIDEST else text[: _WIDEST - 1] + "…"

    rows = [[keys(k), *map(short, own["value"])] for k, own in frame.groupby("key", sort=False)]
    note = f"The first {_MOST_KEYS} of {len(rows):,}; --out DIR writes all." * (
        len(rows) > _MOST_KEYS
    )
    yield Listing("", ["What differs", *designs], rows[:_MOST_KEYS], 1 + len(designs), note)


def _step(found: re.Match[str]) -> str:
    keys = dict(pair.split(": ") for pair in found[1].split(", "))
    end = (
        f"to {keys['up_to']}" if "up_to" in keys else f"to +{keys.get('offset')}".replace("+-", "-")
    )
    return f"${keys.get('price')} {end} MW"


def _changing_most(
    table: pd.DataFrame,
    key: str,
    value: str,
    title: str,
    header: list[str],
    most: int,
    note: str = "",
) -> Listing:
    size = table[[value, "difference"]].abs().groupby(table[key], sort=False).max()
    shown = size.nlargest(most, ["difference", value]) if len(size) > most else size
    show = format_of("$") if "noise" in table else money_format(size[value])
    groups = table.groupby(key)
    rows = [_row(name, groups.get_group(name), value, show) for name in shown.index]
    more = f"The {most} that change most, of {len(size):,}." * (len(size) > most)
    return Listing(
        "", [title, *header], rows, 1, " ".join(filter(None, (more, note))), _changes(header)
    )


def _per_mw_year(comparison: Comparison, header: list[str], most: int) -> Iterator[Listing]:
    """A single interval says nothing of a year."""
    first = next(iter(comparison.info["settings"].values()))
    if "per_mw_year" not in comparison._tables or first["intervals"] == 1:
        return
    hours = first["intervals"] * first["interval_hours"]
    note = f"Annualised from {number(hours)} h." * (years_in(hours) != 1)
    for (key, measure), table in comparison.per_mw_year.groupby(["by", "measure"], sort=False):
        title = f"{str(measure).replace('_', ' ').capitalize()} by {key}, $/MW-year"
        table = table.round({"value": 0, "difference": 0})
        yield _changing_most(table, "group", "value", title, header, most, note)


def _rents(comparison: Comparison, header: list[str], most: int) -> Iterator[Listing]:
    for key, table in (
        ("type", comparison.rent_by_type),
        ("resource", comparison.rent_by_resource),
    ):
        if key == "resource" or table[key].nunique() > 1:
            yield _changing_most(
                table, key, "scarcity_rent", f"Scarcity rent by {key}", header, most
            )
