"""Import a MATPOWER case, following MATPOWER's own DC model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from marketsim import defaults
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.importers.losses import losses_note, network, require_segments
from marketsim.importers.matpower_case import WIDTHS, Case
from marketsim.importers.matpower_lines import Lines
from marketsim.importers.matpower_reserves import add_reserves
from marketsim.importers.writing import Imported, energy_offer, slopes, write_scenario
from marketsim.names import counted, listed
from marketsim.tolerances import SAME_PRICE

# The columns that are read, from zero, as MATPOWER's case format numbers them from one.
BUS_I, BUS_TYPE, PD, GS, BUS_AREA = 0, 1, 2, 4, 6
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
MODEL, STARTUP, SHUTDOWN, NCOST, COST = 0, 1, 2, 3, 4
_ISOLATED = 4


def import_matpower(
    source: PathLike,
    out: PathLike,
    *,
    blocks: int = defaults.QUADRATIC_BLOCKS,
    loss_segments: int = 0,
) -> Imported:
    """Convert a MATPOWER .m case into `out/scenario.yaml`. The case is parsed, never executed.

    Each quadratic cost becomes `blocks` blocks. Lines have losses if `loss_segments` is above 0.

    >>> imported = marketsim.import_matpower("pglib_opf_case5_pjm.m", "five-bus")
    >>> marketsim.clear(imported.scenario).prices.lmp.round(2).tolist()
    [16.98, 26.38, 30.0, 39.94, 10.0]
    """
    if not 1 <= blocks <= 1000:
        raise ScenarioError("blocks: give a number from 1 to 1,000")
    require_segments(loss_segments)
    case = _Market(Path(source), blocks)
    demand, resources = case.read_buses(), case.read_generators()
    grid = Lines(case, loss_segments > 0)
    for bus, mw in grid.fixed_losses:
        demand[bus] = demand.get(bus, 0) + mw
    document = {
        "name": case.path.stem,
        "demand": demand,
        "reserves": add_reserves(case, case.units),
        "resources": resources,
        "network": network(list(case.areas), grid.lines, loss_segments, case.note),
        "constraints": grid.constraints or None,
    }
    return write_scenario(case.path, out, document, list(case.notes(loss_segments)))


class _Market(Case):
    def __init__(self, path: Path, blocks: int) -> None:
        super().__init__(path)
        self.blocks = blocks
        self.units: dict[int, dict[str, Any]] = {}  # those in service, by their row
        self.constant = self.cost_error = self.price_error = 0.0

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
        takers = [row[PMIN] for _, row in units if -math.inf < row[PMIN] < 0]
        loads = [abs(row[PD]) + abs(row[GS]) for _, row in self.rows("bus")]
        ample = math.ceil(2 * (sum(loads) - sum(takers)) + 1)
        resources, zoned = {}, len({*self.areas.values()}) > 1
        for index, ((line, row), (cost_line, cost), label) in enumerate(
            zip(units, costs, labels, strict=False)
        ):
            name = label[0]
            bus = self.bus(row[GEN_BUS], line, f"generator {name}")
            if row[GEN_STATUS] <= 0 or bus in self.isolated:
                self.note("Generators out of service are dropped", name)
                continue
            if row[PMAX] == math.inf:
                row[PMAX] = max(ample, row[PMIN])
                self.note(
                    f"An unlimited Pmax is read as {ample:,.0f} MW, more than all the load", name
                )
            if row[PMIN] == -math.inf:
                row[PMIN] = -ample
                self.note(f"An unlimited Pmin is read as {-ample:,.0f} MW", name)
            if not -1e9 < row[PMIN] <= row[PMAX] < 1e9:
                raise self.fault(line, f"generator {name}: give a Pmax that is no less than Pmin")
            try:
                offer = self.offer(name, cost, row[PMIN], row[PMAX])
            except ValueError as error:
                raise self.fault(cost_line, f"generator {name}: {error}") from None
            resources[name] = self.units[index] = {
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
        """Return the energy offer for a row of mpc.gencost, between Pmin `low` and Pmax `high`."""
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
        if raised > SAME_PRICE:
            self.note(
                "Block prices that fall are raised to the one before", f"{name} (by ${raised:.4f})"
            )
        return offer

    def notes(self, loss_segments: int) -> Iterator[str]:
        yield (
            "The DC model drops line charging, reactive power and its costs, voltages, ratings B "
            "and C, and the solved state. There is one interval, so ramp data is dropped, except "
            "that RAMP_10 limits any reserve."
        )
        yield losses_note(loss_segments)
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
        if unused := self.fields.keys() - {*WIDTHS, "version", "gen_name", "genfuel"}:
            yield (
                f"Fields that are not read: {listed(sorted(f'mpc.{name}' for name in unused), 30)}."
            )
        yield "Lost load and surplus take marketsim's default costs, where MATPOWER allows neither."
