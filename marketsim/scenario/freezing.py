"""A scenario that stands alone: its keys as JSON, and a copy of each table that it reads."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from marketsim.names import fold
from marketsim.scenario.scenario import Origin, Scenario, built_from
from marketsim.scenario.sources import Sources, path_from
from marketsim.scenario.yaml.tree import TABLES

KEYS = "scenario.json"
_FILE, _SERIES = "$file", "$series"


def frozen(scenario: Scenario) -> dict[str, bytes]:
    origin, files, names = scenario._origin, {}, dict[str, str]()
    tree, changes = origin.tree, origin.changes
    if scenario._system.day_ahead is None:
        tree = {key: value for key, value in tree.items() if key != "real_time"}
        changes = tuple(c for c in changes if fold(c[0].partition(".")[0]) != "real_time")

    def plain(node: Any, key: str) -> Any:
        if isinstance(node, Mapping):
            return {str(k): plain(value, str(k)) for k, value in node.items()}
        if isinstance(node, list | tuple):
            return [plain(item, key) for item in node]
        if isinstance(node, pd.Series):
            zone = getattr(node.index, "tz", None)
            values = pd.to_numeric(node, errors="coerce").astype(float)
            cells = [value if math.isfinite(value) else None for value in values]
            return {_SERIES: [list(map(str, node.index)), cells, zone and str(zone)]}
        names_file = isinstance(node, str | Path) and fold(key) in ("file", "table", *TABLES)
        if names_file and (path := str(path_from(node))) in origin.sources.contents:
            name = names.setdefault(path, f"{len(names) + 1}/{Path(path).name}")
            files[name] = origin.sources.contents[path]
            return {_FILE: name}
        if isinstance(node, timedelta):
            return f"{node.total_seconds():.0f}s"
        exact = (
            node is None
            or isinstance(node, int)
            or (isinstance(node, float) and math.isfinite(node))
        )
        return node if exact else str(node)

    def last(key: str) -> str:
        return next(part for part in reversed(key.split(".")) if not part.isdecimal())

    keys = {
        "keys": plain(tree, ""),
        "changes": [[key, plain(value, last(f"_.{key}"))] for key, value in changes],
    }
    return {KEYS: json.dumps(keys, indent=1, ensure_ascii=False).encode(), **files}


def thawed(files: Mapping[str, bytes], place: Path) -> Scenario:
    """`place` is where messages say that the files are."""
    sources = Sources()
    sources.contents = {str(place / name): data for name, data in files.items()}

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
    return built_from(Origin(keys["keys"], None, sources, changes), [])
