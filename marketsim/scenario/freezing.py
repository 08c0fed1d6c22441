"""Pack a scenario so that it stands alone: its keys as JSON, and a copy of each table it reads."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from marketsim.names import fold
from marketsim.scenario.draws import Draw
from marketsim.scenario.scenario import Origin, Scenario, built_from
from marketsim.scenario.sources import Sources, path_from
from marketsim.scenario.yaml.tree import TABLES

KEYS = "scenario.json"
_FILE, _SERIES = "$file", "$series"


def portable(node: Any, sources: Sources, store: Callable[[Any, str], Any], key: str = "") -> Any:
    """Return a copy of a scenario's keys that holds only maps, lists, text and finite numbers.

    Each table's `Path` and each pandas Series is replaced by `store(it, its dotted key)`.
    """
    if isinstance(node, Mapping):
        return {str(k): portable(v, sources, store, f"{key}.{k}") for k, v in node.items()}
    if isinstance(node, list | tuple):
        return [portable(item, sources, store, key) for item in node]
    if isinstance(node, pd.Series):
        return store(pd.to_numeric(node, errors="coerce").astype(float), key)
    names_file = isinstance(node, str | Path) and _last(key) in ("file", "table", *TABLES)
    if names_file and str(path := path_from(node)) in sources.contents:
        return store(path, key)
    if isinstance(node, timedelta):
        return f"{node.total_seconds():.0f}s"
    finite = isinstance(node, int) or (isinstance(node, float) and math.isfinite(node))
    return node if node is None or finite else str(node)


def _last(key: str) -> str:
    """Return the last part of a dotted key that is not a position in a list."""
    return fold(next(part for part in reversed(key.split(".")) if not part.isdecimal()))


def frozen(scenario: Scenario) -> dict[str, bytes]:
    """Return the files, by name, from which `thawed` builds the same scenario."""
    origin, names = scenario._origin, dict[Path, str]()
    tree, changes, sources = origin.tree, origin.changes, origin.sources
    if scenario._system.day_ahead is None:
        tree = {key: value for key, value in tree.items() if key != "real_time"}
        changes = tuple(c for c in changes if fold(c[0].partition(".")[0]) != "real_time")

    def store(data: Any, _: str) -> dict[str, Any]:
        if isinstance(data, Path):
            return {_FILE: names.setdefault(data, f"{len(names) + 1}/{data.name}")}
        zone = getattr(data.index, "tz", None)
        cells = [value if math.isfinite(value) else None for value in data]
        return {_SERIES: [list(map(str, data.index)), cells, zone and str(zone)]}

    keys = {
        "keys": portable(tree, sources, store),
        "changes": [[key, portable(value, sources, store, f".{key}")] for key, value in changes],
        **({"draw": vars(origin.draw)} if origin.draw else {}),
    }
    files = {name: sources.contents[str(path)] for path, name in names.items()}
    return {KEYS: json.dumps(keys, indent=1, ensure_ascii=False).encode(), **files}


def thawed(files: Mapping[str, bytes], place: Path, name: str) -> Scenario:
    """Build the scenario that `frozen` packed. Messages locate its files under `place`."""
    sources = Sources()
    sources.contents = {str(place / file): data for file, data in files.items()}

    def restored(node: dict[str, Any]) -> Any:
        if node.keys() == {_FILE}:
            return place / node[_FILE]
        if node.keys() == {_SERIES}:
            times, values, zone = node[_SERIES]
            if zone:
                times = pd.to_datetime(times, format="ISO8601", utc=True).tz_convert(zone)
            return pd.Series(values, times, float)
        return node

    keys = json.loads(files[KEYS], object_hook=restored)
    changes = tuple((key, value) for key, value in keys["changes"])
    if draw := keys.get("draw"):
        draw = Draw(draw["seed"], draw["number"], tuple(map(tuple, draw["trips"])))
    return built_from(Origin(keys["keys"], None, sources, changes, name, draw), [])
