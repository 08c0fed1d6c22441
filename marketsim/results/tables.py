"""Arrays of results, laid out as long-form tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.results.catalogue import COMPONENTS, FUEL, KEYS, MONEY, NAME, OPTIONAL, PAIRS, UNITS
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
        "resources": [(name,) for name in resources],
        "marginal_resources": [(name,) for name in resources],
        "lmp_components": [(c,) for c in (*(FUEL + fuel for fuel in system.fuels), *COMPONENTS)],
        "hub_prices": [(hub,) for hub in system.hubs],
        "constraints": [(constraint.name,) for constraint in system.constraints],
        "risks": [(q.name, risk.name) for q in system.requirements for risk in q.risks],
        "sharing": [(q.name, shared.zone) for q in system.requirements for shared in q.sharing],
        "reserve_positions": row_keys(system.day_ahead)["awards"] if system.day_ahead else [],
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
    for table, arrays in ((name, own) for name, own in columns.items() if name != PAIRS):
        rows, keys = items[table], KEYS[table]
        if table in OPTIONAL and not rows:
            continue
        groups = len(next(iter(arrays.values())))
        order = name_order(rows)
        values = {name: np.take(a, order, axis=1).ravel() for name, a in arrays.items()}
        kept = None
        if table == "marginal_resources":
            kept = np.flatnonzero(np.any([a != 0 for a in values.values()], axis=0))
            values = {name: a[kept] for name, a in values.items()}

        def by_group(each: NDArray[Any], size: int = len(rows), kept: Any = kept) -> NDArray[Any]:
            return each.repeat(size) if kept is None else each[kept // size]

        data = {}
        if points is not None:
            data["point"] = by_group(np.repeat(np.asarray(points), groups // len(points)))
        if keys[0] == "interval":
            repeated = by_group(times.view(pa.int64()).to_numpy())
            data["interval"], keys = pa.array(repeated).view(times.type), keys[1:]
        for place, key in enumerate(keys):
            names, codes = np.unique(
                np.array([row[place] for row in rows], object), return_inverse=True
            )
            codes = codes.astype(np.int32)
            codes = np.tile(codes, groups) if kept is None else codes[kept % len(rows)]
            data[key] = pa.DictionaryArray.from_arrays(
                codes, pa.array(names, pa.string()), safe=False
            )
        for name, unit in UNITS[table].items():
            if name in values:
                data[name] = _column(values[name], unit, risks if name == "risk" else suppliers)
        if table == "settlement" and any(r.owner for r in system.resources):
            data["owner"] = pa.array([r.owner for r in system.resources] * groups, pa.string())
        tables[table] = pa.table(data)
    if PAIRS in columns:
        keys = tables["totals"].select(
            ["point", "interval"] if points is not None else ["interval"]
        )
        tables["constraints"] = _with_contingencies(
            tables.get("constraints"), keys, columns[PAIRS]["rows"]
        )
    return tables


def _with_contingencies(own: pa.Table | None, keys: pa.Table, binding: NDArray[Any]) -> pa.Table:
    """`pairs` has a list of rows for each row of `keys`. They follow its own constraints."""
    at = np.repeat(np.arange(len(keys)), [len(rows) for rows in binding.ravel()])
    table, rows = keys.take(at), [row for rows in binding.ravel() for row in rows]
    for name, unit in ({"constraint": NAME} | UNITS["constraints"]).items():
        cells = [row[name] for row in rows]
        values = (
            pa.array(cells, pa.string())
            if unit == NAME
            else np.round(np.array(cells, float), 9) + 0.0
        )
        table = table.append_column(name, pa.array(values))
    if own is not None:
        at = np.append(np.arange(len(keys)).repeat(len(own) // len(keys)), at)
        own = own.set_column(keys.num_columns, "constraint", own["constraint"].cast(pa.string()))
        table = pa.concat_tables([own, table], promote_options="default").take(
            at.argsort(kind="stable")
        )
    names = table["constraint"].combine_chunks().dictionary_encode()
    return table.set_column(keys.num_columns, "constraint", names)


def name_order(rows: Sequence[tuple[str, ...]]) -> NDArray[np.int64]:
    """For each row in the file's order, its place in the order of the names."""
    return np.argsort(sorted(range(len(rows)), key=rows.__getitem__)).astype(np.int64)


def resource_table(system: System) -> pa.Table:
    resources = system.resources
    labels = {
        "resource": [r.name for r in resources],
        **{key: [getattr(r, key) for r in resources] for key in ("type", "fuel", "owner", "zone")},
        "bus": [None if r.hub else next(iter(r.buses)) for r in resources],
        "hub": [r.hub for r in resources],
    }
    columns = {key: pa.array(values, pa.string()) for key, values in labels.items()}
    return pa.table(columns | {"capacity": [max(float(r.capacity.max()), 0.0) for r in resources]})


def without_idle_components(tables: Tables) -> dict[str, pa.Table]:
    """Leave out each component of the LMP that is always zero."""
    table = tables["lmp_components"]
    used = table["component"].filter(pc.not_equal(table["value"], 0)).cast(pa.string()).unique()
    return {**tables, "lmp_components": table.filter(pc.is_in(table["component"], used))}


def _column(values: NDArray[Any], unit: str, names: pa.Array) -> pa.Array:
    if unit == NAME:
        return pa.DictionaryArray.from_arrays(values.astype(np.int32), names, mask=values < 0)
    # Rounding takes off the solver's last-digit noise, and adding zero the sign of −0.
    values.round(6 if unit == MONEY else 9, out=values)
    values += 0.0
    return pa.array(values, from_pandas=bool(np.isnan(values.sum())))


def end_to_end(parts: Sequence[Columns]) -> Columns:
    """Join the columns of spans of time that follow one another."""
    return {
        table: {name: np.concatenate([part[table][name] for part in parts]) for name in arrays}
        for table, arrays in parts[0].items()
    }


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
