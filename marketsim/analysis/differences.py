"""Tabulate how scenarios differ, in their keys and in their reserve demand curves."""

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
    """Return a row for each design and each key whose value differs between the designs.

    The value is null where a design lacks the key.
    """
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
    """Return the steps of each reserve demand curve, in the interval of highest demand."""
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
    """Yield each dotted key under `node`, with its value as displayed and as compared."""
    if isinstance(node, Mapping) and node:
        for key, child in node.items():
            if path or key not in _OF_NO_EFFECT:
                yield from _leaves(scenario, child, (*path, str(key)))
    else:
        yield ".".join(path), (as_yaml(node, {}), as_yaml(node, scenario._origin.sources.hashes))


def as_yaml(node: Any, hashes: Mapping[str, str]) -> str:
    """Format a value as YAML. A file appears as its hash in `hashes`, or else as its name."""
    if isinstance(node, Mapping):
        return "{" + ", ".join(f"{k}: {as_yaml(v, hashes)}" for k, v in node.items()) + "}"
    if isinstance(node, list):
        return "[" + ", ".join(as_yaml(item, hashes) for item in node) + "]"
    if isinstance(node, pd.Series):
        return str(plain(node)) if hashes else str(plain(node))[:22]
    with suppress(ValueError, TypeError):
        return str(node).lower() if isinstance(node, bool) else f"{float(node):.12g}"
    if isinstance(node, str | Path) and Path(node).suffix[1:].isalpha():
        return hashes.get(str(path_from(node)), Path(node).name)
    return str(node)
