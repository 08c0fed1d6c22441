"""MATPOWER cases, by MATPOWER's own DC model."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from marketsim import defaults
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.importers.matpower_file import read_case
from marketsim.importers.writing import Imported, energy_offer, slopes, write_scenario
from marketsim.names import counted, listed, quoted

# The columns that are read, from zero, as MATPOWER's case format numbers them from one.
BUS_I, BUS_TYPE, PD, GS, BUS_AREA = 0, 1, 2, 4, 6
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = 0, 1, 3, 5, 8, 9, 10, 11, 12
MODEL, STARTUP, SHUTDOWN, NCOST, COST = 0, 1, 2, 3, 4
DC_STATUS, DC_PMIN, DC_PMAX, LOSS0, LOSS1 = 2, 9, 10, 15, 16
_WIDTHS = {"baseMVA": 1, "bus": 7, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17}
_ISOLATED = 4


def import_matpower(
    source: PathLike, out: PathLike, *, blocks: int = defaults.QUADRATIC_BLOCKS
) -> Imported:
    """Write `out/scenario.yaml`. Each quadratic cost becomes `blocks` blocks."""
    if not 1 <= blocks <= 1000:
        raise ScenarioError("blocks: give a number from 1 to 1,000")
    case = _Case(Path(source), blocks)
    demand = case.read_buses()
    resources, lines = case.read_generators(), case.read_lines()
    document = {
        "name": case.path.stem,
        "demand": demand,
        "resources": resources,
        "network": {"buses": list(case.areas), "lines": lines},
    }
    return write_scenario(case.path, out, document, list(case.notes()))


class _Case:
    def __init__(self, path: Path, blocks: int) -> None:
        self.path, self.blocks, self.fields = path, blocks, read_case(path)
        self.areas: dict[str, str] = {}
        self.isolated: set[str] = set()
        self.affected: dict[str, list[str]] = {}  # a note, and the items that it is about
        self.constant = self.cost_error = self.price_error = 0.0
        for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
            if name not in self.fields or not (self.fields[name] or name == "branch"):
                raise self.fault(
                    None,
                    f"mpc.{name} is missing; the file may be truncated, or not a version 2 case",
                )
        line, (self.base, *_) = next(self.rows("baseMVA"))
        if not 0 < self.base < math.inf:
            raise self.fault(line, "mpc.baseMVA must be above zero")

    def fault(self, line: int | None, message: str) -> ScenarioError:
        return ScenarioError(Problem(message, str(self.path), line))

    def note(self, text: str, item: str) -> None:
        self.affected.setdefault(text, []).append(item)

    def rows(self, name: str) -> Iterator[tuple[int, list[float]]]:
        rows = self.fields.get(name, [])
        width = max(_WIDTHS[name], len(rows[0].cells) if rows and name != "gencost" else 0)
        for row in rows:
            try:
                values = [float(cell) for cell in row.cells]
            except ValueError:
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

    def read_buses(self) -> dict[str, float]:
        demand = {}
        for line, row in self.rows("bus"):
            name = f"{row[BUS_I]:.15g}"
            if name in self.areas or name in self.isolated:
                raise self.fault(line, f"bus {name} is listed twice; keep one")
            if row[BUS_TYPE] == _ISOLATED:
                self.isolated.add(name)
                self.note("Buses marked isolated are dropped, with their load", name)
                continue
            self.areas[name] = f"area {row[BUS_AREA]:g}"
            if row[GS]:
                self.note("Shunt conductance is counted as load, at buses", name)
            if row[PD] + row[GS]:
                demand[name] = row[PD] + row[GS]
        return demand

    def read_generators(self) -> dict[str, Any]:
        units, costs = list(self.rows("gen")), list(self.rows("gencost"))
        if len(costs) < len(units):
            raise self.fault(
                costs[-1][0], f"mpc.gencost has {len(costs)} rows for {len(units)} generators"
            )
        labels = [row.cells for row in self.fields.get("gen_name", [])]
        if len(labels) != len(units) or len({label[0] for label in labels}) < len(units):
            labels = [[f"G{index}"] for index in range(1, len(units) + 1)]
        fuels = [row.cells[0] for row in self.fields.get("genfuel", [])]
        resources, zoned = {}, len({*self.areas.values()}) > 1
        for index, ((line, row), (cost_line, cost), label) in enumerate(
            zip(units, costs, labels, strict=False)
        ):
            name = label[0]
            bus = self.bus(row[GEN_BUS], line, f"generator {name}")
            if row[GEN_STATUS] <= 0 or bus in self.isolated:
                self.note("Generators out of service are dropped", name)
                continue
            try:
                if not -1e9 < row[PMIN] <= row[PMAX] < 1e9:
                    raise ValueError("give a finite Pmax, no less than Pmin")
                offer = self.offer(name, cost, row[PMIN], row[PMAX])
            except ValueError as error:
                raise self.fault(cost_line, f"generator {name}: {error}") from None
            resources[name] = {
                "bus": bus,
                "zone": self.areas[bus] if zoned else None,
                "type": fuels[index]
                if len(fuels) == len(units)
                else (label[-1] if label[1:] else None),
                "capacity": row[PMAX],
                "minimum": row[PMIN] or None,
                "energy_offer": offer,
            }
        return resources

    def offer(self, name: str, cost: list[float], low: float, high: float) -> Any:
        count = cost[NCOST] * (2 if cost[MODEL] == 1 else 1)
        if cost[MODEL] not in (1, 2) or not 0 <= count <= len(cost) - COST or count % 1:
            raise ValueError("its cost is not of model 1 or 2, or lacks values")
        terms = cost[COST : COST + int(count)]
        if not all(abs(term) < 1e12 for term in terms):
            raise ValueError("its cost is not finite")
        if cost[STARTUP] or cost[SHUTDOWN]:
            self.note("Start and stop costs are dropped, since all units are online", name)
        if cost[MODEL] == 1:
            points = list(zip(terms[::2], terms[1::2], strict=False))
            pieces = slopes(points) or [(high, 0.0)]
            pieces[-1] = max(pieces[-1][0], high), pieces[-1][1]
            pieces = [piece for piece in pieces if piece[0] >= min(low, 0)]
            # The curve's height at 0 MW, on the line of the block that holds it.
            end, price = next((piece for piece in slopes(points) if piece[0] >= 0), (None, 0))
            self.constant += sum(terms[1:2]) if end is None else dict(points)[end] - price * end
        else:
            constant, linear, square, *higher = [*reversed(terms), 0, 0, 0]
            if any(higher) or square < 0:
                raise ValueError("its cost is not a convex quadratic; give it as piecewise linear")
            self.constant += constant
            width = (high - low) / self.blocks
            # Each block is a chord of the curve. Cost counts from 0 MW, so a corner stands there.
            corners = sorted({0.0, high, *(round(low + i * width, 9) for i in range(self.blocks))})
            pieces = [(b, linear + square * (a + b)) for a, b in pairwise(corners)] or [
                (high, linear)
            ]
            if square and width:
                self.cost_error += square * width**2 / 4
                self.price_error = max(self.price_error, square * width)
        offer, raised = energy_offer(pieces)
        if raised > 1e-6:
            self.note(
                "Block prices that fall are raised to the one before", f"{name} (by ${raised:.4f})"
            )
        return offer

    def read_lines(self) -> dict[str, Any]:
        lines: dict[str, Any] = {}
        circuits: Counter[str] = Counter()
        for field, status in (("branch", BR_STATUS), ("dcline", DC_STATUS)):
            for line, row in self.rows(field):
                ends = [self.bus(row[end], line, f"a {field}") for end in (F_BUS, T_BUS)]
                name = "DC " * (field == "dcline") + "-".join(ends)
                circuits[name] += 1
                name += f" ({circuits[name]})" if circuits[name] > 1 else ""
                if row[status] <= 0 or self.isolated & {*ends}:
                    self.note("Lines out of service are dropped", name)
                    continue
                keys = self.branch(name, row, line) if field == "branch" else self.link(name, row)
                lines[name] = {"from": ends[0], "to": ends[1], **keys}
        return lines

    def branch(self, name: str, row: list[float], line: int) -> dict[str, Any]:
        if not row[BR_X]:
            raise self.fault(
                line, f"branch {name} has zero reactance; give it one, or merge its buses"
            )
        if any(0 < abs(angle) < 360 for angle in row[ANGMIN : ANGMAX + 1]):
            self.note("Limits on angle differences are dropped", name)
        return {
            "reactance": row[BR_X] * (row[TAP] or 1) * 100 / self.base,
            "limit": row[RATE_A] if 0 < abs(row[RATE_A]) < 1e9 else None,
            "phase_shift": row[SHIFT] or None,
        }

    def link(self, name: str, row: list[float]) -> dict[str, Any]:
        if row[DC_PMIN] != -row[DC_PMAX]:
            self.note("DC lines may carry their larger limit either way", name)
        if row[LOSS0] or row[LOSS1]:
            self.note("Losses on DC lines are dropped", name)
        return {"limit": max(abs(row[DC_PMIN]), abs(row[DC_PMAX]))}

    def notes(self) -> Iterator[str]:
        yield (
            "The DC model drops resistance, line charging, reactive power and its costs, voltages, "
            "ratings B and C, and the solved state. Ramp data is dropped, as there is one interval."
        )
        if self.cost_error:
            yield (
                f"Quadratic costs became {counted(self.blocks, 'block')} each. Error bound: "
                "total cost is "
                f"at most ${self.cost_error:,.4f}/h too high, and an offer is at most "
                f"${self.price_error:,.4f}/MWh from the true marginal cost."
            )
        if abs(self.constant) > 1e-9:
            yield (
                f"Constant costs of ${self.constant:,.2f}/h are dropped; "
                "add them to total_cost to compare."
            )
        for text, items in self.affected.items():
            yield f"{text}: {listed(items)}."
        if unused := self.fields.keys() - {*_WIDTHS, "version", "gen_name", "genfuel"}:
            yield (
                f"Fields that are not read: {listed(sorted(f'mpc.{name}' for name in unused), 30)}."
            )
        yield "Lost load and surplus take marketsim's default costs, where MATPOWER allows neither."
