"""The commands that clear markets."""

from __future__ import annotations

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import marketsim
from marketsim import defaults
from marketsim.cli import options as o
from marketsim.cli.delivery import Delivery, pieces_kept, scratch_for_pieces
from marketsim.cli.output import note, progress_bar, warn
from marketsim.errors import ScenarioError
from marketsim.files import refuse_inputs


def run(
    file: Annotated[
        Path,
        Argument(
            metavar="PATH",
            help="A scenario file, a folder of them, or a saved run.",
            readable=False,
        ),
    ],
    changes: o.Changes = None,
    out: o.Out = None,
    format: o.Format = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    split: o.Split = None,
    run_in: o.RunIn = None,
    resume: o.Resume = False,
    mip_gap: o.MipGap = o.MIP_GAP,
    time_limit: o.TimeLimit = None,
) -> None:
    """Clear a scenario or a folder of them, and print prices, dispatch and rents."""
    from marketsim.studies.executors import workers_ahead

    delivery, limits = Delivery(out, format, as_json, plot=plot), o.mip_options(mip_gap, time_limit)
    if os.path.isdir(file) and not o.is_saved_run(file):  # noqa: PTH112 - never raises
        from marketsim.studies.run import refuse_for_a_folder

        refuse_for_a_folder(split or run_in, resume)
        _run_folder(file, o.changes_from(changes), delivery, jobs, scheduler, limits)
        return
    limits |= {"jobs": jobs, "scheduler": scheduler, "split": split, "run_in": run_in}
    apart = split and jobs > 1 and not scheduler
    with workers_ahead(jobs, "marketsim.studies.markets") if apart else nullcontext():
        _run_file(file, changes, delivery, resume, limits)


def _run_file(
    file: Path, changes: list[str] | None, delivery: Delivery, resume: bool, limits: dict[str, Any]
) -> None:
    from marketsim.report.run_summary import run_summary
    from marketsim.results.destination import tables_of
    from marketsim.results.workbook import require_system_fits

    scenario, out = o.scenario_or_saved(file, changes), delivery.out
    for reading in scenario._origin.sources.inferred:
        note(f"note: {reading}")
    if delivery.format == "xlsx":
        require_system_fits(scenario._system)
    with (
        delivery.reserved(tables_of(scenario._system), [file, scenario], _markets(scenario), True),
        pieces_kept(out, "run") if out or resume else scratch_for_pieces() as pieces,
    ):
        with progress_bar("intervals") as progress:
            result = marketsim.clear(
                scenario, checkpoint=pieces, resume=resume, progress=progress, **limits
            )
        delivery.send(result, run_summary)


