"""A scenario's `expect`: read against the tables' layout, and compared with a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.names import counted, fold, quoted, suggest
from marketsim.results import catalogue
from marketsim.results.catalogue import KEYS, NAME, SPARSE, UNITS
from marketsim.results.tables import row_keys
from marketsim.scenario.findings import Findings
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.scenario.yaml.tree import KeyPath, locate
from marketsim.tables import units

TOLERANCE = 0.005
_OF_TWO_SETTLEMENTS = ("day_ahead_", "balancing_", "value_")
_UNITS = {
    catalogue.PRICE: units.PRICE,
    catalogue.POWER: units.POWER,
    catalogue.ENERGY: units.ENERGY,
    catalogue.MONEY: units.MONEY,
}


@dataclass(frozen=True)
class Expectation:
    path: KeyPath
    table: str
    rows: tuple[str, ...]  # leading row keys; it must hold for every row that they match
    column: str
    values: tuple[float | str | None, ...]  # one for all intervals, or one for each
    tolerance: float

    @property
    def is_day_ahead(self) -> bool:
        return self.path[1] == "day_ahead"


def read_expectations(scenario: Scenario) -> list[Expectation]:
    """Those under `day_ahead` are of the first of two markets."""
    findings = Findings(scenario._tree, scenario._origin.file, [])
    given = dict(scenario._tree.get("expect", {}))
    tolerance, found = TOLERANCE, []
    with findings.at("expect", "tolerance"):
        tolerance = units.number(given.pop("tolerance", TOLERANCE), units.PRICE)
        if tolerance < 0:
            raise ValueError("the value is negative; give 0 or more")
    markets: dict[KeyPath, tuple[System, Any]] = {("expect",): (scenario._system, given)}
    if scenario._system.day_ahead and isinstance(given.get("day_ahead"), dict):
        markets["expect", "day_ahead"] = scenario._system.day_ahead, given.pop("day_ahead")
    for place, (system, tables) in markets.items():
        items = row_keys(system)
        for table, entries in tables.items():
            if table not in KEYS:
                remedy = suggest(table, [*KEYS, "tolerance"])
                remedy = (
                    "it needs `real_time`, and tables under it" if table == "day_ahead" else remedy
                )
                findings.error((*place, table), f"unknown table; {remedy}")
                continue
            for keys, value in _leaves(entries, ()):
                path = (*place, table, *keys)
                with findings.at(*path):
                    column, values = _read(system, table, keys, value, items[table])
                    found.append(Expectation(path, table, keys[:-1], column, values, tolerance))
    if findings.problems:
        raise ScenarioError(*findings.problems)
    return found


def _leaves(node: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _leaves(child, (*keys, key))
    else:
        yield keys, node


def _columns(system: System, table: str) -> dict[str, str]:
    """Return the columns of a table that this system fills, with their units."""
    resources = system.resources
    filled = {
        "online": system.has_commitment,
        "make_whole": system.has_commitment or table != "dispatch",
        "stored_mwh": any(r.storage or r.energy_limit for r in resources),
        "water_value": any(r.has_water for r in resources),
        "spilled_mw": any(r.storage and r.has_water for r in resources),
        "hull_cost": system.has_commitment and system.pricing == "convex-hull",
        "owner": any(r.owner for r in resources),
        "line": False,  # with `outage`, it names a contingency's row, and those come and go
        "outage": False,
    } | {c: bool(system.day_ahead) for c in UNITS[table] if c.startswith(_OF_TWO_SETTLEMENTS)}
    return {column: unit for column, unit in UNITS[table].items() if filled.get(column, True)}


def _read(
    system: System, table: str, keys: tuple[str, ...], value: Any, rows: list[tuple[str, ...]]
) -> tuple[str, tuple[float | str | None, ...]]:
    columns = _columns(system, table)
    if not keys or fold(keys[-1]) not in columns:
        fault = f"{quoted(keys[-1])} is not a column" if keys else "name a column"
        raise ValueError(f"{fault}; {suggest(keys[-1] if keys else '', columns)}")
    for depth, key in enumerate(keys[:-1]):
        known = dict.fromkeys(row[depth] for row in rows if len(row) > depth)
        if key not in known:
            raise ValueError(f"{table} has no row {quoted(key)}; {suggest(key, known)}")
        rows = [row for row in rows if row[depth] == key]
    if not rows:
        raise ValueError(f"{table} has no rows in this scenario; remove this")
    count = system.time.count if "interval" in KEYS[table] else 1
    if isinstance(value, list) and len(value) != count:
        raise ValueError(f"give one value, or a list of {counted(count, 'value')}")
    column = fold(keys[-1])

    def typed(item: Any) -> float | str | None:
        if item is None or columns[column] == NAME:
            return str(item) if item else None
        return (
            float(units.switch(item))
            if column == "online"
            else units.number(item, _UNITS.get(columns[column], units.PLAIN))
        )

    return column, tuple(map(typed, value if isinstance(value, list) else [value]))


def unmet(
    scenario: Scenario, expectations: list[Expectation], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    if "scenario" in tables.get("prices", ()):
        raise ScenarioError(
            "these tables hold a folder of scenarios; check each file alone, "
            "as `marketsim check DIR` does"
        )
    failures = []
    for expectation in expectations:
        frame, keys = tables[expectation.table], KEYS[expectation.table]
        if expectation.table in SPARSE:
            system = scenario._system.day_ahead if expectation.is_day_ahead else scenario._system
            assert system is not None
            items = [item for (item,) in row_keys(system)[expectation.table]]
            rows = pd.MultiIndex.from_product([system.time.labels, items], names=keys)
            frame = frame.set_index(list(keys)).reindex(rows, fill_value=0).reset_index()
        for key, name in zip([k for k in keys if k != "interval"], expectation.rows, strict=False):
            frame = frame[frame[key] == name]
        if expectation.column not in frame:
            frame = frame.assign(**{expectation.column: np.nan})
        wanted = np.repeat(
            np.array(expectation.values, object), len(frame) // len(expectation.values)
        )
        for row, (got, value) in enumerate(zip(frame[expectation.column], wanted, strict=True)):
            if not _meets(got, value, expectation.tolerance):
                place = [
                    f"{key} {frame[key].iloc[row]}" for key in keys if frame[key].nunique() > 1
                ]
                where = f" at {', '.join(place)}" if place else ""
                fault = f"expected {_shown(value)}, but got {_shown(got)}{where}"
                failures.append(str(locate(scenario._tree, expectation.path, fault)))
                break
    return failures


def _meets(got: Any, value: Any, tolerance: float) -> bool:
    if value is None or pd.isna(got):
        return value is None and bool(pd.isna(got))
    return bool(got == value if isinstance(value, str) else abs(got - value) <= tolerance + 1e-9)


def _shown(value: Any) -> str:
    return "nothing" if pd.isna(value) else value if isinstance(value, str) else f"{value:.10g}"
