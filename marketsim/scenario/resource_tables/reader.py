"""Turn the rows of a resource table into the entries that a scenario file would hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from pydantic import TypeAdapter, ValidationError

from marketsim.errors import Problem, ScenarioError
from marketsim.names import Text, counted, listed, located, quoted
from marketsim.scenario import opening
from marketsim.scenario.resource_tables.columns import (
    LABELS,
    Cells,
    headers_in,
    key_path,
    named_cells,
    own_cells,
)
from marketsim.scenario.resource_tables.defaults import Defaults
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.sources import Sources
from marketsim.scenario.yaml.tree import Tree, locate
from marketsim.tables import units
from marketsim.tables.decoding import ASSUMED_ENCODING
from marketsim.tables.subtotals import without_subtotals
from marketsim.tables.table import Table, split_unit

_NO = {"no", "n", "false"}


def with_resource_table(
    tree: Tree, sources: Sources, problems: list[Problem], readings: dict[str, list[str]]
) -> Tree:
    """Return the tree with the rows of its `resource_table` added under `resources`."""
    resources = tree.get("resources", {})
    if "resource_table" not in tree or not isinstance(resources, dict):
        return tree
    try:
        given: Any = TypeAdapter(keys.ResourceTable).validate_python(tree["resource_table"])
    except ValidationError:
        return tree  # the schema reports it, with all else that is wrong
    spec = given if isinstance(given, forms.ResourceFile) else forms.ResourceFile(file=given)
    products, warnings = product_names(tree), sources.warnings
    try:
        defaults = Defaults(tree["resource_table"]["defaults"] if spec.defaults else {}, products)
        table = _listed_rows(spec, sources)
        cells = (
            named_cells(table, spec.columns, defaults.shared, products, warnings)
            if spec.columns
            else own_cells(table, products, warnings)
        )
        entries = {
            located(name, table.file, int(table.rows[rows[0]])): defaults.under(
                _entry(table, cells, rows, problems)
            )
            for name, rows in _rows_by_name(table, cells, warnings).items()
        }
    except ScenarioError as error:
        for problem in error.problems:
            problems.append(
                problem if problem.line else locate(tree, ("resource_table",), str(problem))
            )
        return tree
    if "offer_table" not in tree:
        _mark_blanks(entries, table, spec)
    warnings += defaults.unused({str(e["type"]) for e in entries.values() if "type" in e})
    if ASSUMED_ENCODING in table.layout and not spec.encoding and not repr(entries).isascii():
        sources.warn_of_encoding(table.file)
    readings[opening.how_read(table, spec)] = [f"{counted(len(entries), 'resource')} → resources"]
    for name in resources.keys() & entries.keys():
        fault = f"{table.file} has a resource of this name too; rename or remove one"
        problems.append(locate(tree, ("resources", name), fault))
    return tree | {"resources": resources | entries}


def _listed_rows(spec: forms.ResourceFile, sources: Sources) -> Table:
    """Return the rows that `where` selects, without subtotal rows."""
    table = opening.chosen_table(spec, sources, ["name"]).whole()
    # An export leaves its index unnamed.
    if table.names[0] == "" and "name" not in spec.columns and table.find("name") is None:
        table = replace(table, names=("name", *table.names[1:]))
    picked = opening.chosen_rows(table, spec, sources)
    names, sizes = (_columns_of(key, table, spec) for key in ("name", "capacity"))
    # A total that is picked by its name is wanted.
    if spec.totals == "keep" or not (names and sizes) or {*names} & {*map(table.index, spec.where)}:
        return picked
    keys = spec.columns or table.names
    numeric = {
        column
        for key in keys
        if (path := key_path(split_unit(key)[0], ())) and path[0] not in LABELS
        for column in _columns_of(key, table, spec)
    }
    kept, warnings = without_subtotals(table, picked, names, sizes[0], numeric, spec.totals)
    sources.warnings += warnings
    return kept


def _columns_of(key: str, table: Table, spec: forms.ResourceFile) -> list[int]:
    found = map(table.find, headers_in(table, spec.columns.get(key, [key]))[0])
    return [column for column in found if column is not None]


def _mark_blanks(entries: Mapping[Text, Tree], table: Table, spec: forms.ResourceFile) -> None:
    """Mark each blank capacity or offer, so that it is an error unless a change fills it in."""
    for key in ("capacity", "energy_offer") if spec.columns else ("capacity",):
        for column in _columns_of(key, table, spec)[:1]:
            doubt = (
                f"the cell under {quoted(table.names[column])} has no value; fill it in, give one "
                f"for such rows with `defaults: {{{key}: VALUE}}`, or choose rows with `where`"
            )
            for name in (name for name, entry in entries.items() if _lacks(entry, key)):
                blank = located("", name.file, name.line)
                blank.doubt = doubt
                entries[name][located(key, name.file, name.line)] = blank


def _lacks(entry: Tree, key: str) -> bool:
    """Return whether the entry needs `key`, its capacity or energy offer, and does not have it."""
    if key in entry or isinstance(entry.get("energy_offer"), list):
        return False
    priced = "energy_offer" in entry or "heat_rate" in entry
    return key == "capacity" if priced else "reserve_offers" not in entry


def product_names(tree: Tree) -> list[str]:
    """Return the scenario's product names, which a table may spell in any case and spacing."""
    sections = [tree.get(key) for key in ("reserves", "products")]
    names = [name for section in sections if isinstance(section, dict) for name in section]
    for entry in sections[0].values() if isinstance(sections[0], dict) else ():
        counted_products = entry.get("products", []) if isinstance(entry, dict) else []
        names += counted_products if isinstance(counted_products, list) else [counted_products]
    return [str(name) for name in names]


