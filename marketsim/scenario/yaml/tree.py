"""Work on the scenario as a plain tree: normalize keys, merge `extends`, and change by path."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import Text, fold, located, problem_at, quoted, suggest
from marketsim.scenario.schema.forms import is_file_series
from marketsim.scenario.schema.keys import ReserveOffer
from marketsim.scenario.sources import Sources, path_from
from marketsim.scenario.yaml.reader import TOO_DEEP, parse_yaml, repeated_key

Tree = dict[str, Any]
KeyPath = tuple[str | int, ...]
SECTIONS = ("resources", "storage", "bids", "reserves", "products", "constraints", "fuels")
TABLES = ("resource_table", "offer_table")


def holds_names(path: KeyPath, node: Mapping[Any, Any]) -> bool:
    """Return whether the keys at `path` are the user's own names, which keep their spelling."""
    match path:
        case ("real_time", *inner):
            return holds_names(tuple(inner), node)
        case ("uncertainty", "capacity_errors") | ("resource_table", "defaults", "by_type"):
            return True
        case ("resource_table", "defaults", "by_type", _, *inner):
            return holds_names(("resources", "", *inner), node)
        case ("resource_table", "defaults", *inner):
            return holds_names(("resources", "", *inner), node)
        case ("resource_table" | "offer_table", "where"):
            return True
        case ("demand",):
            return not is_file_series(node)
        case (section,):
            return section in SECTIONS
        case ("expect", _, *_) | ("network", "lines" | "hubs") | ("network", "hubs", _):
            return True
        case ("resources" | "storage" | "bids", _, "reserve_offers") | ("reserves", _, "risks"):
            return True
        case ("constraints", _, "flows" | "outputs" | "awards", *_):
            return True
        case ("reserves", _, "risks", _, "resources" | "awards" | "flows"):
            return True
        case ("reserves", _, "sharing", *_, "lines"):
            return True
        case (_, _) | ("network", "lines", _) | ("reserves", _, "risks", _):
            return False
    return path[-1:] == ("where",)


def canonical(node: Any, path: KeyPath, problems: list[Problem]) -> Any:
    """Return a private copy of the tree, with each key in the schema's spelling."""
    if isinstance(node, str):
        return node
    if len(path) > limits.YAML_DEPTH:
        raise ScenarioError(TOO_DEEP)
    if isinstance(node, Mapping):
        names = holds_names(path, node)
        entries: Tree = {}
        for written, value in node.items():
            key = written if isinstance(written, str) else str(written)
            if not names and fold(key) != key:
                key = located(fold(key), getattr(key, "file", None), getattr(key, "line", None))
            if key in entries:
                first = next(k for k in entries if k == key)
                problems.append(repeated_key(key, getattr(first, "line", None)))
            entries[key] = canonical(value, (*path, key), problems)
        return entries
    if isinstance(node, pd.Series) and not pd.api.types.is_numeric_dtype(node.index):
        return node.to_timestamp() if isinstance(node.index, pd.PeriodIndex) else node.copy()
    if isinstance(node, pd.Series | pd.Index | np.ndarray | np.generic):
        return node.tolist()
    if isinstance(node, list | tuple | range):
        return [canonical(item, (*path, index), problems) for index, item in enumerate(node)]
    return node


def read_file(path: Path, sources: Sources, problems: list[Problem]) -> Tree:
    tree = parse_yaml(sources.yaml_text(path), str(path), problems)
    if not isinstance(tree, dict):
        fault = "this is not a scenario; write keys such as `demand:` and `resources:`"
        raise ScenarioError(Problem(fault, str(path), 1))
    result: Tree = canonical(tree, (), problems)
    return result


def extended(tree: Tree, origin: Path | None, sources: Sources, problems: list[Problem]) -> Tree:
    """Return the tree merged over the files that it `extends`."""
    merged: Tree = {}
    chain = (origin.resolve(),) if origin else ()
    for layer in _layers(tree, chain, set(), sources, problems):
        merged = merge(merged, layer, (), problems)
    return merged


def _layers(
    tree: Tree, chain: tuple[Path, ...], seen: set[Path], sources: Sources, problems: list[Problem]
) -> Iterator[Tree]:
    """Yield the files that the tree extends, bases first, and then the tree itself."""
    parents = tree.get("extends") or []
    for parent in parents if isinstance(parents, list) else [parents]:
        if not isinstance(parent, str | Path):
            raise ScenarioError(locate(tree, ("extends",), "give a file, or a list of files"))
        path = path_from(parent)
        try:
            layer = read_file(path, sources, problems)
        except ScenarioError as error:
            faults = [
                p if p.line else problem_at(parent, str(p), "extends") for p in error.problems
            ]
            raise ScenarioError(*faults) from None
        if path.resolve() in chain:
            cycle = " extends ".join(p.name for p in (*chain, path))
            raise ScenarioError(problem_at(parent, f"a cycle: {cycle}; break it", "extends"))
        if len(chain) > limits.EXTENDS_DEPTH:
            fault = f"files extend one another past the depth limit of {limits.EXTENDS_DEPTH}"
            raise ScenarioError(problem_at(parent, fault, "extends"))
        # A base that two files share comes in once, or it would undo the first file's changes.
        if path.resolve() not in seen:
            seen.add(path.resolve())
            yield from _layers(layer, (*chain, path.resolve()), seen, sources, problems)
    yield {key: value for key, value in tree.items() if key != "extends"}


