"""A table of text cells that knows its file and the row that each cell came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, quoted, suggest

T = TypeVar("T")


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
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> int | None:
        """The column of this name: as written, else in any case and spacing, else less its unit."""
        spellings: tuple[Callable[[str], str], ...] = (str, fold, lambda n: fold(split_unit(n)[0]))
        for level, spelling in enumerate(spellings):
            wanted = name if level == 0 else fold(name)
            found = [i for i, header in enumerate(self.names) if spelling(header) == wanted]
            if len(found) > 1:
                fault = f"{len(found)} columns are named {quoted(name)}; rename all but one"
                raise ScenarioError(Problem(fault, self.file, self.header_row))
            if found:
                return found[0]
        return None

    def index(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            fault = f"no column {quoted(name)}; {suggest(name, filter(None, self.names))}"
            raise ScenarioError(Problem(fault, self.file, self.header_row))
        return found

    def cells(self, column: int) -> Any:
        return pc.cast(self.columns[column], pa.string()).fill_null("")

    def text(self, column: int) -> list[str]:
        cells: list[str] = self.cells(column).to_pylist()
        return cells

    def distinct(self, column: int) -> tuple[list[str], NDArray[np.int64]]:
        """The different cells of a column, and which of them each row holds."""
        coded = pc.dictionary_encode(self.cells(column))
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)

    def take(self, keep: NDArray[np.bool_]) -> Table:
        if keep.all():
            return self
        mask = pa.array(keep)
        kept = tuple(column.filter(mask) for column in self.columns)
        return replace(self, columns=kept, rows=self.rows[keep])

    def pick(self, rows: NDArray[np.int64]) -> Table:
        """These rows, in this order."""
        picked = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=picked, rows=self.rows[rows])

    def where(self, conditions: Mapping[str, str]) -> Table:
        table = self
        for name, wanted in conditions.items():
            table = table.memo(("where", name, wanted), Table._matching, name, wanted)
        return table

    def _matching(self, name: str, wanted: str) -> Table:
        values, codes = self.distinct(self.index(name))
        alike = [i for i, value in enumerate(values) if fold(value) == fold(wanted)]
        exact = [i for i in alike if values[i] == wanted]
        if not alike:
            fault = f"no row has {quoted(wanted)} in column {quoted(name)}"
            raise ScenarioError(Problem(f"{fault}; {suggest(wanted, values[:5000])}", self.file))
        return self.take(np.isin(codes, exact or alike))

    def memo(self, key: Hashable, compute: Callable[..., T], *arguments: object) -> T:
        """Many series share a file, so what is derived from it is kept."""
        if key not in self._memo:
            self._memo[key] = compute(self, *arguments)
        result: T = self._memo[key]
        return result

    def fault(self, row: int, column: int, message: str) -> ScenarioError:
        line = int(self.rows[row])
        place = f"row {line}, column {quoted(self.names[column])}"
        return ScenarioError(Problem(message, self.file, line, place))


def split_unit(header: str) -> tuple[str, str]:
    """`Capacity (MW)` is the name `Capacity` and the unit `MW`."""
    found = re.fullmatch(r"(.+)[(\[]([^()\[\]]*)[)\]]", header[:200])
    return (found[1].strip(), found[2].strip()) if found else (header, "")
