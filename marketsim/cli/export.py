"""`marketsim export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from marketsim.cli import options as o
from marketsim.cli.output import note, warn


def export(
    path: o.Run,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The scenario, as .yaml.")],
    changes: o.Changes = None,
) -> None:
    """Write the merged scenario with its data."""
    from marketsim.scenario.export import write_yaml

    scenario = o.scenario_or_saved(path, changes)
    warn(scenario.warnings)
    write_yaml(scenario, out)
    note(f"Wrote {out}")
