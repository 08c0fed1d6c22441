"""Write a scenario as one YAML file, with a folder of its data beside it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from marketsim.editable import staged_for_editing
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, refuse_inputs, refuse_others, require_file
from marketsim.scenario.freezing import portable
from marketsim.scenario.scenario import Scenario, load
from marketsim.scenario.yaml.tree import Tree

SUFFIXES = (".yaml", ".yml")
_HEADER = b"# Exported by marketsim, with `extends` and every change merged in."


class _UnquotedDumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Leaves text such as `100` unquoted, since the schema decides what is a number."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        special = kind is not yaml.ScalarNode or tag.endswith((":null", ":merge"))
        return tag if special else self.DEFAULT_SCALAR_TAG


for _kind in (bool, int, float):
    _UnquotedDumper.add_multi_representer(
        _kind, lambda dumper, value: dumper.represent_str(str(value))
    )
    _UnquotedDumper.add_representer(_kind, _UnquotedDumper.yaml_multi_representers[_kind])


def write_yaml(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario to `NAME.yaml`, and the tables and Series that it reads to `NAME-data`.

    Only an earlier export that has not been edited is replaced. The new files are read back
    before they are put in place, and are refused unless they describe the same market.
    """
    file, inputs = Path(path), scenario._origin.sources.hashes
    require_file(file, *SUFFIXES)
    if draw := scenario._origin.draw:
        raise ScenarioError(
            f"this run is draw {draw.number}, whose errors and trips no scenario file holds; "
            "export the scenario's own file, and run that with --draw"
        )
    refuse_inputs(file.parent, [file.name], inputs)
    if file.is_file() and not file.read_bytes().startswith(_HEADER):
        refuse_others(file.parent, [file.name], "is not an earlier export")
    keys, data = _contents(scenario, f"{file.stem}-data")
    text = yaml.dump(
        keys,
        Dumper=_UnquotedDumper,
        default_flow_style=None,
        sort_keys=False,
        allow_unicode=True,
        width=100,
    )
    with staged_for_editing(file.parent, [file.name], inputs) as staging:
        for name, content in {file.name: _HEADER + b"\n" + text.encode(), **data}.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(content)
        _require_same_market(scenario, staging / file.name, file)


def _contents(scenario: Scenario, folder: str) -> tuple[Tree, dict[str, bytes]]:
    """Return the keys to write, and the data files that they name."""
    sources, files, copies = scenario._origin.sources, dict[str, bytes](), dict[Path, str]()

    def add(stem: str, suffix: str, content: bytes) -> str:
        names = (f"{folder}/{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
        taken = {name.casefold() for name in files}  # some file systems ignore case
        name = next(name for name in names if name.casefold() not in taken)
        files[name] = content
        return name

    def store(data: Any, key: str) -> Any:
        if not isinstance(data, Path):
            content, options = _series_as_csv(data)
            return {"file": add(re.sub(r"\W+", "-", key)[1:100], ".csv", content), **options}
        if data not in copies:
            copies[data] = add(data.stem, data.suffix, sources.contents[str(data)])
        return copies[data]

    # The rows of a resource table already stand under `resources`, where changes reached them.
    tree = {key: value for key, value in scenario._tree.items() if key != "resource_table"}
    keys = {"name": scenario.name} | portable(tree, sources, store)
    _keep_series_apart(tree, tree.get("real_time"), keys, keys.get("real_time"))
    return keys, files


def _series_as_csv(series: pd.Series[float]) -> tuple[bytes, dict[str, str]]:
    """Return a Series as a CSV file, with the keys that say how to read its times."""
    times = pd.DatetimeIndex(pd.to_datetime(series.index, format="ISO8601"))
    frame = pd.DataFrame({"time": times.map(str), "value": series.to_numpy()})
    zone = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)
    content = frame.iloc[times.argsort()].to_csv(index=False, lineterminator="\n").encode()
    return content, {"stamps": "start"} | ({"timezone": zone} if zone else {})


def _keep_series_apart(ahead: Any, real_time: Any, new_ahead: Any, new_real_time: Any) -> None:
    """Stop a real-time series from inheriting day-ahead keys where either was a pandas Series.

    Maps are merged and a Series is not, but each Series has now become a map that names a file.
    """
    if isinstance(ahead, dict) and isinstance(real_time, dict):
        for key in ahead.keys() & real_time.keys():
            _keep_series_apart(ahead[key], real_time[key], new_ahead[key], new_real_time[key])
    elif all(isinstance(node, dict | pd.Series) for node in (ahead, real_time)):
        new_real_time |= {key: None for key in new_ahead if key not in new_real_time}


def _require_same_market(scenario: Scenario, written: Path, target: Path) -> None:
    try:
        if _same(scenario._system, load(written)._system):
            return
        cause = "it would describe another market"
    except ScenarioError as error:
        first = error.problems[0]
        cause = f"it could not be read back ({Problem(first.message, key=first.key)})"
    remedy = "put that data in a table file, and make any removal in the table itself"
    raise ScenarioError(Problem(f"nothing was written, since {cause}; {remedy}", str(target)))


def _same(one: Any, other: Any) -> bool:
    """Return whether two parts of a `System` are exactly equal, in the same order."""
    if is_dataclass(one) and type(one) is type(other):
        return all(_same(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return _same(tuple(one.items()), tuple(other.items()))
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, pd.DatetimeIndex) and isinstance(other, pd.DatetimeIndex):
        # `equals` tells apart two objects for one time zone, under pandas 2.
        clock, other_clock = (times.tz_localize(None).to_numpy() for times in (one, other))
        return np.array_equal(clock, other_clock) and np.array_equal(one.values, other.values)
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return bool(one == other)
