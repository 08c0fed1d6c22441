"""The tables of several scenarios as one set, with a leading `scenario`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.results.catalogue import KEYS, UNITS
from marketsim.results.formats import with_text_times
from marketsim.results.tables import Tables, concatenate

_MIXED = (
    "the scenarios mix numbered intervals, dates or time zones, so `interval` is text; give each "
    "a `time.start` and the same `time.timezone` to have times"
)


def stacked(runs: Mapping[str, Tables]) -> tuple[Tables, list[str]]:
    """With warnings. A column that only some scenarios have is empty for the others."""

    def labelled(table: pa.Table, scenario: str) -> pa.Table:
        names = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int32), [scenario])
        return table.add_column(0, "scenario", names)

    whole = on_any_clocks(
        {name: labelled(table, scenario) for name, table in tables.items()}
        for scenario, tables in runs.items()
    )
    ordered = {}
    for name in filter(whole.__contains__, KEYS):
        columns = ("scenario", *KEYS[name], *UNITS[name])
        ordered[name] = whole[name].select([c for c in columns if c in whole[name].column_names])
    return ordered, mixed_clocks(ordered)


def on_any_clocks(pieces: Iterable[Tables]) -> dict[str, pa.Table]:
    """End to end. Where the pieces' intervals are of different kinds, they become text."""
    parts = list(pieces)
    kinds = [tables["totals"]["interval"].type for tables in parts if "totals" in tables]
    if len({kind.tz if pa.types.is_timestamp(kind) else kind for kind in kinds}) > 1:
        parts = [{name: _with_text_intervals(t) for name, t in own.items()} for own in parts]
    return concatenate(parts)


def mixed_clocks(tables: Tables) -> list[str]:
    return [_MIXED] * ("totals" in tables and tables["totals"]["interval"].type == pa.string())


def _with_text_intervals(table: pa.Table) -> pa.Table:
    if (place := table.schema.get_field_index("interval")) < 0:
        return table
    return table.set_column(place, "interval", with_text_times(table)[place].cast(pa.string()))


def unstacked(tables: Tables) -> dict[str, Tables]:
    """Each scenario's own rows, with nothing copied."""
    runs: dict[str, dict[str, pa.Table]] = {}
    for name, table in tables.items():
        start = 0
        for run in pc.value_counts(table["scenario"].cast(pa.string())).to_pylist():
            runs.setdefault(run["values"], {})[name] = table.slice(start, run["counts"])
            start += run["counts"]
    empty = {name: table.slice(0, 0) for name, table in tables.items()}
    return {scenario: {**empty, **own} for scenario, own in runs.items()}
