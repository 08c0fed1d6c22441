"""Find the unit of each column of a resource table, and attach it to the cells."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from marketsim.names import quoted
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables import units
from marketsim.tables.clues import words_of
from marketsim.tables.header_units import CURRENCY, header_unit, unit_within
from marketsim.tables.table import Table, split_unit
from marketsim.tables.unit_words import plain_header, take_multiple

_KEYS_IN = {
    units.POWER: "capacity minimum maximum up_to initial_output start_limit stop_limit limit",
    units.PRICE: "energy_offer variable_cost price margin",
    units.RAMP: "ramp_rate ramp_down_rate",
    units.HEAT_RATE: "heat_rate",
    units.ENERGY: "day week month",
}
_UNIT_OF = {key: unit for unit, keys in _KEYS_IN.items() for key in keys.split()}
_DURATIONS = ("min_up", "min_down", "start_time", "in_state_for", "mean_time_to_failure")
_SPANS = ("h", "hr", "hrs", "hour", "hours", "min", "mins", "minutes", "days")
_SOME_UNIT = re.compile(
    r"(?i)\b([kmg]wh?|(mm)?btu|gj|h|hrs?|hours?|min(ute)?s?|days?|pu)\b|[$%]",
)
_BARE = re.compile(r"-?[.,]?\d[\d.,_ ]*")
_LEAST_BTU = 1000  # no heat rate in MMBtu/MWh comes near it


def unit_in_header(table: Table, column: int, path: KeyPath, warnings: list[str]) -> str:
    """Return the unit that a header mapped by `columns` names, or "" for the default unit.

    In such a header, brackets may hold a remark, and a unit may appear without brackets.
    """
    header, wanted = table.names[column], _UNIT_OF.get(str(path[-1]))
    if wanted in (units.POWER, units.ENERGY, units.PRICE):
        named = header_unit(header, wanted)
        if unknown := named.unknown or named.spelling * named.spelling.startswith("mva"):
            fault = f"{quoted(header)} has {quoted(unknown)}, which is no unit that we know"
            remedy = _remedy(header, path, wanted.name)
            if named.sure:
                raise table.header_fault(f"column {fault}; convert it, or {remedy}")
            warnings.append(
                f"{table.file}: {fault}, and is read in {wanted.name}; to be sure, {remedy}"
            )
            return ""
        if named.multiple != 1:
            return f"10^{round(math.log10(named.multiple))} {named.spelling}"
    within = unit_within(plain_header(header))
    bracket, spelling = (
        re.sub(CURRENCY, "$", text, flags=re.IGNORECASE)
        for text in (split_unit(header)[1], within.spelling)
    )
    if (bracket, spelling) != (split_unit(header)[1], within.spelling):
        warnings.append(f"{table.file}: {quoted(header)} is not converted, and prints as $")
    if path[-1] in _DURATIONS:
        # `Min` at the start is a minimum.
        return next((word for word in words_of(header)[:0:-1] if word in _SPANS), "")
    fits = wanted is not None and spelling in wanted.factors
    if _SOME_UNIT.search(plain_header(bracket)) and not (
        fits and unit_within(plain_header(f"({bracket})")).spelling
    ):
        return bracket
    if wanted and spelling and not (fits and (within.sure or wanted.factors[spelling] == 1)):
        remedy = _remedy(header, path, spelling if fits else "UNIT")
        warnings.append(
            f"{table.file}: {quoted(header)} is read in {wanted.name}; if not, {remedy}"
        )
        return ""
    return spelling if fits else ""


def with_unit(
    table: Table, column: int, path: KeyPath, cells: Sequence[str], unit: str, warnings: list[str]
) -> list[str]:
    """Return the cells with the column's unit added to each bare number."""
    header, bare = table.names[column], [cell for cell in cells if _BARE.fullmatch(cell)]
    if not unit and path[-1] in _DURATIONS and any(map(_size, bare)):
        fault = f"column {quoted(header)} has durations with no unit; {_remedy(header, path, 'h')}"
        raise table.header_fault(fault)
    sizes = [size for size in map(_size, bare) if size] if path[-1] == "heat_rate" else []
    if not unit and sizes and min(sizes) >= _LEAST_BTU:
        unit = "Btu/kWh"
        warnings.append(
            f"{table.file}: {quoted(header)} has no unit, and is read in {unit} for its size; "
            f"to be sure, {_remedy(header, path, unit)}"
        )
    unit, multiple = take_multiple(plain_header(unit))
    if multiple != 1:
        cells = [
            f"{_size(c) * multiple:.15g}" if _BARE.fullmatch(c) and _size(c) else c for c in cells
        ]
    return [f"{cell} {unit.strip()}" if unit and _BARE.fullmatch(cell) else cell for cell in cells]


def _size(cell: str) -> float:
    try:
        return units.number(cell)
    except ValueError:
        return 0.0  # the schema reports it


def _remedy(header: str, path: KeyPath, unit: str) -> str:
    key = path[-1] if len(path) < 3 and path[0] != "energy_limit" else "KEY"
    return f'give the unit after the header, as in `columns: {{{key}: "{header} ({unit})"}}`'
