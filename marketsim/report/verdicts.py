"""Write the sentences that open a comparison: each design's cost to load, and its reliability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import pandas as pd

from marketsim.report.design_changes import (
    Change,
    Weights,
    change_in,
    change_of,
    hours_of,
    is_nothing,
    is_within_noise,
    level_of,
    losing_load,
    titles_of,
    values_of,
)
from marketsim.report.draw_summaries import format_of, with_error
from marketsim.report.market_gap import AT_REAL_TIME_PRICES, are_apart, market_gap
from marketsim.report.schedule_ranges import range_of_change, schedule_caution
from marketsim.report.sections import Format, money, sentence
from marketsim.results.catalogue import RESERVE_HELD
from marketsim.results.result import Comparison
from marketsim.text import dollars, number
from marketsim.tolerances import SHOWN

_MOST_REQUIREMENTS = 3


def verdicts(comparison: Comparison) -> Iterator[str]:
    """Yield the verdict on each design after the first, and then what the reader must beware of."""
    figures: Any = comparison.summary.set_index(["design", "measure"]).to_dict("index")
    hours, titles = hours_of(comparison), titles_of(comparison)
    first, *others = hours
    for design in others:
        if hours[design] == hours[first]:
            yield from _Verdict(comparison, first, design).sentences()
            continue
        own, base = (level_of(figures[name, "lmp"], dollars) for name in (design, first))
        yield (
            f"{titles[design]} covers {number(hours[design])} h and {titles[first]} "
            f"{number(hours[first])} h, so their totals do not compare. Its load-weighted LMP is "
            f"{own}, against {base}."
        )
    values = values_of(comparison)
    for design, settings in comparison.info["settings"].items():
        gap = market_gap(dict(values.loc[design]), _levels(comparison, design))
        for caution in (*schedule_caution(settings), *gap):
            yield f"In {titles[design]}, {caution}."
    yield from _violations({titles[n]: figures.get((n, "violation_mwh"), {}) for n in hours})


def _levels(comparison: Comparison, design: str) -> dict[str, str]:
    """Return a design's headlines as text, each with its standard error if it has one."""
    rows = comparison.summary[comparison.summary["design"] == design].dropna(subset="value")
    return {
        row["measure"]: level_of(row, format_of(row["unit"])) for row in rows.to_dict("records")
    }


