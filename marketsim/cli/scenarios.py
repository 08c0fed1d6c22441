"""The commands that read, check and hand out scenario files."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

import marketsim
from marketsim.cli import options as o
from marketsim.cli.answers import cleared
from marketsim.cli.output import note, say, warn
from marketsim.errors import FRAGMENT, NO_SCENARIO, Problem, ScenarioError, SolverError
from marketsim.text import table

Paths = Annotated[
    list[Path], Argument(metavar="PATH...", help="Scenario files, folders of them, or saved runs.")
]


def check(paths: Paths, solver: o.Solver, changes: o.Changes = None) -> None:
    """Compare each `expect`, and audit each solution, or a saved run."""
    from marketsim.names import counted
    from marketsim.results.expectations import read_expectations

    def checked(file: Path) -> bool:
        if isinstance(subject := o.subject_from(file, changes), Path):
            outcome = marketsim.check(subject)
        else:
            read_expectations(subject)
            result = cleared(subject, **solver)
            warn(result.warnings)
            outcome = marketsim.check(subject, result)
        warn(f"{file}: {missing}" for missing in outcome.missing)
        detail = f"{counted(outcome.expectations, 'expectation')} and the audit"
        detail = "its sums" if outcome.missing else detail
        say(f"ok      {file}: {detail}" if outcome.passed else f"FAILED  {file}")
        for failure in outcome.failures:
            say(f"        {failure}")
        return outcome.passed

    _for_each(paths, checked)


def validate(paths: Paths, changes: o.Changes = None) -> None:
    """Read and check scenarios without solving, and show how each file was read."""
    from marketsim.results.expectations import read_expectations
    from marketsim.scenario.scenario import describe

    def validated(file: Path) -> bool:
        scenario = o.scenario_or_saved(file, changes)
        read_expectations(scenario)
        warn(scenario.warnings)
        say(f"ok      {file}: {describe(scenario)}")
        for line in "\n".join(scenario.readings).splitlines():
            say(f"        {line}")
        return True

    _for_each(paths, validated)


def _for_each(paths: list[Path], passes: Callable[[Path], bool]) -> None:
    """A bad file does not stop the rest."""
    from marketsim.scenario.shipped import scenario_files

    problems: list[Problem] = []
    outcomes = []
    for path in paths:
        many = path.is_dir() and not o.is_saved_run(path)
        files, fragments = scenario_files(path) if many else ([path], [])
        if not files:
            problems.append(Problem(NO_SCENARIO, str(path)))
        for fragment in fragments:
            say(f"skipped {fragment}: {FRAGMENT}")
        for file in files:
            outcomes.append(False)
            try:
                outcomes[-1] = passes(file)
            except ScenarioError as error:
                problems += error.problems
            except SolverError as error:
                note(f"error: {file}: {error}")
    if len(outcomes) > 1:
        say(f"{sum(outcomes)} of {len(outcomes)} scenarios pass")
    if problems:
        raise ScenarioError(*dict.fromkeys(problems))
    if not all(outcomes):
        raise Exit(1)


def examples(
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Copy them here.")] = None,
) -> None:
    """List the shipped scenarios, or copy them to a folder."""
    shipped = marketsim.examples()
    if folder is None:
        rows = [(path.name, marketsim.load(path).name) for path in shipped.values()]
        say(table(("File", "What it shows"), rows, names=2))
        say("\nCopy them with: marketsim examples DIR")
    else:
        marketsim.copy_examples(folder)
        say(f"Copied {len(shipped)} scenarios. Try: marketsim run {folder / 'pjm-case-1.yaml'}")


def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    say(json.dumps(marketsim.json_schema(), indent=2))
