"""Report lost load separately from reserve scarcity, since both raise the scarcity adder."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from marketsim.report.sections import Headings, money, money_format, named, share_of
from marketsim.text import dollars, number, same_units, valued_at


def lost_load_lines(figures: Mapping[str, float], settings: Mapping[str, Any]) -> Iterator[str]:
    """Yield sentences on the adder and rent due to lost load, and on what reserves add."""
    adder, rent, added = (
        figures[k] for k in ("scarcity_adder", "scarcity_rent", "added_by_reserves")
    )
    hours, ahead = figures["hours_lost_load"], figures.get("day_ahead_hours_lost_load", 0)
    share = share_of(figures["rent_in_lost_load"], rent, " ({})")
    when = f"{number(hours)} h with lost load"
    if ahead:
        when = f"lost load, in {number(ahead)} h day-ahead and {number(hours)} h in real time"
    if ahead or hours:
        yield (
            f"{dollars(figures['adder_in_lost_load'])} of the {'real-time ' * bool(ahead)}adder "
            f"and {money(figures['rent_in_lost_load'])} of the scarcity rent{share} come from "
            f"{when}{_valued(settings)}"
        )
    if abs(added - adder) >= 0.01 and (hours or settings["intervals"] > 1):
        units = same_units(settings.get("pricing"))
        yield f"Reserves add {dollars(added)} to the LMP, against a market with no reserves{units}"


def lost_load_values(
    settings: Mapping[str, Mapping[str, Any]], losing: Collection[str] | None = None
) -> list[str]:
    """Return sentences on the value of lost load, if it is the default or differs by run.

    They cover the runs named in `losing`, or all runs if it is None.
    """
    alike: dict[str, list[str]] = {}
    for name in settings if losing is None else losing:
        alike.setdefault(_valued(settings[name]), []).append(name)
    by_default = any(settings[n[0]].get("lost_load_is_valued_by_default") for n in alike.values())
    if len(alike) < 2 and not by_default:
        return []
    return [
        f"Load is lost{f' in {named(names)}' * (len(names) < len(settings))}{value}."
        for value, names in alike.items()
    ]


def lost_load_columns(frame: pd.DataFrame) -> Headings:
    """Return the columns for the adder and rent due to lost load, if any load is lost."""
    lost = ["unserved_mwh", "rent_in_lost_load"]
    if "rent_in_lost_load" not in frame or not frame[lost].any(axis=None):
        return {}
    return {
        "adder_in_lost_load": ("Adder with lost load", dollars),
        "rent_in_lost_load": ("Rent with lost load", money_format(frame["rent_in_lost_load"])),
    }


def _valued(settings: Mapping[str, Any]) -> str:
    if (value := settings.get("value_of_lost_load")) is None:
        return ""
    return f", {valued_at(value, settings['lost_load_is_valued_by_default'])}"
