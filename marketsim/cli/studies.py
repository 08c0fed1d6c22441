"""The commands that clear markets."""

from __future__ import annotations

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import marketsim
from marketsim import defaults
from marketsim.cli import options as o
from marketsim.cli.answers import cleared
from marketsim.cli.delivery import Delivery, Outputs, pieces_kept, scratch_for_pieces
from marketsim.cli.groups import OptionGroup
from marketsim.cli.output import note, progress_bar, warn
from marketsim.errors import ScenarioError
from marketsim.files import refuse_inputs
from marketsim.tables.units import POWER

_SPLIT = "Clear linked intervals in separate pieces, for --jobs. Results move a little."
_RUN_IN = "A warm-up that is cleared before each piece, and then discarded."
_DRAW = "Clear real time as it turns out in this draw of `simulate`."


def run(
    file: Annotated[
        Path,
        Argument(
            metavar="PATH",
            help="A scenario file, a folder of them, or a saved run.",
            readable=False,
        ),
    ],
    delivery: Annotated[Delivery, OptionGroup(Delivery, without=("report",))],
    work: o.Work,
    solver: o.Solver,
    changes: o.Changes = None,
    split: Annotated[str | None, Option("--split", metavar="DURATION", help=_SPLIT)] = None,
    run_in: Annotated[str | None, Option("--run-in", metavar="DURATION", help=_RUN_IN)] = None,
    near_optimal: o.NearOptimal = None,
    draw: Annotated[int | None, Option("--draw", metavar="N", help=_DRAW)] = None,
    seed: o.Seed = 0,
) -> None:
    """Clear a scenario or a folder of them, and print prices, dispatch and rents."""
    from marketsim.studies.executors import workers_ahead

    if os.path.isdir(file) and not o.is_saved_run(file):  # noqa: PTH112 - never raises
        from marketsim.studies.run import refuse_for_a_folder

        given = {"split": split or run_in, "resume": work["resume"] or None, "seed": seed or None}
        refuse_for_a_folder(**given, near_optimal=near_optimal, draw=draw)
        _run_folder(file, o.changes_from(changes), delivery, work, solver)
        return
    parallel = split and work["jobs"] > 1 and not work["scheduler"]
    with workers_ahead(work["jobs"], "marketsim.studies.markets") if parallel else nullcontext():
        work |= {"split": split, "run_in": run_in, "near_optimal": near_optimal}
        _run_file(file, changes, delivery, work | solver | {"draw": draw, "seed": seed})


def _run_file(file: Path, changes: list[str] | None, delivery: Delivery, work: o.Keywords) -> None:
    from marketsim.report.run_summary import run_summary
    from marketsim.results.destination import tables_of
    from marketsim.results.workbook import require_system_fits

    scenario, out = o.scenario_or_saved(file, changes), delivery.out
    for reading in scenario._origin.sources.inferred:
        note(f"note: {reading}")
    if delivery.format == "xlsx":
        require_system_fits(scenario._system)
    tables = tables_of(scenario._system) + ["schedules"] * bool(work["near_optimal"])
    with (
        delivery.reserved(
            tables, [file, scenario], 2 if work["draw"] else _markets(scenario), True
        ),
        pieces_kept(out, "run") if out or work["resume"] else scratch_for_pieces() as pieces,
    ):
        delivery.send(cleared(scenario, checkpoint=pieces, **work), run_summary)


def _run_folder(
    folder: Path, changes: o.Keywords, delivery: Delivery, work: o.Keywords, solver: o.Keywords
) -> None:
    from marketsim.clearing.commitment.scheduler import MipOptions
    from marketsim.report.folder_summary import folder_summary
    from marketsim.results.catalogue import KEYS
    from marketsim.results.destination import earlier_files
    from marketsim.studies.folder import clear_folder

    if delivery.plot:
        raise ScenarioError("--plot draws one scenario, not a folder; give one of its files")
    options, jobs, scheduler = MipOptions(**solver), work["jobs"], work["scheduler"]
    # Which tables the scenarios have is not known until all are read, so each name must be free.
    with delivery.reserved(KEYS, markets=2):
        out = delivery.out
        check = partial(refuse_inputs, out, earlier_files(out)) if out else None
        with progress_bar("scenarios") as progress:
            result = clear_folder(folder, changes, options, jobs, scheduler, progress, check)
        delivery.send(result, folder_summary)


