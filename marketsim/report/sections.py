"""Define the summaries and listings that the terminal and the HTML pages both display."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from marketsim import text
from marketsim.results.catalogue import RESERVE_HELD, RESERVE_PRICE
from marketsim.text import dollars, number, same_units, shown_cost, to_cent
from marketsim.tolerances import SHOWN

Format = Callable[[Any], str]
Headings = dict[str, tuple[str, Format]]  # by column: its heading and its format

_TO_CENT = ("lmp", "scarcity_adder", "price", "shadow_price", "offer", "rent")

PRICING_RUN_NOTE = (
    "Shadow prices come from the pricing run. The dispatch may not reach these limits."
)

MEASURES = {
    "lmp": "LMP, load-weighted",
    "marginal_cost": "Marginal cost",
    "scarcity_adder": "Scarcity adder",
    "hours_short": "Hours short of reserve",
    "unserved_mwh": "Unserved MWh",
    "cost_to_load": "Cost to load",
    "production_cost": "Production cost",
    "scarcity_rent": "Scarcity rent",
    "make_whole": "Make-whole",
    "lost_opportunity": "Lost opportunity",
    "hours_lost_load": "Hours of lost load",
    "day_ahead_hours_short": "Hours short day-ahead",
    "day_ahead_hours_lost_load": "Hours of lost load day-ahead",
    "violation_mwh": "Overloads and violations, MWh",
    "cost_with_lost_load": "Production cost plus lost load",
    "real_time_starts": "Real-time starts",
    "adder_in_lost_load": "Adder in intervals with lost load",
    "rent_in_lost_load": "Rent in intervals with lost load",
    "added_by_reserves": "Added to the LMP by reserves",
    "total_cost": "Total cost, with shortage",
    "day_ahead_lmp": "Day-ahead LMP, load-weighted",
    "day_ahead_marginal_cost": "Day-ahead marginal cost",
    "day_ahead_scarcity_adder": "Day-ahead scarcity adder",
    "day_ahead_payment": "Paid by load day-ahead",
    "balancing_payment": "Paid by load in balancing",
    "cost_to_load_at_real_time_prices": "Cost to load at real-time prices",
    "cost_to_load_with_lost_load": "Cost to load plus lost load",
    "production_cost_at_cost": "Production cost, without markups",
    "cost_with_lost_load_at_cost": "Cost plus lost load, without markups",
    "hours_short_of_common": "Hours short of a common requirement",
}
_IN_REAL_TIME = {
    "lmp": "Real-time LMP, load-weighted",
    "marginal_cost": "Real-time marginal cost",
    "scarcity_adder": "Real-time scarcity adder",
    "hours_short": "Hours short in real time",
    "adder_in_lost_load": "Real-time adder with lost load",
    "added_by_reserves": "Added to the real-time LMP by reserves",
}
# A measure is left out of a summary where it equals the one from which it is made.
_MADE_FROM = {
    "cost_to_load_with_lost_load": "cost_to_load",
    "production_cost_at_cost": "production_cost",
    "cost_with_lost_load_at_cost": "cost_with_lost_load",
}


def measure_name(measure: str, two_markets: bool = False) -> str:
    """Return the heading of a measure. With two markets, that of a price names its market."""
    if measure.startswith(RESERVE_PRICE):
        return f"{'Real-time ' * two_markets}{measure.removeprefix(RESERVE_PRICE)} price"
    if measure.startswith(RESERVE_HELD):
        return f"{measure.removeprefix(RESERVE_HELD)} held{' in real time' * two_markets}, mean MW"
    return (MEASURES | _IN_REAL_TIME if two_markets else MEASURES).get(measure, measure)


def repeats_another(measure: str, figures: pd.DataFrame) -> bool:
    """Return whether a measure equals, in every row, the one from which it is made."""
    other = _MADE_FROM.get(measure, measure)
    return other != measure and not ((figures[measure] - figures[other]).abs() >= SHOWN).any()


def sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:]


def energy_only_note(markets: Iterable[Mapping[str, Any]]) -> str:
    """Return a note on the baseline of `added_by_reserves`, if any market has commitment."""
    units = max((same_units(settings.get("pricing")) for settings in markets), key=len)
    return f"What reserves add is measured against a run with no reserves{units}." * bool(units)


def is_shown(measure: str, committed: bool, load_is_lost: bool, occurs: bool) -> bool:
    """Return whether a measure belongs in a summary of designs or draws.

    `total_cost` never does, because it scores each design by that design's own demand curves.
    """
    if measure.endswith("_in_lost_load"):
        return load_is_lost
    if measure == "violation_mwh" or measure.startswith("day_ahead_hours"):
        return occurs
    return measure != "total_cost" and (committed or measure != "make_whole")


def has_pricing_run(settings: Mapping[str, Any]) -> bool:
    """Return whether shadow prices come from a pricing run that differs from the dispatch."""
    return bool(settings.get("pricing", "fixed") != "fixed")


@dataclass(frozen=True)
class Listing:
    """A table whose cells are formatted text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1  # leading columns that are labels, and not figures
    note: str = ""
    beneath: Sequence[int] = ()  # columns that a page may put under the one before


