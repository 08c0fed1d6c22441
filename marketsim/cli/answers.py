"""The commands that answer questions about a run, whether it is saved or still to be cleared."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import marketsim
from marketsim.cli import options as o
from marketsim.cli.delivery import Delivery, Outputs, pieces_kept
from marketsim.cli.groups import OptionGroup
from marketsim.cli.output import note, progress_bar, say, warn
from marketsim.files import require_file


def explain(
    path: o.Run,
    solver: o.Solver,
    interval: o.Interval = None,
    bus: Annotated[
        str | None, Option("--bus", metavar="B", help="By default, the highest-priced bus.")
    ] = None,
    day_ahead: o.DayAhead = False,
    changes: o.Changes = None,
    as_json: o.Json = False,
) -> None:
    """Explain a price through the next MW, by default in the tightest interval."""
    subject = o.subject_from(path, changes)
    explanation = marketsim.explain(subject, interval, bus, day_ahead=day_ahead, **solver)
    warn(explanation.to_dict()["warnings"])
    say(explanation.to_json() if as_json else str(explanation))


def summarize(
    path: o.Run,
    delivery: Annotated[Delivery, OptionGroup(Delivery, without=("report", "plot"))],
    by: Annotated[
        str | None,
        Option(
            "--by",
            metavar="KEY,KEY",
            help="Group by any of year, season, month, day, hour, resource, type, fuel, owner, "
            "zone and bus.",
        ),
    ] = None,
    changes: o.Changes = None,
) -> None:
    """Say who collected what and when, and what made the prices."""
    from marketsim.analysis.summary.groups import read_keys
    from marketsim.report.group_summary import group_summary

    keys = None if by is None else read_keys(by)
    subject = o.subject_from(path, changes)
    with delivery.reserved(marketsim.RunSummary._table_names(), [path, subject]):
        delivery.send(marketsim.summarize(cleared(subject), keys), group_summary)


def compare(
    files: Annotated[
        list[Path],
        Argument(metavar="PATH PATH...", help="Scenarios or saved runs. The first is the base."),
    ],
    delivery: Outputs,
    work: o.Work,
    solver: o.Solver,
    draws: Annotated[
        int | None, Option("--draws", metavar="N", help="Clear each design on the same N draws.")
    ] = None,
    seed: o.Seed = 0,
    near_optimal: o.NearOptimal = None,
    changes: o.Changes = None,
) -> None:
    """Set designs side by side, with their differences from the first."""
    from marketsim.report.comparison_summary import comparison_summary

    designs = o.subjects_from(files, changes)
    wanted = {"draws": draws, "schedules": near_optimal}
    tables = [name for name in marketsim.Comparison._table_names() if wanted.get(name, True)]
    with (
        delivery.reserved(tables, [*files, *designs]),
        pieces_kept(delivery.out if draws or near_optimal else None, "simulation") as pieces,
    ):
        with progress_bar("draws" if draws else "runs" if near_optimal else "designs") as progress:
            work |= solver | {
                "checkpoint": pieces,
                "progress": progress,
                "near_optimal": near_optimal,
            }
            comparison = marketsim.compare(designs, draws=draws, seed=seed, **work)
        delivery.send(comparison, comparison_summary)


def report(
    path: o.Run,
    solver: o.Solver,
    out: o.Page = Path("report.html"),
    changes: o.Changes = None,
    plot: o.Plot = None,
    jobs: o.Jobs = 1,
) -> None:
    """Write one HTML file with the prices, their explanation, charts and tables."""
    from marketsim.report.page import summary_of
    from marketsim.report.plots import opened_if_saved

    delivery = Delivery(report=out, plot=plot)
    result = opened_if_saved(cleared(o.subject_from(path, changes), jobs=jobs, **solver))
    delivery.send(result, lambda subject: "\n".join(summary_of(subject).answer))


def plot(
    path: o.Run,
    out: Annotated[Path, Option("--out", metavar="FILE", help="As .svg or .png.")] = Path(
        "plot.svg"
    ),
    kind: Annotated[
        str | None, Option("--kind", metavar="KIND", help="Such as slide, prices or revenue.")
    ] = None,
    interval: o.Interval = None,
    reserve: Annotated[
        str | None, Option("--reserve", metavar="NAME", help="The requirement to draw.")
    ] = None,
    day_ahead: o.DayAhead = False,
    changes: o.Changes = None,
) -> None:
    """Draw one chart of a run, or of a saved sweep or comparison."""
    require_file(out, ".svg", ".png")
    subject = cleared(o.subject_from(path, changes))
    chart = marketsim.plot(subject, kind, interval=interval, reserve=reserve, day_ahead=day_ahead)
    marketsim.save_plot(chart, out)
    note(f"Wrote {out}")


def cleared(subject: marketsim.Scenario | Path, **options: Any) -> Any:
    """A result, or the folder of one."""
    if not isinstance(subject, marketsim.Scenario):
        return subject
    with progress_bar("intervals") as progress:
        return marketsim.clear(subject, progress=progress, **options)