def _rows_by_name(table: Table, cells: Cells, warnings: list[str]) -> dict[str, list[int]]:
    """Return the rows of each resource.

    Rows with the same name are one resource's blocks if they have an `up_to`. Otherwise each is a
    resource, and gets a number after its name.
    """
    names, ends = cells["name",], cells.get(("up_to",), [""] * len(table))
    if "" in names:
        fault = "the name is blank; give one on each row, or choose rows with `where`"
        raise ScenarioError(Problem(fault, table.file, int(table.rows[names.index("")])))
    counts, in_blocks = Counter(names), {n for n, end in zip(names, ends, strict=True) if end}
    numbers = {name: count(1) for name in counts if counts[name] > 1 and name not in in_blocks}
    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        numbered = (f"{name}_{number}" for number in numbers.get(name, ()))
        rows_of.setdefault(next((n for n in numbered if n not in counts), name), []).append(row)
    if numbers:
        warnings.append(
            f"{table.file}: these names are repeated with no `up_to`, so each row is a resource, "
            f"numbered as in {quoted(f'{next(iter(numbers))}_1')}: {listed(numbers)}"
        )
    return rows_of


def _entry(table: Table, columns: Cells, rows: list[int], problems: list[Problem]) -> Tree:
    """Return the entry of the resource that these rows describe."""

    def cell(text: str, row: int) -> str:
        return located(text, table.file, int(table.rows[row]))

    def fault(row: int, message: str) -> None:
        problems.append(Problem(message, table.file, int(table.rows[row]), columns["name",][row]))

    entry: Tree = {}
    ends = columns.get(("up_to",))
    in_blocks = ends is not None and any(ends[row] for row in rows)
    # A heat rate on one row, or the same on each, is the resource's.
    rates = {columns["heat_rate",][row] for row in rows} - {""} if ("heat_rate",) in columns else ()
    by_block = {"energy_offer": "price"} | ({"heat_rate": "heat_rate"} if len(rates) > 1 else {})
    for path, cells in columns.items():
        filled = [row for row in rows if cells[row]]
        if not filled or path[0] in ("name", "up_to") or (in_blocks and path[0] in by_block):
            continue
        for row in filled:
            if cells[row] != cells[filled[0]]:
                fault(row, f"{path[-1]} differs from row {table.rows[filled[0]]}; give one value")
        node = entry
        for key in path[:-1]:
            node = node.setdefault(cell(str(key), filled[0]), {})
        node[cell(str(path[-1]), filled[0])] = cell(cells[filled[0]], filled[0])
    # A column of switches says no for most units, which does not put them under commitment.
    if {str(value).lower() for value in entry.get("commitment", {}).values()} <= _NO:
        entry.pop("commitment", None)
    if in_blocks:
        parts = {"up_to": ends} | {key: columns.get((column,)) for column, key in by_block.items()}
        blocks = [
            {cell(key, row): cell(c[row], row) for key, c in parts.items() if c and c[row]}
            for row in rows
        ]
        entry["energy_offer"] = sorted(blocks, key=_block_end)
        if "capacity" not in entry and "up_to" in entry["energy_offer"][-1]:
            entry["capacity"] = entry["energy_offer"][-1]["up_to"]
    return entry


def _block_end(block: dict[str, str]) -> float:
    try:
        return units.number(block.get("up_to"), units.POWER)
    except ValueError:
        return 0.0  # the schema reports it
