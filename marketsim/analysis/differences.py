"""What differs between some scenarios: their keys, and their demand curves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from marketsim.results.provenance import plain
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.sources import path_from

_OF_NO_EFFECT = ("format", "name", "description", "expect", "resource_table")


def differences(scenarios: Mapping[str, Scenario]) -> pa.Table:
    """A row for each such key and design. The value is empty where a design lacks the key."""
    flat = {name: dict(_leaves(s, s._tree, ())) for name, s in scenarios.items()}
    rows = []
    for key in dict.fromkeys(key for design in flat.values() for key in design):
        values = {name: design.get(key, (None, None)) for name, design in flat.items()}
        if len({identity for _, identity in values.values()}) > 1:
            # Two files of one name are told apart by their contents.
            alike = len({text for text, _ in values.values()}) == 1
            rows += [
                (key, name, f"{text} ({identity[-8:]})" if alike and identity else text)
                for name, (text, identity) in values.items()
            ]
    return table_of(rows, dict.fromkeys(("key", "design", "value"), pa.string()))


def peak_curves(scenarios: Mapping[str, Scenario]) -> pa.Table:
    """The steps of each demand curve, in the interval of highest demand."""
    rows = []
    for design, scenario in scenarios.items():
        peak = int(scenario._system.total_demand().argmax())
        for need in scenario._system.requirements:
            steps: dict[float, float] = {}
            for step in need.steps:
                steps.setdefault(step.end[peak % len(step.end)], step.price[peak % len(step.price)])
            rows += [(design, need.name, *step, int(bool(need.risks))) for step in steps.items()]
    kinds = {"design": pa.string(), "reserve": pa.string(), "up_to": pa.float64()}
    return table_of(rows, kinds | {"price": pa.float64(), "beyond_risk": pa.int64()})


def table_of(rows: Sequence[Sequence[Any]], kinds: Mapping[str, pa.DataType]) -> pa.Table:
    """Return the rows as a table with these column names and types. NaN becomes null."""
    columns = enumerate(kinds.values())
    arrays = [pa.array([row[i] for row in rows], kind, from_pandas=True) for i, kind in columns]
    return pa.table(arrays, list(kinds))


def _leaves(
    scenario: Scenario, node: Any, path: tuple[str, ...]
) -> Iterator[tuple[str, tuple[str | None, str | None]]]:
    if isinstance(node, Mapping) and node:
        for key, child in node.items():
            if path or key not in _OF_NO_EFFECT:
                yield from _leaves(scenario, child, (*path, str(key)))
    else:
        yield ".".join(path), (spelt(node, {}), spelt(node, scenario._origin.sources.hashes))


def spelt(node: Any, hashes: Mapping[str, str]) -> str:
    """As in YAML. A file is given by its name, or by its hash if that is among `hashes`."""
    if isinstance(node, Mapping):
        return "{" + ", ".join(f"{k}: {spelt(v, hashes)}" for k, v in node.items()) + "}"
    if isinstance(node, list):
        return "[" + ", ".join(spelt(item, hashes) for item in node) + "]"
    if isinstance(node, pd.Series):
        return str(plain(node)) if hashes else str(plain(node))[:22]
    with suppress(ValueError, TypeError):
        return str(node).lower() if isinstance(node, bool) else f"{float(node):.12g}"
    if isinstance(node, str | Path) and Path(node).suffix[1:].isalpha():
        return hashes.get(str(path_from(node)), Path(node).name)
    return str(node)
