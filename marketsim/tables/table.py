"""A table of text cells that knows its file and the row that each cell came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, listed, quoted, suggest

T = TypeVar("T")
Values = NDArray[np.float64]
Indices = NDArray[np.int64]


class RowsError(ScenarioError):
    """An error in some rows only. The rest of the table can be read without them."""

    rows: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    names: tuple[str, ...]
    columns: tuple[Any, ...]  # Arrow arrays: trimmed text, or numbers where the file types them
    rows: NDArray[np.int64]  # as the user's editor or spreadsheet numbers them
    layout: str  # how the file was read, for people
    separator: str | None = None
    decimal: str | None = None  # as the user declared it
    header_row: int = 1
    preamble: str = ""  # the text of title rows, and of a row of units
    overfull: tuple[int, ...] = ()  # the rows that have more cells than the header
    following: Table | None = None  # another table, further down the file
    keys: Mapping[str, int] | None = None  # our keys' columns, if the user has named them
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> int | None:
        """Return the position of the named column, or None.

        Try the name as written, then in any case and spacing, then without the header's unit.
        """
        spellings: tuple[Callable[[str], str], ...] = (str, fold, lambda n: fold(split_unit(n)[0]))
        for level, spelling in enumerate(spellings):
            wanted = name if level == 0 else fold(name)
            found = [i for i, header in enumerate(self.names) if spelling(header) == wanted]
            if len(found) > 1:
                fault = f"{len(found)} columns are named {quoted(name)}; rename all but one"
                raise self.header_fault(fault)
            if found:
                return found[0]
        return None

    def index(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            fault = f"no column {quoted(name)}; {suggest(name, filter(None, self.names))}"
            raise self.header_fault(fault)
        return found

    def key(self, name: str) -> int | None:
        """Return the column that holds a key, through the user's mapping if there is one."""
        return self.find(name) if self.keys is None else self.keys.get(name)

    def required(self, name: str) -> int:
        """Return the column that holds a key, or has it as its header. Raise if there is none."""
        if (found := self.key(name)) is not None or (found := self.find(name)) is not None:
            return found
        remedy = f"name it, as in `columns: {{{name}: HEADER}}`; "
        remedy += suggest(name, filter(None, self.names))
        raise self.header_fault(f"no column {quoted(name)}; {remedy}")

    def holding(self, names: Iterable[str]) -> Table:
        """Return the one table in the file that has these columns."""
        if self.following is None:
            return self
        tables, names = [self], list(names)
        while tables[-1].following:
            tables.append(tables[-1].following)
        found = [table for table in tables if all(table.find(name) is not None for name in names)]
        if names and len(found) == 1:
            return found[0]
        rows = " and ".join(str(table.header_row) for table in tables[:6])
        which = f"{'more than one' if found else 'none'} has {listed(map(quoted, names))}"
        remedy = (
            f"{which}; put the one to read in a file of its own"
            if names
            else "name a column of one"
        )
        count = "two" if len(tables) == 2 else len(tables)
        fault = f"the file holds {count} tables, with headers on rows {rows}"
        raise tables[1].header_fault(f"{fault}; {remedy}")

    def whole(self) -> Table:
        """Return the table, after checking that no row has more cells than the header."""
        if (wrong := np.isin(self.rows, self.overfull)).any():
            fault = "the row has more cells than the header; put quotes round a cell with a comma"
            raise _of_rows(Problem(fault, self.file, int(self.rows[wrong.argmax()])), wrong)
        return self

    def mapped(self, columns: Mapping[str, Sequence[str]], defaults: Mapping[str, str]) -> Table:
        """Return the table with keys mapped to these headers, and blanks filled from `defaults`."""
        names, cells = list(self.names), list(self.columns)
        keys = {}
        for key, headers in columns.items():
            title, unit = split_unit(headers[0])
            # A unit after the header takes the place of any that the header itself names.
            if unit and self.find(headers[0]) is None and title in names:
                keys[key] = names.index(title)
                names[keys[key]] = f"{re.sub(r'[(（[].*', '', title).strip()} ({unit})"
            else:
                keys[key] = self.index(headers[0])
            if len(headers) > 1:
                parts = (self.cells(self.index(header)) for header in headers)
                cells.append(pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " ")))
                keys[key] = len(names)
                names.append(" + ".join(headers))
        for key, value in defaults.items():
            if (column := keys.get(key) if columns else self.find(key)) is None:
                keys[key] = len(names)
                names.append(key if self.find(key) is None else f"default {key}")
                cells.append(pa.repeat(value, len(self)))
            else:
                text = cells[column].cast(pa.string()).fill_null("")
                cells[column] = pc.if_else(pc.equal(text, ""), value, text)
        return replace(
            self, names=tuple(names), columns=tuple(cells), keys=keys if columns else None
        )

    def cells(self, column: int) -> Any:
        cells = self.columns[column]
        is_text = pa.types.is_string(cells.type) and not cells.null_count
        return cells if is_text else pc.cast(cells, pa.string()).fill_null("")

    def text(self, column: int) -> list[str]:
        cells: list[str] = self.cells(column).to_pylist()
        return cells

    def sample(self, column: int) -> list[str]:
        """Return the filled cells among a column's first 20."""
        return [cell for cell in self.cells(column)[:20].to_pylist() if cell]

    def distinct(self, column: int) -> tuple[list[str], NDArray[np.int64]]:
        """Return the distinct cells of a column, and each row's index among them."""
        coded = pc.dictionary_encode(self.cells(column))
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)

    def take(self, keep: NDArray[np.bool_]) -> Table:
        if keep.all():
            return self
        mask = pa.array(keep)
        kept = tuple(column.filter(mask) for column in self.columns)
        return replace(self, columns=kept, rows=self.rows[keep])

    def pick(self, rows: NDArray[np.int64]) -> Table:
        """Return a table of the rows at these positions, in this order."""
        picked = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=picked, rows=self.rows[rows])

    def where(self, conditions: Mapping[str, Sequence[str]], match_case: bool = False) -> Table:
        """Return the rows that have, in each of these columns, one of its values."""
        table = self
        for name, wanted in conditions.items():
            table = table.memo(
                ("where", match_case, name, *wanted), Table._matching, name, wanted, match_case
            )
        return table

    def _matching(self, name: str, choices: Sequence[str], match_case: bool) -> Table:
        spelt: Callable[[str], str] = str if match_case else fold
        (values, codes), kept = self.distinct(self.index(name)), []
        for wanted in choices:
            alike = [i for i, value in enumerate(values) if spelt(value) == spelt(wanted)]
            if not alike:
                fault = f"no row has {quoted(wanted)} in column {quoted(name)}"
                remedy = suggest(wanted, values[:5000])
                raise ScenarioError(Problem(f"{fault}; {remedy}", self.file))
            kept += alike
        return self.take(np.isin(codes, kept))

    def memo(self, key: Hashable, compute: Callable[..., T], *arguments: object) -> T:
        """Return `compute(self, *arguments)`, cached under `key`, as many series share a file."""
        if key not in self._memo:
            self._memo[key] = compute(self, *arguments)
        result: T = self._memo[key]
        return result

    def header_fault(self, message: str) -> ScenarioError:
        return ScenarioError(Problem(message, self.file, self.header_row))

    def fault(self, row: int, column: int, message: str) -> ScenarioError:
        line = int(self.rows[row])
        place = f"row {line}, column {quoted(self.names[column])}"
        return ScenarioError(Problem(message, self.file, line, place))

    def faults(self, rows: NDArray[np.bool_], column: int, message: str) -> RowsError:
        """Return an error that marks all these rows, and is placed at the first of them."""
        return _of_rows(self.fault(int(rows.argmax()), column, message).problems[0], rows)


def _of_rows(problem: Problem, rows: NDArray[np.bool_]) -> RowsError:
    error = RowsError(problem)
    error.rows = rows
    return error


def matches(cells: Any, pattern: str) -> NDArray[np.bool_]:
    """Return which cells of an Arrow array contain the regular expression."""
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))


def split_unit(header: str) -> tuple[str, str]:
    """Split a header such as `Capacity (MW)` into its name and its unit, which may be empty."""
    found = re.fullmatch(r"(.+)[(\[]([^()\[\]]*)[)\]]", header[:200])
    return (found[1].strip(), found[2].strip()) if found else (header, "")
