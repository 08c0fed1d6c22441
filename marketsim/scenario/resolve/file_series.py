"""Read one series from a file, and convert it to the unit of its scenario key."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from marketsim.errors import ScenarioError
from marketsim.names import fold, quoted
from marketsim.scenario import opening
from marketsim.scenario.schema import forms
from marketsim.scenario.sources import Sources
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables import units
from marketsim.tables.columns import Column, read_column, short_periods, unread_dates
from marketsim.tables.gap_filling import SeriesRules
from marketsim.tables.header_units import HeaderUnit, header_unit, unit_in_title
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.reshaping import as_intervals
from marketsim.tables.stamps import TimeOptions
from marketsim.tables.table import Table
from marketsim.tables.timeline import Timeline, read_timeline

_PRICE_KEYS = ("price", "energy_offer", "shortage_cost", "margin", "variable_cost")


class FileColumn(NamedTuple):
    column: Column
    how: str  # a line that tells the user how the file was read
    header: str
    scale: float  # the user's, or else the one that the header's unit needs
    warnings: list[str]


def unit_at(path: KeyPath) -> units.Unit:
    """Return the unit of the series at this key path."""
    if path[0] == "fuels":
        return units.FUEL_PRICE
    if path[-1] in _PRICE_KEYS or path[2:-1] == ("reserve_offers",):
        return units.PRICE
    return units.STATE if path[-1] == "in_service" else units.POWER


def read_file_column(
    given: forms.FileSeries, unit: units.Unit, options: TimeOptions, sources: Sources
) -> FileColumn:
    opening.require_known(given.columns, ("value", "time"), "columns")
    named = opening.headers_for(given, "value", "column") or []
    if len(named) > 1:
        raise ValueError("a series takes its values from one column; name one")
    name = next(iter(named), None)
    table, name, timeline = _timed_rows(given, name, options, sources)
    in_cells = unit if given.scale is None else unit.or_percent
    column = read_column(table, timeline, name, in_cells, blanks=given.gaps is not None)
    assert column.cells is not None
    header, decimal = table.names[column.cells.column], column.cells.decimal
    step = timeline.step if timeline else column.step or options.interval
    # Months are not all of one length, so no one factor turns their energy into power.
    hours = None if (step or 0) >= 28 * DAY else (step or HOUR) / HOUR
    stated = header_unit(header, unit)
    scale, warning = _scale(column.label, unit, stated, hours, given.scale)
    warnings = [warning] if warning else []
    of_rows = timeline and unit is units.POWER and stated.is_energy_of_row and stated.sure
    if timeline and of_rows and (steps := timeline.row_steps()).min() < timeline.step:
        column = replace(column, values=column.values * timeline.step / steps)
        warnings.append(
            f"{column.label} is energy, and its step changes, so the values of the shorter rows "
            "are raised in proportion; if it is average power, name MW in its header"
        )
    if given.scale is None and unit is units.POWER and not (stated.spelling or stated.unknown):
        warnings += table.memo("unit in title", _title_warnings)
    if timeline is None and not (column.step or options.interval):
        warnings += _step_warnings(table, column, stated)
    if timeline is None and (unread := table.memo("unread dates", unread_dates)):
        warnings.append(
            f"{table.file}: {quoted(unread)} is not read as dates, so the rows go by position; "
            "to place them in time, write dates as 2025-01-13"
        )
    return FileColumn(
        column,
        opening.how_read(table, given, timeline.reading if timeline else "no dates"),
        header + " (decimal comma)" * (decimal == ","),
        scale,
        warnings,
    )


def _timed_rows(
    given: forms.FileSeries, name: str | None, options: TimeOptions, sources: Sources
) -> tuple[Table, str | None, Timeline | None]:
    """Return a row for each time, the header of the values, and the times if there are dates."""

    def timed(table: Table) -> tuple[Table, str | None, Timeline | None]:
        recast = table.memo(("intervals", name), as_intervals, name)
        table = recast or table
        if (timeline := table.memo(repr(options), read_timeline, options)) is None:
            table.whole()
        return table, "value" if recast else name, timeline

    whole = opening.chosen_table(given, sources, [name] if name else [])
    try:
        found = timed(whole.where(given.where, given.match_case))
    except ScenarioError as error:
        # Spellings that each have a value for the same times are different series.
        with suppress(ScenarioError):
            found = timed(whole.where(given.where, match_case=True))
            if found[2] and "is repeated" in str(error):
                return found
        raise
    opening.chosen_rows(whole, given, sources)  # for its warnings
    return found


def _title_warnings(table: Table) -> list[str]:
    """Return a warning if the titles above the header give a unit other than MW."""
    stated = unit_in_title(table.preamble)
    fault = (
        f"{table.file}: its title gives the unit {quoted(stated)}, but its values are read in MW"
    )
    return [f"{fault}; add the `scale` that converts them, even if 1"] if stated else []


def _step_warnings(table: Table, column: Column, stated: HeaderUnit) -> list[str]:
    """Return a warning if an undated table shows that its rows are not hours."""
    if stated.hours and stated.hours != 1:
        sign = "the unit of its values"
    elif counter := table.memo("short periods", short_periods):
        sign = quoted(counter)
    else:
        return []
    return [
        f"{column.label} has no dates, and {sign} suggests that its rows are not hours; "
        "set `time.interval` to their length"
    ]


def _scale(
    label: str, unit: units.Unit, named: HeaderUnit, hours: float | None, scale: float | None
) -> tuple[float, str | None]:
    """Return the factor that converts a column to `unit`, and a warning if it is uncertain."""
    factor = named.factor(unit, hours)
    if scale is not None:
        # A scale nearer to one than to the factor was meant for growth, and not for the unit.
        small = scale and factor and abs(np.log(abs(scale))) < abs(np.log(factor)) / 2
        if small and named.sure and (named.closing or scale != 1):
            return scale, f"{label} needs a scale of {factor:g} to be in {unit.name}"
        return scale, None
    if factor == 1:
        return 1.0, None
    remedy = f"`scale: {factor:g}`" if factor else "the `scale` that converts it, even if 1"
    if named.unknown:
        fault = f"has {quoted(named.unknown)}, which is no unit that we know"
        return 1.0, f"{label} {fault}, and is read in {unit.name}; add {remedy}"
    if named.closing:
        raise ValueError(f"{label} is not in {unit.name}; add {remedy}")
    if factor and named.sure:
        told = f"{label} is multiplied by {factor:g} to be in {unit.name}"
        return factor, f"{told}; add {remedy} to be sure, or `scale: 1`"
    return 1.0, f"{label} is read in {unit.name}, but may name another unit; if so, add {remedy}"


def series_rules(given: forms.FileSeries, unit: units.Unit, scale: float) -> SeriesRules:
    """Return the scale, gap rule, floor and ceiling that the scenario gives for a series."""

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
    return SeriesRules(scale, gaps, low, high)