def _markets(scenario: marketsim.Scenario) -> int:
    return 2 if scenario._system.day_ahead else 1


def sweep(
    file: o.File,
    delivery: Outputs,
    work: o.Work,
    solver: o.Solver,
    demand: Annotated[
        str | None, Option("--demand", metavar="A:B:STEP", help="Total MW: a range or a list.")
    ] = None,
    exact: Annotated[
        bool, Option("--exact", help="Find every price change in --demand A:B.")
    ] = False,
    vary: o.Vary = None,
    interval: o.Interval = None,
    changes: o.Changes = None,
) -> None:
    """Clear a scenario over a range of demand, or of any keys."""
    from marketsim.report.study_summaries import sweep_summary
    from marketsim.results.destination import tables_of

    scenario = o.scenario_from(file, changes)
    tables = ["points", *(name for name in tables_of(scenario._system) if name != "resources")]
    reserved = delivery.reserved(tables, [scenario], _markets(scenario))
    if exact:
        fault = "--exact takes --demand A:B, with no step, --vary, --resume or --scheduler"
        gridded = vary or work["resume"] or work["scheduler"]
        low, high = _two_ends("" if gridded else demand or "", fault)
        with reserved:
            result = marketsim.exact_sweep(scenario, low, high, interval=interval)
            delivery.send(result, sweep_summary)
        return

    demands, values = None if demand is None else o.values_of("--demand", demand), o.varied(vary)
    work |= solver | {"interval": interval, "points_only": not (delivery.out or delivery.as_json)}
    with reserved, pieces_kept(delivery.out, "sweep") as pieces:
        with progress_bar("points") as progress:
            work |= {"checkpoint": pieces, "progress": progress}
            result = marketsim.sweep(scenario, demands, values, **work)
        delivery.send(result, sweep_summary)
    if result.points["error"].notna().any():
        raise Exit(1)


def explore(
    file: o.Run,
    solver: o.Solver,
    out: o.Page = Path("explore.html"),
    demand: Annotated[
        str | None, Option("--demand", metavar="A:B", help="The ends of its slider, in MW.")
    ] = None,
    vary: o.Vary = None,
    interval: o.Interval = None,
    changes: o.Changes = None,
) -> None:
    """Write one HTML file with sliders, which shows how the price is made as they move."""
    ends = None if demand is None else _two_ends(demand, "--demand takes A:B here, with no step")
    with progress_bar("combinations") as progress:
        solver |= {"interval": interval, "progress": progress}
        warn(marketsim.explore(o.subject_from(file, changes), out, ends, o.varied(vary), **solver))
    note(f"Wrote {out}")


def _two_ends(demand: str, fault: str) -> tuple[float, float]:
    if demand.count(":") != 1:
        raise ScenarioError(fault)
    low, high = (o.quantity("--demand", end, POWER) for end in demand.split(":"))
    return low, high


def simulate(
    file: o.File,
    delivery: Outputs,
    work: o.Work,
    solver: o.Solver,
    draws: Annotated[
        int, Option("--draws", metavar="N", help="How many to clear.")
    ] = defaults.DRAWS,
    seed: o.Seed = 0,
    near_optimal: o.NearOptimal = None,
    changes: o.Changes = None,
) -> None:
    """Clear real time on many draws of forecast errors and forced outages."""
    from marketsim.report.draw_summaries import simulation_summary

    scenario = o.scenario_from(file, changes)
    tables = [n for n in marketsim.Simulation._table_names() if near_optimal or n != "schedules"]
    with delivery.reserved(tables, [scenario]), pieces_kept(delivery.out, "simulation") as pieces:
        with progress_bar("draws") as progress:
            work |= solver | {"checkpoint": pieces, "progress": progress}
            result = marketsim.simulate(scenario, draws, seed, near_optimal=near_optimal, **work)
        delivery.send(result, simulation_summary)
