"""Read and format how a figure changes from a comparison's first design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from marketsim.report.draw_summaries import with_error
from marketsim.report.sections import Format
from marketsim.results.provenance import hours_covered
from marketsim.results.result import Comparison
from marketsim.studies.draws.moments import noise_in

Change = dict[Any, Any]  # a row of one of a comparison's tables
Weights = Mapping[str, float]  # by headline: a figure that is a sum of several


def titles_of(comparison: Comparison) -> dict[str, str]:
    """Return what to call each design in a sentence: its `name`, if no other design shares that."""
    names = {design: design for design in comparison.info["settings"]}
    names |= comparison.info.get("names", {})
    uses = Counter(names.values())
    return {d: f'"{name}"' if name != d and uses[name] == 1 else d for d, name in names.items()}


def hours_of(comparison: Comparison) -> dict[str, float]:
    settings = comparison.info["settings"]
    return {name: hours_covered(s) for name, s in settings.items()}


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


def values_of(comparison: Comparison) -> pd.DataFrame:
    """Return the headlines as design × measure. Where no cost is given, the offers stand for it."""
    return at_cost(comparison.summary.pivot(index="design", columns="measure", values="value"))


def at_cost(headlines: pd.DataFrame) -> pd.DataFrame:
    """Return the headlines with a `production_cost_at_cost` in every row."""
    offered = headlines["production_cost"]
    own = headlines.get("production_cost_at_cost", offered)
    return headlines.assign(production_cost_at_cost=own.fillna(offered))


def summed(headlines: pd.DataFrame, weights: Weights) -> pd.Series[float]:
    return at_cost(headlines)[list(weights)] @ pd.Series(weights)


def change_of(comparison: Comparison, design: str, weights: Weights) -> Change:
    """Return a design's change in a sum of headlines, with `base` for the first design's sum."""
    first, values = next(iter(comparison.info["settings"])), summed(values_of(comparison), weights)
    difference = round(values[design] - values[first], 6) + 0.0
    change = {"base": values[first], "difference": difference}
    if "draws" in comparison._tables:
        each = summed(draws := comparison.draws, weights)
        own, base = (each[draws["design"] == name].to_numpy() for name in (design, first))
        error = round(pd.Series(own - base).std() / len(own) ** 0.5, 6)
        change |= {"difference_standard_error": error, "noise": noise_in(error, len(own))}
    return change


def level_of(figure: Change, show: Format, column: str = "value") -> str:
    """Format a design's value, with its standard error if it has one."""
    if "standard_error" in figure:
        return with_error(figure[column], figure["standard_error"], show)
    return show(figure[column])


def is_nothing(change: Change, show: Format) -> bool:
    """Return whether a change is unknown, or is too small to show and has no error."""
    difference = change["difference"]
    still = not change.get("difference_standard_error", 0)
    return bool(pd.isna(difference) or (still and show(abs(difference)) in ("0", "$0")))


def is_within_noise(change: Change) -> bool:
    return "noise" in change and not abs(change["difference"]) > change["noise"]


def change_in(change: Change, show: Format) -> str:
    """Format a change from the first design, with its sign. No change gives ""."""
    if is_nothing(change, show):
        return ""
    if "noise" not in change:
        return "+" * bool(change["difference"] > 0) + show(change["difference"])
    told = with_error(change["difference"], change["difference_standard_error"], show, signed=True)
    return told + ", within noise" * is_within_noise(change)
