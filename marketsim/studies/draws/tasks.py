"""A batch of draws, as it travels to a worker."""

from __future__ import annotations

from dataclasses import dataclass, field

import pyarrow as pa

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.clearing.dispatch.dispatcher import Dispatcher
from marketsim.clearing.window import Clearing
from marketsim.errors import SolverError
from marketsim.formulation.build import sets_of
from marketsim.model.day_ahead import DayAhead
from marketsim.results.provenance import market_settings
from marketsim.results.tables import resource_table
from marketsim.scenario.system import System
from marketsim.studies.draws.sampling import Draw
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.figures import figures_of
from marketsim.studies.markets import Cleared, compiled_for, join_pieces, with_day_ahead
from marketsim.studies.pieces import in_turn


@dataclass(frozen=True, eq=False)
class PreparedDesign:
    """With its day-ahead market cleared, which every draw shares."""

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
    ) -> tuple[System, Cleared]:
        """Return the system as it turned out in a draw, and its results.

        Unless they are wanted `whole`, the results leave out what no headline needs.
        """
        sets, outages = sets_of(draw.system(self.system), self.day_ahead), draw.outages(self.system)
        clearing = Clearing(sets, options, headlines_only=not whole, compiled=compiled)
        pieces, system = list(in_turn(clearing, outages)), clearing.sets.system
        real_time = join_pieces(clearing.sets, pieces, options)
        return system, with_day_ahead(self.first, system, real_time)


@dataclass(frozen=True, eq=False)
class DrawBatch:
    index: int
    study: str  # the same for all batches of one study
    designs: list[PreparedDesign]
    seed: int
    numbers: range
    options: MipOptions
    inputs: dict[str, str] = field(default_factory=dict)  # the checkpoint's identity holds them


def run_task(task: DrawBatch) -> Done:
    """A table for each design, named by its place, with a row for each draw."""
    tables, warnings = {}, []
    for place, design in enumerate(task.designs):
        compiled = compiled_for(task.study, place)
        rows, label = [], f"{design.name}, " * (len(task.designs) > 1)
        fleet = resource_table(design.system)  # with no error in its capacities
        for number in task.numbers:
            try:
                system, cleared = design.clear(Draw(task.seed, number), task.options, compiled)
            except SolverError as error:
                raise SolverError(f"{label}draw {number}: {error}") from None
            settings = market_settings(system) | cleared.settings
            rows.append(
                figures_of({**cleared.tables, "resources": fleet}, settings, design.first.tables)
            )
            own = cleared.warnings[len(design.first.warnings) :]
            warnings += [f"{label}draw {number}: {warning}" for warning in own]
        tables[str(place)] = pa.Table.from_pylist(rows)
    return Done(task.index, tables, {}, warnings)