def merge(base: Tree, layer: Tree, path: KeyPath, problems: list[Problem]) -> Tree:
    """Return `layer` merged over `base`. Maps merge key by key, and null removes a key."""
    merged = dict(base)
    for key, value in layer.items():
        if value is None and re.search(r":\S", key) and key not in merged:
            problems.append(problem_at(key, f"put a space after the colon in {quoted(key)}"))
        elif value is None and key not in merged and path[:1] == ("real_time",):
            merged[key] = None  # it removes the day-ahead market's key, later
        elif value is None and key not in merged and holds_names(path, layer):
            remedy = suggest(key, base) if base else "give it a value, or {} for the defaults"
            fault = f"{quoted(key)} is empty, and there is no such entry to remove; {remedy}"
            problems.append(problem_at(key, fault, dotted((*path, key))))
        elif value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            below = merged[key] if isinstance(merged.get(key), dict) else {}
            merged[key] = merge(below, value, (*path, key), problems)
        else:
            merged[key] = value
    # Of two equal keys a dict keeps the older, but errors should point at the newer.
    newer = {key: key for key in layer}
    return {newer.get(key, key): value for key, value in merged.items()}


def changed(tree: Tree, key: str, value: Any, problems: list[Problem], hints: list[str]) -> Tree:
    """Return the tree with the dotted `key` set to `value`, or removed if that is None.

    A name that the tree does not have yet adds a spelling suggestion to `hints`.
    """

    def descend(node: Any, parts: Sequence[str], path: KeyPath) -> Any:
        if not parts:
            return canonical(value, path, problems)
        if len(path) >= limits.YAML_DEPTH:
            fault = f"the path has more than the limit of {limits.YAML_DEPTH} levels; check the key"
            raise ScenarioError(Problem(fault, key=f"{dotted(path[:4])}..."))
        if isinstance(node, list) and parts[0].isdecimal():
            index = int(parts[0][:12])
            if index >= len(node):
                raise ScenarioError(Problem(f"count the items from 0 to {len(node) - 1}", key=key))
            item = descend(node[index], parts[1:], (*path, index))
            return [*node[:index], *([] if item is None else [item]), *node[index + 1 :]]
        is_price = not isinstance(node, dict) or is_file_series(node)
        inner = path[1:] if path[:1] == ("real_time",) else path
        if inner[2:-1] == ("reserve_offers",) and node is not None and is_price:
            node = {"price": node} if fold(parts[0]) in ReserveOffer.model_fields else node
        if isinstance(node, str | Path) and _names_a_table(inner):
            node = {"file": node}
        entries = node if isinstance(node, dict) else {}
        if holds_names(path, entries or {parts[0]: None}):
            # A name may hold dots itself, so the longest known one wins.
            sizes = range(len(parts), 0, -1)
            size = next((n for n in sizes if ".".join(parts[:n]) in entries), 1)
            name = ".".join(parts[:size])
            if name not in entries:
                unknown = f"{key}: unknown name {quoted(name)}; {suggest(name, entries)}"
                if value is None:
                    raise ScenarioError(unknown)
                hints.extend([unknown] if entries and len(parts) > 1 else [])
        else:
            name, size = fold(parts[0]), 1
        child = descend(entries.get(name), parts[size:], (*path, name))
        if child is None:
            return {k: v for k, v in entries.items() if k != name}
        if size < len(parts):
            return entries | {name: child}
        return {(Text(name) if k == name else k): v for k, v in (entries | {name: child}).items()}

    result: Tree = descend(tree, key.split("."), ())
    return result


def _names_a_table(path: KeyPath) -> bool:
    keys = tuple(part for part in path if isinstance(part, str))
    return (len(keys) == 1 and keys[0] in TABLES) or keys[2:] == ("demand_curve", "table")


def dotted(path: KeyPath) -> str:
    return ".".join(str(part)[:60] for part in path)


def locate(tree: Tree, path: KeyPath, message: str, file: str | None = None) -> Problem:
    """Return a problem at the line of `path`, or of its longest prefix that the tree holds."""
    node: Any = tree
    place: object = located("", file, 1 if file else None)
    for part in path:
        if isinstance(node, dict) and part in node:
            key, node = next(key for key in node if key == part), node[part]
            place = key if isinstance(key, Text) else place
        elif isinstance(node, list) and isinstance(part, int) and part < len(node):
            node = node[part]
            inner = next(iter(node), None) if isinstance(node, dict | list) else node
            place = inner if isinstance(inner, Text) else place
        else:
            break
    return problem_at(place, message, dotted(path) or None)