@dataclass(frozen=True)
class Summary:
    """A title, the lines that give the answer, and the listings that support it."""

    title: str
    answer: Sequence[str]
    listings: Sequence[Listing]

    def __str__(self) -> str:
        parts = [self.title, "\n".join(line.replace("\n", r"\n") for line in self.answer)]
        for listing in self.listings:
            grid = text.table(listing.header, listing.rows, listing.names)
            parts.append("\n".join(filter(None, (listing.title, grid, listing.note))))
        return text.printable("\n\n".join(filter(None, parts)))


def listing(
    title: str,
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[str, Format]],
    names: int = 1,
    note: str = "",
) -> Listing:
    """Format a frame as a listing. `columns` gives each column's heading and format."""
    frame = as_shown(frame)
    cells = [column_of(frame[column], show) for column, (_, show) in columns.items()]
    header = [heading for heading, _ in columns.values()]
    return Listing(title, header, list(zip(*cells, strict=True)), names, note)


def as_shown(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with prices rounded to cents, keeping LMP = marginal cost + adder."""
    shown: dict[str, Any] = {
        name: frame[name].astype(float).map(to_cent) for name in _TO_CENT if name in frame
    }
    if "marginal_cost" in frame:
        shown["marginal_cost"] = list(map(shown_cost, shown["lmp"], shown["scarcity_adder"]))
    return frame.assign(**shown)


def column_of(values: Iterable[Any], show: Format) -> list[str]:
    """Format a column's values. If any dollar amount has cents, all show them."""
    cells = ["" if pd.isna(value) else show(value) for value in values]
    if show is dollars and any("." in cell for cell in cells):
        return [cell if "." in cell or not cell else f"{cell}.00" for cell in cells]
    return cells


def label(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return number(value, 6) if isinstance(value, float) else str(value)


def named(designs: Sequence[str], most: int = 6) -> str:
    """Join the designs' names, without truncating any.

    A name may be a path, and a page can remove its folders only if it is whole.
    """
    rest = f" and {len(designs) - most:,} more" * (len(designs) > most)
    return ", ".join(designs[:most]) + rest


def first_of(most: int, count: int, ending: str = ".") -> str:
    """Return a note that only the first `most` of `count` rows are shown, or "" if all are."""
    return f"The first {most} of {count:,}{ending}" * (count > most)


def money(value: float) -> str:
    """Format an amount in dollars, without cents from $100,000 up."""
    return dollars(round(value) if abs(value) >= 100_000 else value)


def share_of(part: float, whole: float, form: str) -> str:
    """Format a part as a percentage of the whole, or return "" if it is not within 0 to 100%.

    That happens where other parts are negative, and a share of 130% would puzzle a reader.
    """
    return form.format(f"{part / whole:.0%}") if whole >= 0.5 and 0 <= part <= 1.005 * whole else ""


def money_format(values: Iterable[float]) -> Format:
    """Return one formatter for all these amounts, without cents if any is $100,000 or more."""
    large = any(abs(value) >= 100_000 for value in values)
    return (lambda value: dollars(round(value))) if large else dollars
