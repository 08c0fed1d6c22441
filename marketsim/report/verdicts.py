"""Write the sentences that open a comparison: each design's cost to load, and its reliability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from marketsim.report.draw_summaries import format_of, with_error
from marketsim.report.sections import Format, money
from marketsim.results.result import Comparison
from marketsim.text import dollars, number

ComparisonRow = dict[Any, Any]  # a row of one of a comparison's tables

_BOUGHT = {"unserved_mwh": "MWh of lost load", "hours_short": "h of reserve shortage"}


def hours_of(comparison: Comparison) -> dict[str, float]:
    settings = comparison.info["settings"]
    return {name: round(s["intervals"] * s["interval_hours"], 6) for name, s in settings.items()}


def of_other_length(comparison: Comparison) -> list[str]:
    """Return the designs that cover a different length of time from the first."""
    hours = hours_of(comparison)
    return [name for name, own in hours.items() if own != next(iter(hours.values()))]


def losing_load(comparison: Comparison) -> list[str]:
    return list(comparison.summary.query("measure == 'unserved_mwh' and value > 0")["design"])


def valued_otherwise(comparison: Comparison) -> list[str]:
    """Return the designs with another value of lost load than the first, if either loses load."""
    values = {n: s.get("value_of_lost_load") for n, s in comparison.info["settings"].items()}
    first, losing = next(iter(values)), {*losing_load(comparison)}
    return [name for name in values if values[name] != values[first] and {name, first} & losing]


def verdicts(comparison: Comparison) -> Iterator[str]:
    figures: Any = comparison.summary.set_index(["design", "measure"]).to_dict("index")
    hours = hours_of(comparison)
    first, *others = hours
    for design in others:
        if hours[design] != hours[first]:
            own, base = (level_of(figures[name, "lmp"], dollars) for name in (design, first))
            yield (
                f"{design} covers {number(hours[design])} h and {first} {number(hours[first])} h, "
                f"so their totals do not compare. Its load-weighted LMP is {own}, against {base}."
            )
            continue
        cost = figures[design, "cost_to_load"]
        *clauses, last = _paid(cost), *_bought({m: figures[design, m] for m in _BOUGHT})
        yield f"Against {first}, {design} {', '.join(clauses)}, and {last}."
        if "noise" in cost and design not in valued_otherwise(comparison):
            change = change_in(figures[design, "cost_with_lost_load"], format_of("$"))
            yield f"Production cost plus lost load changes by {change or 'nothing'}."
    yield from _violations({name: figures.get((name, "violation_mwh"), {}) for name in hours})


def _paid(cost: ComparisonRow) -> str:
    """Return the clause on how a design changes the cost to load."""
    size, remark = _size(cost, format_of("$") if "noise" in cost else money)
    if not size:
        return "costs load the same"
    return (
        f"costs load {size} more{remark}"
        if cost["difference"] > 0
        else f"saves load {size}{remark}"
    )


def _bought(changes: Mapping[str, ComparisonRow]) -> list[str]:
    """Return the clauses on how a design changes lost load and hours of reserve shortage."""
    by_verb: dict[str, list[str]] = {}
    for measure, change in changes.items():
        size, remark = _size(change, format_of(""))
        if size:
            verb = "adds" if change["difference"] > 0 else "avoids"
            by_verb.setdefault(verb, []).append(f"{size} {_BOUGHT[measure]}{remark}")
    clauses = [f"{verb} {' and '.join(things)}" for verb, things in by_verb.items()]
    return clauses or ["changes neither lost load nor the hours short of reserve"]


def _violations(by_design: Mapping[str, ComparisonRow]) -> Iterator[str]:
    """Yield sentences on each design's violations, as levels since their limits may differ."""
    known = {name: figure for name, figure in by_design.items() if pd.notna(figure.get("value"))}
    if any(figure["value"] > 0 for figure in known.values()):
        sizes = ", ".join(f"{level_of(f, format_of(''))} MWh in {n}" for n, f in known.items())
        rest = [name for name in by_design if name not in known]
        unchecked = f"; they are not checked in {', '.join(rest)}" * bool(rest)
        yield f"Overloads after outages and violations of constraints come to {sizes}{unchecked}."
        yield from ["Each design is held only to its own limits."] * (len(known) > 1)


def level_of(figure: ComparisonRow, show: Format, column: str = "value") -> str:
    """Format a design's value, with its standard error if it has one."""
    if "standard_error" in figure:
        return with_error(figure[column], figure["standard_error"], show)
    return show(figure[column])


def _size(figures: ComparisonRow, show: Format) -> tuple[str, str]:
    """Return the absolute size of a change as text, and a remark if it is within noise."""
    size, error = abs(figures["difference"]), figures.get("difference_standard_error", 0)
    if show(size) in ("0", "$0") and not error:
        return "", ""
    if "noise" not in figures:
        return show(size), ""
    return with_error(size, error, show), " (within noise)" * (not size > figures["noise"])


def change_in(figures: ComparisonRow, show: Format) -> str:
    """Format a change from the first design, with its sign. No change gives ""."""
    change, error = figures["difference"], figures.get("difference_standard_error", 0)
    if pd.isna(change) or (show(change) in ("0", "$0") and not error):
        return ""
    if "noise" not in figures:
        return "+" * bool(change > 0) + show(change)
    noise = ", within noise" * (not abs(change) > figures["noise"])
    return with_error(change, error, show, signed=True) + noise
