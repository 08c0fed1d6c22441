"""One series out of a file, in the unit that its place in the scenario asks for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marketsim.names import fold, quoted
from marketsim.scenario import forms, opening
from marketsim.scenario.sources import Sources
from marketsim.scenario.tree import KeyPath
from marketsim.tables import units
from marketsim.tables.columns import Column, read_column
from marketsim.tables.mending import Mending
from marketsim.tables.moments import HOUR
from marketsim.tables.numbers import header_factor
from marketsim.tables.reshaping import as_intervals
from marketsim.tables.stamps import TimeOptions
from marketsim.tables.timeline import read_timeline

_PRICE_KEYS = ("price", "energy_offer", "shortage_cost", "margin", "variable_cost")


class FileColumn(NamedTuple):
    column: Column
    how: str  # the file was read
    header: str
    doubt: str | None  # of its unit


def unit_at(path: KeyPath) -> units.Unit:
    if path[0] == "fuels":
        return units.FUEL_PRICE
    if path[-1] in _PRICE_KEYS or path[2:-1] == ("reserve_offers",):
        return units.PRICE
    return units.STATE if path[-1] == "in_service" else units.POWER


def read_file_column(
    given: forms.FileSeries, unit: units.Unit, options: TimeOptions, sources: Sources
) -> FileColumn:
    opening.require_known(given.columns, ("value", "time"), "columns")
    named = opening.either(given, "value", "column") or []
    if len(named) > 1:
        raise ValueError("a series takes its values from one column; name one")
    name = next(iter(named), None)
    table = opening.chosen_table(given, sources, named).where(given.where)
    if recast := table.memo(("intervals", name), as_intervals, name):
        table, name = recast, "value"
    if (timeline := table.memo(repr(options), read_timeline, options)) is None:
        table.whole()
    in_cells = unit if given.scale is None else unit.or_percent
    column = read_column(table, timeline, name, in_cells, blanks=given.gaps is not None)
    assert column.cells is not None
    header = table.names[column.cells.column]
    step = timeline.step if timeline else column.step or options.interval
    factor = header_factor(header, unit, (step or HOUR) / HOUR)
    return FileColumn(
        column,
        opening.how_read(table, given, timeline.reading if timeline else "no dates"),
        header + " (decimal comma)" * (column.cells.decimal == ","),
        _doubt(column.label, unit, factor, given.scale),
    )


def _doubt(label: str, unit: units.Unit, factor: float | None, scale: float | None) -> str | None:
    if scale is None and factor != 1:
        remedy = f"`scale: {factor:g}`" if factor else "the `scale` that converts it, even if 1"
        raise ValueError(f"{label} is not in {unit.name}; add {remedy}")
    # A scale nearer to one than to the factor was meant for growth, and not for the unit.
    if scale and factor and abs(np.log(abs(scale))) < abs(np.log(factor)) / 2:
        return f"{label} needs a scale of {factor:g} to be in {unit.name}"
    return None


def mending_of(given: forms.FileSeries, unit: units.Unit) -> Mending:
    def level(key: str, or_else: str = "") -> float | None:
        try:
            return None if (text := getattr(given, key)) is None else units.number(text, unit)
        except ValueError:
            fault = f"`{key}` cannot be {quoted(text)}; give {or_else}a number in {unit.name}"
            raise ValueError(fault) from None

    rule = fold(given.gaps or "")
    gaps = rule if rule in ("hold", "interpolate") else level("gaps", "hold, interpolate or ")
    low, high = level("at_least"), level("at_most")
    if low is not None and high is not None and low > high:
        raise ValueError("`at_least` is above `at_most`; lower it")
    return Mending(1.0 if given.scale is None else given.scale, gaps, low, high)
