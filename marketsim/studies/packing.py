"""A piece of a run as tables alone, which is what a checkpoint keeps."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import pyarrow as pa

from marketsim.clearing.diagnostics.run_warnings import RunWarnings
from marketsim.model.data import State
from marketsim.results.tables import Tables
from marketsim.studies.pieces import Piece

_REST = "rest"
# A checkpoint knows these fields of `RunWarnings` by other names.
_SAVED_AS = {
    "misleading_outcomes": "oddities",
    "rent_within_gap": "doubtful_rent",
    "intervals_within_gap": "doubtful_intervals",
}


def packed(piece: Piece) -> Tables:
    rest = {
        "settlement": piece.settlement,
        "cautions": {_SAVED_AS.get(name, name): v for name, v in vars(piece.warnings).items()},
        "handed_on": piece.handed_on,
        "ends": {str(place): vars(state) for place, state in enumerate(piece.ends)},
    }
    fields, columns = [], []
    for path, values in _leaves(rest):
        flat = pa.array(values.ravel())
        fields.append(
            pa.field(
                path, pa.large_list(flat.type), metadata={"shape": " ".join(map(str, values.shape))}
            )
        )
        columns.append(pa.LargeListArray.from_arrays([0, len(flat)], flat))
    return {**piece.tables, _REST: pa.table(columns, pa.schema(fields))}


def unpacked(tables: Tables) -> Piece:
    rest: dict[str, Any] = {"handed_on": {}, "ends": {}}
    for field, column in zip(tables[_REST].schema, tables[_REST].columns, strict=True):
        shape = tuple(map(int, field.metadata[b"shape"].split()))
        values = np.array(column.chunk(0).values.to_numpy(zero_copy_only=False)).reshape(shape)
        node, (*parents, name) = rest, map(unquote, field.name.split("/"))
        for parent in parents:
            node = node.setdefault(parent, {})
        node[name] = values if shape else values.item()
    own = {name: table for name, table in tables.items() if name != _REST}
    ends = [State(**state) for state in rest["ends"].values()]
    field_of = {saved: name for name, saved in _SAVED_AS.items()}
    warnings = RunWarnings(**{field_of.get(key, key): v for key, v in rest["cautions"].items()})
    return Piece(own, rest["settlement"], warnings, rest["handed_on"], ends)


def _leaves(tree: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    found = []
    for name, value in zip((quote(key, " ") for key in tree), tree.values(), strict=True):
        if isinstance(value, dict):
            found += _leaves(value, f"{prefix}{name}/")
        elif value is not None:
            found.append((prefix + name, np.asarray(value)))
    return found
