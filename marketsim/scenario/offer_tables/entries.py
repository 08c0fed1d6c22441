"""Add an entry for each resource that an offer table names, so that changes can refer to it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from marketsim.errors import Problem, ScenarioError
from marketsim.names import listed, located, quoted
from marketsim.scenario.offer_tables.columns import OfferColumns, each_table, open_table
from marketsim.scenario.schema import keys
from marketsim.scenario.sources import Sources
from marketsim.scenario.yaml.tree import Tree
from marketsim.tables.decoding import ASSUMED_ENCODING
from marketsim.tables.table import Table


def with_offered_resources(tree: Tree, sources: Sources, problems: list[Problem]) -> Tree:
    """Return the tree with the resources of its offer tables, and their labels, added."""
    sections: dict[str, Any] = {key: tree.get(key, {}) for key in ("resources", "storage", "bids")}
    if "offer_table" not in tree or not all(isinstance(s, dict) for s in sections.values()):
        return tree
    try:
        tables = each_table(TypeAdapter(keys.OfferTables).validate_python(tree["offer_table"]))
    except ValidationError:
        return tree  # the schema reports it, with all else that is wrong
    sections = {key: dict(section) for key, section in sections.items()}
    for given in tables.values():
        # A table that cannot be opened is reported when its offers are read.
        with suppress(ScenarioError):
            table, columns = open_table(given, sources)
            entries = _entries(table, columns, problems)
            assumed = ASSUMED_ENCODING in table.layout and not given.encoding
            products = [] if columns.product is None else table.distinct(columns.product)[0]
            if assumed and not repr((entries, products)).isascii():
                sources.warn_of_encoding(table.file)
            if overruled := _add(entries, sections):
                fault = f"the resource's own entry is used, which differs for {listed(overruled)}"
                sources.warnings.append(f"{table.file}: {fault}")
    return tree | {key: section for key, section in sections.items() if section}


def _add(entries: Tree, sections: dict[str, Tree]) -> list[str]:
    """Add the entries to `sections`, and return the keys whose existing values were kept."""
    overruled = []
    for name, labels in entries.items():
        section = next((s for s in sections.values() if name in s), sections["resources"])
        own = section.setdefault(name, {})
        if isinstance(own, dict):
            overruled += [f"{name}.{k}" for k, v in labels.items() if str(own.get(k, v)) != v]
            section[name] = own | {key: value for key, value in labels.items() if key not in own}
    return overruled


def _entries(table: Table, columns: OfferColumns, problems: list[Problem]) -> Tree:
    """Return an entry for each resource in the table, with labels such as its bus and zone."""

    def cell(text: str, row: int) -> str:
        return located(text, table.file, int(table.rows[row]))

    names, codes = table.distinct(columns.resource)
    firsts = np.unique(codes, return_index=True)[1]
    entries: Tree = {cell(name, row): {} for name, row in zip(names, firsts, strict=True)}
    for key, column in columns.labels.items():
        values, value_codes = table.distinct(column)
        for row in np.sort(np.unique(codes * len(values) + value_codes, return_index=True)[1]):
            name, value = names[codes[row]], cell(values[value_codes[row]], row)
            if value and (first := entries[name].setdefault(cell(key, row), value)) != value:
                fault = f"{quoted(name)} has {quoted(first)} on row {first.line}; give one value"
                problems += table.fault(row, column, fault).problems
                break
    return {name: entry for name, entry in entries.items() if name}
