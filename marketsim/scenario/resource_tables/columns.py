"""Map the columns of a resource table to scenario keys, and spell their cells as YAML would."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from marketsim.errors import ScenarioError
from marketsim.names import closest, fold, listed, quoted, suggest
from marketsim.scenario import opening
from marketsim.scenario.resource_tables.units import unit_in_header, with_unit
from marketsim.scenario.schema import keys
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables.cell_errors import error_message, is_error
from marketsim.tables.header import PLACEHOLDER, is_value
from marketsim.tables.numbers import decimal_mark, with_decimal_point
from marketsim.tables.table import Table, split_unit

Cells = dict[KeyPath, list[str]]

LABELS = ("name", "bus", "hub", "zone", "type", "owner", "fuel")
_PLAIN = (
    *LABELS,
    *("capacity", "minimum", "maximum", "energy_offer", "up_to", "heat_rate", "variable_cost"),
    *("ramp_rate", "ramp_down_rate", "initial_output", "mean_time_to_failure"),
)
_KEYS = (*_PLAIN, *keys.Commitment.model_fields)
_ENERGY_LIMITS = {f"energy_limit_{period}": period for period in keys.EnergyLimit.model_fields}
_OFFER_KEYS = {
    "offer": "price",
    "limit": "limit",
    "margin": "margin",
    "share_of_output": "share_of_output",
}


def key_path(header: str, products: Iterable[str]) -> KeyPath | None:
    """Return the key path within a resource's entry that a header stands for, or None."""
    if fold(header) in _PLAIN:
        return (fold(header),)
    if fold(header) in keys.Commitment.model_fields:
        return "commitment", fold(header)
    if period := _ENERGY_LIMITS.get(fold(header)):
        return "energy_limit", period
    found = re.fullmatch(
        r"(.+?)[\s_-]+(offer|limit|margin|share[\s_-]of[\s_-]output)", header[:200], re.IGNORECASE
    )
    if not found:
        return None
    alike = [product for product in products if fold(product) == fold(found[1])]
    product = found[1] if found[1] in alike or not alike else alike[0]
    return "reserve_offers", product, _OFFER_KEYS[fold(found[2])]


def named_cells(
    table: Table,
    columns: dict[str, list[str]],
    defaulted: Collection[str],
    products: list[str],
    warnings: list[str],
) -> Cells:
    """Return the cells by key path, for a table whose headers are mapped by `columns`.

    The name, capacity and energy offer are also read under their own headers, if not mapped.
    """
    paths = {key: key_path(key, products) for key in columns}
    known = [*_KEYS, *(f"{product}_offer" for product in products)]
    opening.require_known(columns, [*known, *filter(paths.get, columns)], "columns")
    needed = [key for key in ("capacity", "energy_offer") if key not in defaulted]
    own = {key: [key] for key in ("name", *needed) if table.find(key) is not None}
    stated = {key: headers_in(table, headers)[1] for key, headers in columns.items()}
    table = table.mapped(own | {k: headers_in(table, h)[0] for k, h in columns.items()}, {})
    warnings += opening.unread_key_warnings(table, known)
    cells: Cells = {}
    for key in dict.fromkeys(["name", *own, *columns]):
        column = table.required(key)
        path = paths.get(key) or (key,)
        if key in LABELS:
            cells[path] = _labels(table, column, key)
            continue
        unit = stated.get(key) or unit_in_header(table, column, path, warnings)
        cells[path] = [
            "" if PLACEHOLDER.fullmatch(cell) else cell
            for cell in _cells(table, column, path, unit, warnings)
        ]
    return cells


def headers_in(table: Table, written: list[str]) -> tuple[list[str], str]:
    """Return the headers that `columns` gives for a key, and any unit added in brackets."""
    title, unit = split_unit(written[0])
    added = unit and len(written) == 1 and table.find(written[0]) is None
    return ([title], unit) if added and fold(title) in map(fold, table.names) else (written, "")


def own_cells(table: Table, products: list[str], warnings: list[str]) -> Cells:
    """Return the cells by key path, for a table whose headers are scenario keys."""
    cells: Cells = {}
    unknown, remarks = [], []
    for column, header in enumerate(table.names):
        title, unit = split_unit(header)
        if (path := key_path(title, products)) in cells:
            raise table.header_fault(f"column {quoted(header)} is given twice; keep one")
        if path:
            cells[path] = _cells(table, column, path, unit, warnings)
        # Remarks are harmless. An unknown column of numbers may hold a limit, so it is refused.
        elif closest(title, _KEYS, slips_only=True) or any(map(is_value, table.text(column))):
            unknown.append(header)
        else:
            remarks.append(header)
    if unknown or ("name",) not in cells:
        raise _unknown_columns_error(
            table, unknown, remarks, cells, [*_KEYS, *(f"{p}_offer" for p in products)]
        )
    if remarks:
        which = "column {} is" if len(remarks) == 1 else "columns {} are"
        warnings.append(
            f"{table.file}: the text {which.format(listed(map(quoted, remarks)))} not read"
        )
    return cells


def _unknown_columns_error(
    table: Table, unknown: list[str], remarks: list[str], cells: Cells, known: list[str]
) -> ScenarioError:
    """Return the error for unknown headers, with a suggested `columns` mapping."""
    title = split_unit(unknown[0])[0] if len(unknown) == 1 else ""
    if ("name",) in cells and closest(title, known, slips_only=True):
        return table.header_fault(
            f"unknown column {quoted(unknown[0])}; remove it, or {suggest(title, known)}"
        )
    meant: dict[str, str] = {}
    for header in (*unknown, *remarks):
        key = closest(split_unit(header)[0], known)
        if key and not any(cells.get((key,), ())):
            meant.setdefault(key, header)
    for key in ("name", "capacity"):
        meant |= {} if key in meant or (key,) in cells else {key: "HEADER"}
    example = ", ".join(
        f"{key}: {quoted(header) if re.search('[][,:{}#]', header) else header}"
        for key, header in (meant or {"capacity": "capacity"}).items()
    )
    fault = f"unknown column{'s' * (len(unknown) > 1)} {listed(map(quoted, unknown))}"
    return table.header_fault(
        f"{fault if unknown else 'no column of names'}; say which to read, as in `resource_table: "
        f"{{file: FILE, columns: {{{example}}}}}`, and the others are ignored",
    )


def _cells(table: Table, column: int, path: KeyPath, unit: str, warnings: list[str]) -> list[str]:
    if path[0] in LABELS:
        return _labels(table, column, str(path[0]))
    mark = decimal_mark(table, column)
    cells = [with_decimal_point(cell, mark) for cell in table.text(column)]
    return with_unit(table, column, path, cells, unit, warnings)


def _labels(table: Table, column: int, key: str) -> list[str]:
    """Return a column of labels. #N/A may stand in one that only describes the resource."""
    cells = table.text(column)
    for row, cell in enumerate(cells):
        if is_error(cell) and not (cell == "#N/A" and key in ("type", "owner", "fuel")):
            raise table.fault(row, column, error_message(cell))
    return cells
