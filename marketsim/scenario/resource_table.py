"""Rows of a resource table, turned into the entries that a scenario file would hold."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from marketsim.errors import Problem, ScenarioError
from marketsim.names import closest, counted, fold, located, quoted, suggest
from marketsim.scenario import forms, schema
from marketsim.scenario.sources import Sources
from marketsim.scenario.tree import KeyPath, Tree, locate
from marketsim.tables import units
from marketsim.tables.decoding import ASSUMED_ENCODING
from marketsim.tables.header import is_value
from marketsim.tables.numbers import decimal_mark, with_decimal_point
from marketsim.tables.table import Table, split_unit

_LABELS = ("name", "bus", "hub", "zone", "type", "owner", "fuel")
_PLAIN = (
    *_LABELS,
    *("capacity", "minimum", "maximum", "energy_offer", "up_to", "heat_rate", "variable_cost"),
    *("ramp_rate", "ramp_down_rate", "initial_output", "mean_time_to_failure"),
)
_OFFER_KEYS = {
    "offer": "price",
    "limit": "limit",
    "margin": "margin",
    "share_of_output": "share_of_output",
}


def with_resource_table(
    tree: Tree, sources: Sources, problems: list[Problem], readings: dict[str, list[str]]
) -> Tree:
    resources = tree.get("resources", {})
    if "resource_table" not in tree or not isinstance(resources, dict):
        return tree
    try:
        given: Any = TypeAdapter(schema.ResourceTable).validate_python(tree["resource_table"])
    except ValidationError:
        return tree  # the schema reports it, with all else that is wrong
    spec = given if isinstance(given, forms.TableFile) else forms.TableFile(file=given)
    try:
        table = sources.table(spec.file, spec.sheet, spec.encoding, spec.decimal)
        entries = _entries(table, product_names(tree), problems, sources.warnings)
    except ScenarioError as error:
        for problem in error.problems:
            problems.append(
                problem if problem.line else locate(tree, ("resource_table",), str(problem))
            )
        return tree
    if ASSUMED_ENCODING in table.layout and not spec.encoding and not repr(entries).isascii():
        sources.warnings.append(
            f"{table.file}: not UTF-8, so read as {ASSUMED_ENCODING}; check the names"
        )
    readings[f"{table.file}: {table.layout}, {counted(len(table), 'row')}"] = [
        f"{counted(len(entries), 'resource')} → resources"
    ]
    for name in resources.keys() & entries.keys():
        fault = f"{table.file} has a resource of this name too; rename or remove one"
        problems.append(locate(tree, ("resources", name), fault))
    return tree | {"resources": resources | entries}


def product_names(tree: Tree) -> list[str]:
    """Product names in the scenario, which a table may spell in any case and spacing."""
    sections = [tree.get(key) for key in ("reserves", "products")]
    names = [name for section in sections if isinstance(section, dict) for name in section]
    for entry in sections[0].values() if isinstance(sections[0], dict) else ():
        counted_products = entry.get("products", []) if isinstance(entry, dict) else []
        names += counted_products if isinstance(counted_products, list) else [counted_products]
    return [str(name) for name in names]


def _key_path(header: str, products: Iterable[str]) -> KeyPath | None:
    if fold(header) in _PLAIN:
        return (fold(header),)
    if fold(header) in schema.Commitment.model_fields:
        return "commitment", fold(header)
    found = re.fullmatch(
        r"(.+?)[\s_-]+(offer|limit|margin|share[\s_-]of[\s_-]output)", header[:200], re.IGNORECASE
    )
    if not found:
        return None
    alike = [product for product in products if fold(product) == fold(found[1])]
    product = found[1] if found[1] in alike or not alike else alike[0]
    return "reserve_offers", product, _OFFER_KEYS[fold(found[2])]


def _entries(
    table: Table, products: list[str], problems: list[Problem], warnings: list[str]
) -> Tree:
    names = table.text(table.index("name"))
    columns: dict[KeyPath, list[str]] = {}
    for index, header in enumerate(table.names):
        title, unit = split_unit(header)
        path = _key_path(title, products)
        # Remarks are harmless. An unknown column of numbers may hold a limit, so it is refused.
        if (
            path is None
            and not closest(title, (*_PLAIN, *schema.Commitment.model_fields), 0.7)
            and not any(map(is_value, table.text(index)))
        ):
            warnings.append(f"{table.file}: the text column {quoted(header)} is not read")
            continue
        if path is None or path in columns:
            known = [*_PLAIN, *schema.Commitment.model_fields, *(f"{p}_offer" for p in products)]
            fault = f"unknown column {quoted(header)}; remove it, or {suggest(title, known)}"
            fault = f"column {quoted(header)} is given twice; keep one" if path else fault
            problems.append(Problem(fault, table.file, table.header_row))
            continue
        cells = table.text(index)
        if path[0] not in _LABELS:
            mark = decimal_mark(table, index)
            cells = [with_decimal_point(cell, mark) for cell in cells]
            cells = [f"{c} {unit}" if unit and re.fullmatch(r"[-\d., ]+", c) else c for c in cells]
        columns[path] = cells

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.fault(row, table.index("name"), "the name is blank; give one on each row")
        rows_of.setdefault(name, []).append(row)
    return {
        located(name, table.file, int(table.rows[rows[0]])): _entry(table, columns, rows, problems)
        for name, rows in rows_of.items()
    }


def _entry(
    table: Table, columns: dict[KeyPath, list[str]], rows: list[int], problems: list[Problem]
) -> Tree:
    def cell(text: str, row: int) -> str:
        return located(text, table.file, int(table.rows[row]))

    def fault(row: int, message: str) -> None:
        problems.append(Problem(message, table.file, int(table.rows[row]), columns["name",][row]))

    entry: Tree = {}
    ends = columns.get(("up_to",))
    in_blocks = ends is not None and any(ends[row] for row in rows)
    if len(rows) > 1 and not in_blocks:
        fault(rows[1], f"also on row {table.rows[rows[0]]}; rename one, or give each an `up_to`")
        rows = rows[:1]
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
    if all(
        str(value).lower() in ("no", "n", "false") for value in entry.get("commitment", {}).values()
    ):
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
