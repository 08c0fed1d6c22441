"""Lay out the figures of several designs as tables, each with its change from the first."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.analysis.differences import table_of
from marketsim.results.catalogue import RESERVE_PRICE, unit_of
from marketsim.results.fleet import years_in
from marketsim.results.tables import Tables
from marketsim.studies.figures import OF_GROUP, OF_RESOURCE, is_headline

Figures = Mapping[str, Mapping[str, float]]  # by design, and then by key
_GROUP = ("measure", "by", "group")


def comparison_tables(
    figures: Figures, errors: Mapping[str, Any], hours: Mapping[str, float]
) -> Tables:
    """Return the tables of each design's figures and their differences from the first design's.

    `errors` gives further columns, and `hours` the length of each design's run. A figure that a
    design lacks is null, as is its difference.
    """
    first = next(iter(figures.values()))
    keys = list(dict.fromkeys(key for design in figures.values() for key in design))

    def table(
        labels: Sequence[str],
        rows: Mapping[str, Sequence[str]],
        value: str = "value",
        per: Mapping[str, Mapping[str, float]] | None = None,
    ) -> pa.Table:
        """`rows` gives each key's labels, and `per` what it is divided by in each design."""
        cells = []
        for key, names in rows.items():
            scale = per[key] if per else dict.fromkeys(figures, 1.0)
            base = first.get(key, np.nan) / next(iter(scale.values()))
            for name, design in figures.items():
                figure = design.get(key, np.nan) / scale[name]
                more = [part[name].get(key, np.nan) / scale[name] for part in errors.values()]
                more = more if key in design else [np.nan] * len(more)
                cells.append((*names, name, figure, round(figure - base, 6) + 0.0, *more))
        numbers = dict.fromkeys((value, "difference", *errors), pa.float64())
        return table_of(cells, dict.fromkeys((*labels, "design"), pa.string()) | numbers)

    measures = list(filter(is_headline, keys))
    measures[3:] = sorted(measures[3:], key=lambda key: not key.startswith(RESERVE_PRICE))
    with_units: Any = {key: (key, unit_of("points", key)) for key in measures}
    money = {
        key: parts for key, parts in _under(OF_GROUP, keys, 2).items() if parts[0] != "capacity"
    }
    mw = {key: _common_mw(figures, *parts[1:]) for key, parts in money.items()}
    per_mw = {key: parts for key, parts in money.items() if mw[key]}
    mw_years = {key: {n: mw[key] * years_in(hours[n]) for n in figures} for key in per_mw}
    capacity = pa.array([mw[key] for key in per_mw for _ in figures], pa.float64())
    by_type = _under(f"{OF_GROUP}scarcity_rent:type:", keys)
    return {
        "summary": table(("measure", "unit"), with_units),
        "rent_by_resource": table(["resource"], _under(OF_RESOURCE, keys), "scarcity_rent"),
        "rent_by_type": table(["type"], by_type, "scarcity_rent"),
        "profits": table(_GROUP, money),
        "per_mw_year": table(_GROUP, per_mw, per=mw_years).append_column("capacity", capacity),
    }


def _under(prefix: str, keys: Iterable[str], colons: int = 0) -> dict[str, list[str]]:
    """Return the keys that have this prefix, each with the labels that follow it."""
    return {k: k.removeprefix(prefix).split(":", colons) for k in keys if k.startswith(prefix)}


def _common_mw(figures: Figures, key: str, group: str) -> float:
    """Return the most capacity that a type or an owner has in any design."""
    return max(own.get(f"{OF_GROUP}capacity:{key}:{group}", 0.0) for own in figures.values())
