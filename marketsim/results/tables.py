"""Arrays of results, laid out as long-form tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from marketsim.results.catalogue import KEYS, MONEY, NAME, OPTIONAL, UNITS
from marketsim.scenario.system import System

Columns = dict[str, dict[str, NDArray[Any]]]  # table → column → row group × item, sorted by name
Tables = Mapping[str, pa.Table]


def row_keys(system: System) -> dict[str, list[tuple[str, ...]]]:
    """Each table's rows within one interval, in the file's order."""
    resources = [r.name for r in system.resources]
    return {
        "prices": [(bus,) for bus in system.buses],
        "reserve_prices": list(product((p.name for p in system.products), system.zones)),
        "requirements": [(q.name,) for q in system.requirements],
        "dispatch": [(name,) for name in resources],
        "awards": [(r.name, p) for r in system.resources for p in r.reserve_offers],
        "flows": [(line.name,) for line in system.lines],
        "totals": [()],
        "settlement": [(name,) for name in resources],
        "hub_prices": [(hub,) for hub in system.hubs],
        "constraints": [(constraint.name,) for constraint in system.constraints],
        "risks": [(q.name, risk.name) for q in system.requirements for risk in q.risks],
        "sharing": [(q.name, loan.zone) for q in system.requirements for loan in q.sharing],
    }


def build_tables(
    system: System,
    columns: Columns,
    intervals: NDArray[np.int64],
    points: Sequence[int] | None = None,
) -> Tables:
    """Rows follow the file's order. `points` shares the intervals out evenly among a sweep's."""
    items = row_keys(system)
    starts = system.time.starts
    times = pa.array(intervals + 1 if starts is None else starts[intervals])
    suppliers = pa.array(sorted(r.name for r in system.resources), pa.string())
    risks = pa.array(sorted({name for _, name in items["risks"]}), pa.string())
    tables = {}
    for table, arrays in columns.items():
        rows, keys = items[table], KEYS[table]
        if table in OPTIONAL and not rows:
            continue
        groups = len(next(iter(arrays.values())))
        data = {}
        if points is not None:
            data["point"] = np.repeat(np.asarray(points), groups * len(rows) // len(points))
        if keys[0] == "interval":
            repeated = np.repeat(times.view(pa.int64()).to_numpy(), len(rows))
            data["interval"], keys = pa.array(repeated).view(times.type), keys[1:]
        for place, key in enumerate(keys):
            names, codes = np.unique(
                np.array([row[place] for row in rows], object), return_inverse=True
            )
            codes = np.tile(codes.astype(np.int32), groups)
            data[key] = pa.DictionaryArray.from_arrays(
                codes, pa.array(names, pa.string()), safe=False
            )
        order = np.argsort(sorted(range(len(rows)), key=rows.__getitem__)).astype(int)
        for name, unit in UNITS[table].items():
            if name in arrays:
                values = np.take(arrays[name], order, axis=1).ravel()
                data[name] = _column(values, unit, risks if name == "risk" else suppliers)
        if table == "settlement" and any(r.owner for r in system.resources):
            data["owner"] = pa.array([r.owner for r in system.resources] * groups, pa.string())
        tables[table] = pa.table(data)
    return tables


def _column(values: NDArray[Any], unit: str, names: pa.Array) -> pa.Array:
    if unit == NAME:
        return pa.DictionaryArray.from_arrays(values.astype(np.int32), names, mask=values < 0)
    # Rounding takes off the solver's last-digit noise, and adding zero the sign of −0.
    values.round(6 if unit == MONEY else 9, out=values)
    values += 0.0
    return pa.array(values, from_pandas=bool(np.isnan(values.sum())))


def concatenate(pieces: Iterable[Tables]) -> dict[str, pa.Table]:
    by_name: dict[str, list[pa.Table]] = {}
    for piece in pieces:
        for name, table in piece.items():
            by_name.setdefault(name, []).append(table)
    return {
        n: pa.concat_tables(parts, promote_options="permissive") for n, parts in by_name.items()
    }


def with_plain_names(table: pa.Table) -> pa.Table:
    coded = pa.types.is_dictionary
    fields = [f.with_type(pa.large_string()) if coded(f.type) else f for f in table.schema]
    return table.cast(pa.schema(fields))
