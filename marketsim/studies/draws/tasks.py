"""A design that is ready for draws, and a batch of draws as it travels to a worker."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.clearing.dispatch.dispatcher import Dispatcher
from marketsim.clearing.forced_outages import ForcedOutages
from marketsim.clearing.window import Clearing
from marketsim.errors import SolverError
from marketsim.formulation.build import sets_of
from marketsim.model.day_ahead import DayAhead
from marketsim.results.tables import resource_table
from marketsim.scenario.draws import Draw
from marketsim.scenario.system import System
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.figures import figures_of_cleared
from marketsim.studies.markets import Cleared, Markets, compiled_for, join_pieces, with_day_ahead
from marketsim.studies.near_optimal import OtherSchedules
from marketsim.studies.pieces import in_turn
from marketsim.studies.yardstick import Yardstick

_PRICES = ["demand", "unserved", "lmp", "marginal_cost", "scarcity_adder"]


@dataclass(frozen=True, eq=False)
class PreparedDesign:
    """A design with its day-ahead market cleared on one schedule, which many draws share."""

    name: str
    system: System
    first: Cleared
    day_ahead: DayAhead

    def clear(
        self,
        draw: Draw,
        options: MipOptions,
        compiled: dict[object, Dispatcher],
        whole: bool = False,
    ) -> tuple[Draw, Cleared]:
        """Return the draw with the trips that happened in it, and its results.

        Unless they are wanted `whole`, the results leave out what no headline needs.
        """
        sets = sets_of(draw.system(self.system), self.day_ahead)
        outages = ForcedOutages(draw.fated(self.system))
        clearing = Clearing(sets, options, headlines_only=not whole, compiled=compiled)
        pieces = list(in_turn(clearing, outages))
        real_time = join_pieces(clearing.sets, pieces, options)
        cleared = with_day_ahead(self.first, clearing.sets.system, real_time)
        return replace(draw, trips=tuple(outages.happened)), cleared

    def light(self) -> PreparedDesign:
        """Return the design with only those day-ahead tables that the headlines read."""
        tables = {name: self.first.tables[name] for name in ("dispatch", "totals", "requirements")}
        tables["prices"] = self.first.tables["prices"].select(_PRICES)
        return replace(self, first=replace(self.first, tables=tables, windows={}))


def prepared(
    name: str, system: System, markets: Markets, near_optimal: int | None
) -> list[PreparedDesign]:
    """Return the design on its ordinary day-ahead schedule, and on each near-optimal one."""
    ordinary = markets.day_ahead(system)
    others = OtherSchedules(markets, system, ordinary[0].tables, near_optimal).day_ahead_markets()
    return [PreparedDesign(name, system, *market) for market in (ordinary, *others)]


def dealt(number: int, schedules: int) -> int:
    """Return the place of the schedule on which this draw is cleared."""
    return (number - 1) % schedules


@dataclass(frozen=True, eq=False)
class DrawBatch:
    index: int
    study: str  # the same for all batches of one study
    designs: list[list[PreparedDesign]]  # each on all of its schedules
    yardstick: Yardstick
    seed: int
    numbers: range
    options: MipOptions
    inputs: dict[str, str] = field(default_factory=dict)  # the checkpoint's identity holds them


def run_task(task: DrawBatch) -> Done:
    """Return a table for each design, named by its place, with a row for each draw."""
    tables, warnings = {}, []
    for place, schedules in enumerate(task.designs):
        rows, label = [], f"{schedules[0].name}, " * (len(task.designs) > 1)
        fleet = resource_table(schedules[0].system)  # with no error in its capacities
        for number in task.numbers:
            design = schedules[schedule := dealt(number, len(schedules))]
            compiled = compiled_for(task.study, (place, schedule))
            try:
                _, cleared = design.clear(Draw(task.seed, number), task.options, compiled)
            except SolverError as error:
                raise SolverError(f"{label}draw {number}: {error}") from None
            rows.append(figures_of_cleared(design.system, cleared, task.yardstick, fleet))
            own = cleared.warnings[len(design.first.warnings) :]
            warnings += [f"{label}draw {number}: {warning}" for warning in own]
        tables[str(place)] = pa.Table.from_pylist(rows)
    return Done(task.index, tables, {}, warnings)