class _Verdict:
    """The sentences that set one design against the first."""

    def __init__(self, comparison: Comparison, first: str, design: str) -> None:
        self.comparison, self.pair = comparison, (first, design)
        self.titles, self.values = titles_of(comparison), values_of(comparison).loc[[first, design]]
        self.dollars = format_of("$") if "draws" in comparison._tables else money
        # One value serves both, lest a design look cheap because it values its blackouts less.
        settings = comparison.info["settings"]
        self.value_of_lost_load = max(settings[n].get("value_of_lost_load", 0) for n in self.pair)
        losing = {*self.pair} & {*losing_load(comparison)} and self.value_of_lost_load
        self.shed = {"unserved_mwh": self.value_of_lost_load} if losing else {}

    def sentences(self) -> Iterator[str]:
        first, design = (self.titles[name] for name in self.pair)
        *clauses, last = self._cost_to_load(), *self._reliability()
        yield f"Against {first}, {design} {', '.join(clauses)}, and {last}."
        if self.shed:
            paid = change_in(self._change({"cost_to_load": 1}), self.dollars)
            yield (
                f"That counts shed load, valued at {dollars(self.value_of_lost_load)}/MWh. "
                f"Without it, what load pays changes by {paid or 'nothing'}."
            )
        if "schedules" in self.comparison._tables:
            for name, weights in (
                ("the cost to load", {"cost_to_load": 1, **self.shed}),
                ("scarcity rent", {"scarcity_rent": 1}),
            ):
                yield range_of_change(self.comparison, *self.pair, name, weights)
        yield from self._prices()
        yield from islice(self._reserve_held(), _MOST_REQUIREMENTS)
        yield from self._production_cost()

    def _change(self, weights: Weights) -> Change:
        return change_of(self.comparison, self.pair[1], weights)

    def _has(self, measure: str) -> bool:
        return measure in self.values and bool(self.values[measure].notna().all())

    def _cost_to_load(self) -> str:
        change = self._change({"cost_to_load": 1, **self.shed})
        if is_nothing(change, self.dollars):
            return "costs load the same"
        size, more = _size(change, self.dollars), change["difference"] > 0
        remark = _remark(_percentage(change), _noise(change))
        if self.shed:
            return f"leaves load {size} {'worse' if more else 'better'} off{remark}"
        return f"costs load {size} more{remark}" if more else f"saves load {size}{remark}"

    def _reliability(self) -> list[str]:
        """Return the clauses on how the design changes lost load and hours of reserve shortage."""
        short = "hours_short_of_common" if self._has("hours_short_of_common") else "hours_short"
        by_verb: dict[str, list[str]] = {}
        for measure, noun in (
            ("unserved_mwh", "MWh of lost load"),
            (short, "h of reserve shortage"),
        ):
            if not is_nothing(change := self._change({measure: 1}), show := format_of("")):
                told = f"{_size(change, show)} {noun}{_remark(_noise(change))}"
                by_verb.setdefault("adds" if change["difference"] > 0 else "avoids", []).append(
                    told
                )
        clauses = [f"{verb} {' and '.join(things)}" for verb, things in by_verb.items()]
        return clauses or ["changes neither lost load nor the hours short of reserve"]

    def _prices(self) -> Iterator[str]:
        """Yield sentences on the LMP in each of two markets, and on a gap between them."""
        if not self._has("day_ahead_lmp"):
            return

        def moves(measure: str) -> str:
            before, after = (_levels(self.comparison, design)[measure] for design in self.pair)
            return f"stays at {before}" if before == after else f"goes from {before} to {after}"

        yield f"The LMP {moves('day_ahead_lmp')} day-ahead, and {moves('lmp')} in real time."
        apart = any(are_apart(dict(row)) for _, row in self.values.iterrows())
        if apart and self._has(AT_REAL_TIME_PRICES):
            change = change_in(self._change({AT_REAL_TIME_PRICES: 1, **self.shed}), self.dollars)
            cost = "the cost to load" + " plus lost load" * bool(self.shed)
            yield f"At real-time prices alone, {cost} changes by {change or 'nothing'}."

    def _reserve_held(self) -> Iterator[str]:
        """Yield a sentence on each requirement that differs in size or in its curve."""
        for name, required in self.comparison.info.get("changed_requirements", {}).items():
            if not self._has(held := RESERVE_HELD + name):
                continue
            change, show = self._change({held: 1}), format_of("")
            before, after = (f"{show(mw)} MW" for mw in self.values[held])
            told = f"is the same, {after}" if before == after else f"goes from {before} to {after}"
            told = f"The {name} reserve held {told}{_remark(_noise(change) * (before != after))}."
            sizes = [required[design] for design in self.pair]
            if sizes[0] != sizes[1]:
                before, after = ("none" if mw is None else f"{show(mw)} MW" for mw in sizes)
                most = show(max(mw or 0 for mw in required.values()))
                told += (
                    f" The requirement differs, going from {before} to {after}, so every design's "
                    f"shortage is judged against {most} MW."
                )
            yield told

    def _production_cost(self) -> Iterator[str]:
        """Yield a sentence on the cost to society, over draws or where a markup would hide it."""
        offered, real = (
            self._change({measure: 1, **self.shed})
            for measure in ("production_cost", "production_cost_at_cost")
        )
        name = "production cost" + " plus lost load" * bool(self.shed or "noise" in real)
        told = change_in(real, self.dollars) or "nothing"
        if abs(markup := offered["difference"] - real["difference"]) >= SHOWN:
            way, harm = ("rise", "loss") if markup > 0 else ("fall", "gain")
            yield (
                f"Without markups, {name} changes by {told}. Markups {way} by "
                f"{self.dollars(abs(markup))}, which is a transfer and no {harm}."
            )
        elif "noise" in real:
            yield f"{sentence(name)} changes by {told}."


def _size(change: Change, show: Format) -> str:
    size = abs(change["difference"])
    if "noise" not in change:
        return show(size)
    return with_error(size, change["difference_standard_error"], show)


def _percentage(change: Change) -> str:
    """Format a change as a share of the first design's figure, if that is positive."""
    if change["base"] < SHOWN:
        return ""
    share = 100 * abs(change["difference"]) / change["base"]
    return "under 0.1%" if share < 0.1 else f"{number(share, int(share < 10))}%"


def _noise(change: Change) -> str:
    return ("within noise" if is_within_noise(change) else "beyond noise") * ("noise" in change)


def _remark(*parts: str) -> str:
    return f" ({', '.join(filter(None, parts))})" * any(parts)


def _violations(by_design: Mapping[str, Change]) -> Iterator[str]:
    """Yield sentences on each design's violations, as levels since their limits may differ."""
    known = {name: figure for name, figure in by_design.items() if pd.notna(figure.get("value"))}
    if any(figure["value"] > 0 for figure in known.values()):
        sizes = ", ".join(f"{level_of(f, format_of(''))} MWh in {n}" for n, f in known.items())
        rest = [name for name in by_design if name not in known]
        unchecked = f"; they are not checked in {', '.join(rest)}" * bool(rest)
        yield f"Overloads after outages and violations of constraints come to {sizes}{unchecked}."
        yield from ["Each design is held only to its own limits."] * (len(known) > 1)
