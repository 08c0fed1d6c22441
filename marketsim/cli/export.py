"""`marketsim export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from marketsim.cli import options as o
from marketsim.cli.output import note, warn
from marketsim.errors import ScenarioError
from marketsim.files import require_file


def export(
    path: o.Run,
    out: Annotated[
        Path,
        Option("--out", metavar="FILE", help="The model as .lp or .mps, or the scenario as .yaml."),
    ],
    interval: o.Interval = None,
    day_ahead: o.DayAhead = False,
    mip_gap: o.MipGap = o.MIP_GAP,
    changes: o.Changes = None,
) -> None:
    """Write one window's model for any solver, or the merged scenario with its data."""
    from marketsim.scenario.export import SUFFIXES, write_yaml

    require_file(out, ".lp", ".mps", *SUFFIXES)
    if out.suffix.lower() in SUFFIXES:
        if interval or day_ahead:
            raise ScenarioError(
                "--interval and --day-ahead choose a model, and a .yaml file holds the whole "
                "scenario; leave them out, or give a name that ends in .lp or .mps"
            )
        scenario = o.scenario_or_saved(path, changes)
        warn(scenario.warnings)
        write_yaml(scenario, out)
    else:
        from marketsim.studies.export import write_model

        subject = o.subject_from(path, changes)
        warn(getattr(subject, "warnings", ()))
        write_model(subject, out, interval, day_ahead, o.quantity("--mip-gap", mip_gap))
    note(f"Wrote {out}")
