"""Report how far the sums of money move from one near-optimal schedule to another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from marketsim.clearing.diagnostics.swing import SCHEDULE_REMEDY, depends_on_schedule
from marketsim.names import counted
from marketsim.report.sections import Listing, measure_name, money, money_format, repeats_another
from marketsim.results.catalogue import MONEY, unit_of
from marketsim.results.result import Comparison, TableSet
from marketsim.studies.draws.moments import noise_in
from marketsim.tolerances import SHOWN

NOT_A_BOUND = "This is a range that was found, and not a bound."


def schedule_caution(settings: Mapping[str, Any]) -> Iterator[str]:
    """Yield a clause if the cost to load depends on a schedule whose range was not sought."""
    if (swing := settings.get("schedule_swing")) and settings.get("schedules", 1) == 1:
        yield f"{depends_on_schedule(swing)}; {SCHEDULE_REMEDY}"


def range_line(subject: TableSet) -> Iterator[str]:
    """Yield a sentence on the range of a run's or a simulation's cost to load and rent."""
    if "schedules" in subject._tables and len(table := subject._frame("schedules")) > 1:
        paid, rent = (_span(table[measure]) for measure in ("cost_to_load", "scarcity_rent"))
        yield (
            f"Over {len(table)} near-optimal schedules, load pays {paid}, and scarcity rent is "
            f"{rent}. {NOT_A_BOUND}"
        )


def range_of_change(
    comparison: Comparison, first: str, design: str, name: str, weights: Mapping[str, float]
) -> str:
    """Return a sentence on the range of a change, over every pair of two designs' schedules."""
    base, own = (_on_each_schedule(comparison, each, weights) for each in (first, design))
    ends = (own.iloc[0], base.iloc[-1]), (own.iloc[-1], base.iloc[0])
    low, high = changes = [after["value"] - before["value"] for after, before in ends]
    told = f"Over the near-optimal schedules, the change in {name} is {_span(changes, '+')}"
    if not low < -SHOWN < SHOWN < high:
        return f"{told}."
    noises = [(after["noise"] ** 2 + before["noise"] ** 2) ** 0.5 for after, before in ends]
    if -low > noises[0] and high > noises[1]:
        return f"{told}, so its sign depends on the schedule."
    return f"{told}. Its sign may depend on the schedule, but more draws are needed to tell."


def _on_each_schedule(
    comparison: Comparison, design: str, weights: Mapping[str, float]
) -> pd.DataFrame:
    """Return the `value` of a sum of headlines on each schedule, rising, with its `noise`."""
    over_draws = "draws" in comparison._tables
    rows = comparison.draws if over_draws else comparison.schedules
    rows = rows[rows["design"] == design]
    sums = (rows[list(weights)] @ pd.Series(weights)).groupby(rows["schedule"])
    noise = noise_in(sums.sem(), sums.size().to_numpy()) if over_draws else 0.0
    return pd.DataFrame({"value": sums.mean(), "noise": noise}).sort_values("value")


def sums_of_money(schedules: pd.DataFrame) -> list[str]:
    """Return the columns that hold dollars, without those that are zero or repeat another."""
    return [
        measure
        for measure in schedules
        if isinstance(measure, str) and unit_of("points", measure) == MONEY
        if schedules[measure].abs().max() >= SHOWN and not repeats_another(measure, schedules)
    ]


def range_listings(subject: TableSet) -> Iterator[Listing]:
    """Yield a listing of each sum of money's range, by design if there are several."""
    if "schedules" not in subject._tables:
        return
    table = subject._frame("schedules")
    designs = dict(list(table.groupby("design", sort=False))) if "design" in table else {"": table}
    (first, base), *others = designs.items()
    header = [
        str(first) or "Range",
        *(cell for name, _ in others for cell in (str(name), "change")),
    ]
    rows = []
    for measure in sums_of_money(table):
        rows.append([measure_name(measure), _span(before := base[measure])])
        for _, own in others:
            changes = own[measure].min() - before.max(), own[measure].max() - before.min()
            # Each design's total cost is by its own demand curves.
            rows[-1] += [
                _span(own[measure]),
                "n/a" if measure == "total_cost" else _span(changes, "+"),
            ]
    found = ", ".join(
        counted(len(own), "schedule") + f" of {name!s}" * bool(name)
        for name, own in designs.items()
    )
    noisy = " Each is a mean over its own draws, so their noise widens the range." * (
        "draws" in table
    )
    note = f"From {found}. {NOT_A_BOUND}{noisy}"
    title = "Over near-optimal schedules"
    yield Listing("", [title, *header], rows, 1, note, range(3, len(header) + 1, 2))


def _span(values: Any, plus: str = "") -> str:
    """Format the least and the most of some amounts, with `plus` before a positive one."""
    if (known := pd.Series(values, dtype=float).dropna()).empty:
        return "none"
    show = money_format(known) if len(known) > 1 else money
    ends = (plus * bool(end >= SHOWN) + show(end) for end in (known.min(), known.max()))
    return " to ".join(dict.fromkeys(ends))