def _run_folder(
    folder: Path,
    changes: dict[str, Any],
    delivery: Delivery,
    jobs: int,
    scheduler: str | None,
    limits: dict[str, Any],
) -> None:
    from marketsim.clearing.commitment.scheduler import MipOptions
    from marketsim.report.folder_summary import folder_summary
    from marketsim.results.catalogue import KEYS
    from marketsim.results.destination import earlier_files
    from marketsim.studies.folder import clear_folder

    if delivery.plot:
        raise ScenarioError("--plot draws one scenario, not a folder; give one of its files")
    options = MipOptions(limits["mip_gap"], limits["time_limit"])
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
    demand: Annotated[
        str | None, Option("--demand", metavar="A:B:STEP", help="Total MW: a range or a list.")
    ] = None,
    exact: Annotated[
        bool, Option("--exact", help="Find every price change in --demand A:B.")
    ] = False,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="KEY=1,2,5", help="A list or a range. Several are crossed."),
    ] = None,
    interval: o.Interval = None,
    changes: o.Changes = None,
    out: o.Out = None,
    format: o.Format = None,
    as_json: o.Json = False,
    report: o.Report = None,
    plot: o.Plot = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    mip_gap: o.MipGap = o.MIP_GAP,
    time_limit: o.TimeLimit = None,
) -> None:
    """Clear a scenario over a range of demand, or of any keys."""
    from marketsim.report.study_summaries import sweep_summary
    from marketsim.results.destination import tables_of

    delivery = Delivery(out, format, as_json, report, plot)
    scenario = o.scenario_from(file, changes)
    tables = ["points", *(name for name in tables_of(scenario._system) if name != "resources")]
    reserved = delivery.reserved(tables, [scenario], _markets(scenario))
    if exact:
        fault = "--exact takes --demand A:B, with no step, --vary, --resume or --scheduler"
        low, high = _two_ends("" if vary or resume or scheduler else demand or "", fault)
        with reserved:
            result = marketsim.exact_sweep(scenario, low, high, interval=interval)
            delivery.send(result, sweep_summary)
        return

    varied = o.pairs("--vary", vary, "reserves.spin.shortage_cost=18,50,850")
    with reserved, pieces_kept(out, "sweep") as pieces:
        with progress_bar("points") as progress:
            result = marketsim.sweep(
                scenario,
                None if demand is None else o.values_of("--demand", demand),
                {key: o.values_of(f"--vary {key}", text) for key, text in varied.items()},
                interval=interval,
                points_only=not (out or as_json),
                jobs=jobs,
                scheduler=scheduler,
                checkpoint=pieces,
                resume=resume,
                progress=progress,
                **o.mip_options(mip_gap, time_limit),
            )
        delivery.send(result, sweep_summary)
    if result.points["error"].notna().any():
        raise Exit(1)


def explore(
    file: o.Run,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The page to write.")] = Path(
        "explore.html"
    ),
    demand: Annotated[
        str | None, Option("--demand", metavar="A:B", help="The ends of its slider, in MW.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="KEY=1,2,5", help="A list or a range. Each adds a slider."),
    ] = None,
    interval: o.Interval = None,
    changes: o.Changes = None,
    mip_gap: o.MipGap = o.MIP_GAP,
    time_limit: o.TimeLimit = None,
) -> None:
    """Write one HTML file with sliders, which shows how the price is made as they move."""
    varied = o.pairs("--vary", vary, "reserves.spin.shortage_cost=18,50,850")
    values = {key: o.values_of(f"--vary {key}", text) for key, text in varied.items()}
    ends = None if demand is None else _two_ends(demand, "--demand takes A:B here, with no step")
    with progress_bar("combinations") as progress:
        limits = o.mip_options(mip_gap, time_limit)
        limits.update(interval=interval, progress=progress)
        warn(marketsim.explore(o.subject_from(file, changes), out, ends, values, **limits))
    note(f"Wrote {out}")


def _two_ends(demand: str, fault: str) -> tuple[float, float]:
    from marketsim.tables.units import POWER

    if demand.count(":") != 1:
        raise ScenarioError(fault)
    low, high = (o.quantity("--demand", end, POWER) for end in demand.split(":"))
    return low, high


def simulate(
    file: o.File,
    draws: Annotated[int, Option("--draws", metavar="N", help="How many.")] = defaults.DRAWS,
    seed: o.Seed = 0,
    changes: o.Changes = None,
    out: o.Out = None,
    format: o.Format = None,
    as_json: o.Json = False,
    report: o.Report = None,
    plot: o.Plot = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    mip_gap: o.MipGap = o.MIP_GAP,
    time_limit: o.TimeLimit = None,
) -> None:
    """Clear real time on many draws of forecast errors and forced outages."""
    from marketsim.report.draw_summaries import simulation_summary

    delivery = Delivery(out, format, as_json, report, plot)
    limits = o.mip_options(mip_gap, time_limit)
    scenario, tables = o.scenario_from(file, changes), marketsim.Simulation._table_names()
    with delivery.reserved(tables, [scenario]), pieces_kept(out, "simulation") as pieces:
        work: dict[str, Any]
        work = {"jobs": jobs, "scheduler": scheduler, "checkpoint": pieces, "resume": resume}
        with progress_bar("draws") as progress:
            result = marketsim.simulate(scenario, draws, seed, progress=progress, **work | limits)
        delivery.send(result, simulation_summary)
