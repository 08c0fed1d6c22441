"""A MATPOWER case as rows of numbers, with the notes that its import gathers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from marketsim.errors import Problem, ScenarioError
from marketsim.importers.matpower_file import VERSION_1, not_data, read_case
from marketsim.names import quoted

# Each field of numbers that is read, and the fewest values in a row of it.
WIDTHS = {
    **{"baseMVA": 1, "bus": 7, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17},
    **{"reserves.zones": 1, "reserves.req": 1, "reserves.cost": 1, "reserves.qty": 1},
    **{"if.map": 2, "if.lims": 3},
}


class Case:
    def __init__(self, path: Path) -> None:
        self.path, self.fields = path, read_case(path)
        self.areas: dict[str, str] = {}  # of each bus that is not isolated
        self.isolated: set[str] = set()
        self.affected: dict[str, list[str]] = {}  # a note, and the items that it is about
        for row in self.fields.get("version", ()):
            if row.cells == ["1"]:
                raise self.fault(row.line, VERSION_1)
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in self.fields or not (self.fields[name] or name == "branch"):
                raise self.fault(None, f"mpc.{name} is missing; the file may be truncated")
        if not self.fields.get("gencost"):
            fault = "the case has no costs, as a power-flow case has none, and a market needs them"
            raise self.fault(
                None, f"{fault}; add mpc.gencost, or take a case for optimal power flow"
            )
        line, (self.base, *_) = next(self.rows("baseMVA"))
        if not 0 < self.base < math.inf:
            raise self.fault(line, "mpc.baseMVA must be above zero")

    def fault(self, line: int | None, message: str) -> ScenarioError:
        return ScenarioError(Problem(message, str(self.path), line))

    def note(self, text: str, item: str) -> None:
        self.affected.setdefault(text, []).append(item)

    def has(self, *names: str) -> bool:
        """Return whether the case has all these fields. Having only some of them is an error."""
        given = [name for name in names if self.fields.get(name)]
        for name in names if given else ():
            if name not in given:
                fault = f"mpc.{given[0]} needs mpc.{name}; add that, or remove this"
                raise self.fault(self.fields[given[0]][0].line, fault)
        return bool(given)

    def rows(self, name: str) -> Iterator[tuple[int, list[float]]]:
        """Yield the line number and the values of each row of a numeric field."""
        rows = self.fields.get(name, [])
        width = max(WIDTHS[name], len(rows[0].cells) if rows and name != "gencost" else 0)
        for row in rows:
            try:
                values = [float(cell) for cell in row.cells]
            except ValueError:
                if any("(" in cell for cell in row.cells):
                    raise not_data(self.path, row.line, ", ".join(row.cells)) from None
                values = [math.nan]
            if any(map(math.isnan, values)) or (name == "baseMVA" and len(values) > 1):
                raise self.fault(
                    row.line, f"mpc.{name}: write plain numbers, not {quoted(' '.join(row.cells))}"
                )
            if len(values) < width or (len(values) > width and name != "gencost"):
                raise self.fault(
                    row.line, f"mpc.{name}: this row has {len(values)} values, and needs {width}"
                )
            yield row.line, values

    def bus(self, number: float, line: int, item: str) -> str:
        name = f"{number:.15g}"
        if name not in self.areas and name not in self.isolated:
            raise self.fault(line, f"{item} is at unknown bus {name}; add it to mpc.bus")
        return name
