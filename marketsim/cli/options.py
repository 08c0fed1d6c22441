"""Options that several commands share, and the reading of their values."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import marketsim
from marketsim import defaults
from marketsim.cli.groups import OptionGroup
from marketsim.errors import Problem, ScenarioError
from marketsim.tables import units

File = Annotated[Path, Argument(metavar="FILE", help="A scenario file.", readable=False)]
Run = Annotated[Path, Argument(metavar="PATH", help="A scenario, or a saved run.", readable=False)]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a dotted key, such as reserves.spin.requirement=60.",
    ),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the tables here.")]
Format = Annotated[
    str | None, Option("--format", metavar="csv|parquet|xlsx", help="For --out; csv by default.")
]
Json = Annotated[bool, Option("--json", help="Print the results as JSON, and nothing else.")]
Jobs = Annotated[int, Option("--jobs", metavar="N", help="Local processes to use on large work.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Resume = Annotated[bool, Option("--resume", help="Finish interrupted work; give the same --out.")]
Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="KEY=1,2,5", help="A list or a range. Several are crossed."),
]
Seed = Annotated[int, Option("--seed", metavar="S", help="The same seed gives the same draws.")]
NearOptimal = Annotated[
    int | None,
    Option(
        "--near-optimal",
        metavar="N",
        help="Give the range of each sum of money over up to N schedules within the gap.",
    ),
]
Interval = Annotated[
    str | None, Option("--interval", metavar="T", help="A number from 1, or a start time.")
]
DayAhead = Annotated[
    bool, Option("--day-ahead", help="Take the day-ahead market, and not real time.")
]
MipGap = Annotated[
    str, Option("--mip-gap", metavar="GAP", help="The commitment's optimality gap, as 1%.")
]
TimeLimit = Annotated[
    str | None,
    Option(
        "--time-limit",
        metavar="SECONDS",
        help="The longest that each window's commitment may take.",
    ),
]
Page = Annotated[Path, Option("--out", metavar="FILE", help="The page to write.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE", help="Write an HTML report.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Write a chart, as .svg or .png.")
]

Keywords = dict[str, Any]
MIP_GAP = f"{defaults.MIP_GAP:.0%}"
_MOST_VALUES = 2_000_000


def quantity(flag: str, text: str, unit: units.Unit = units.SHARE) -> float:
    try:
        return units.number(text, unit)
    except ValueError as error:
        raise ScenarioError(f"{flag}: {error}") from None


def _parser(unit: units.Unit) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            return units.number(text, unit)
        except ValueError as error:
            raise BadParameter(str(error)) from None

    return read


megawatts, price = _parser(units.POWER), _parser(units.PRICE)


def _solver_options(mip_gap: MipGap = MIP_GAP, time_limit: TimeLimit = None) -> Keywords:
    seconds = None
    if time_limit is not None:
        try:
            seconds = units.duration(time_limit).total_seconds()
        except ValueError:
            seconds = quantity("--time-limit", time_limit, units.PLAIN)
    return {"mip_gap": quantity("--mip-gap", mip_gap), "time_limit": seconds}


def _work_options(jobs: Jobs = 1, scheduler: Scheduler = None, resume: Resume = False) -> Keywords:
    return {"jobs": jobs, "scheduler": scheduler, "resume": resume}


Solver = Annotated[Keywords, OptionGroup(_solver_options)]
Work = Annotated[Keywords, OptionGroup(_work_options)]


def pairs(flag: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise ScenarioError(f"{flag} {text}: write it as in {flag} {example}")
        if key in found:
            raise ScenarioError(f"{flag} {key}: this is given twice; keep one")
        found[key] = value
    return found


def as_yaml(flag: str, text: str) -> Any:
    from marketsim.scenario.yaml.reader import parse_yaml

    problems: list[Problem] = []
    try:
        value = parse_yaml(text, None, problems)
    except ScenarioError as error:
        problems = list(error.problems)
    if problems:
        raise ScenarioError(*(Problem(problem.message, key=flag) for problem in problems))
    return value


def scenario_from(file: Path, changes: Sequence[str] | None) -> marketsim.Scenario:
    from marketsim.results.saved import is_saved
    from marketsim.scenario.scenario import load_with_changes

    if is_saved(file):
        fault = "this is a saved result, and this command takes a scenario's file"
        raise ScenarioError(Problem(fault, str(file)))
    return load_with_changes(file, changes_from(changes))


def scenario_or_saved(path: Path, changes: Sequence[str] | None) -> marketsim.Scenario:
    """Return the scenario of a file or of a saved run, with `--set` applied."""
    from marketsim.results.saved import saved_scenario

    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        return scenario_from(path, changes)
    return saved_scenario(path).with_changes(changes_from(changes))


def subject_from(path: Path, changes: Sequence[str] | None) -> marketsim.Scenario | Path:
    """Return a saved result's folder as it is, or else the scenario with `--set` applied."""
    as_saved = os.path.isdir(path) and not changes  # noqa: PTH112 - never raises
    return path if as_saved else scenario_or_saved(path, changes)


def is_saved_run(path: Path) -> bool:
    """Return whether a path stands for a saved result. Scenario files in it take precedence."""
    from marketsim.results.saved import is_saved
    from marketsim.scenario.shipped import scenario_files

    return is_saved(path) and not scenario_files(path)[0]


def subjects_from(
    paths: Sequence[Path], changes: Sequence[str] | None
) -> list[marketsim.Scenario | Path]:
    """Read each path as a scenario or a saved run, and name the faults of them all."""
    subjects, problems = [], list[Problem]()
    for path in paths:
        try:
            subjects.append(subject_from(path, changes))
        except ScenarioError as error:
            problems += error.problems
    if problems:
        raise ScenarioError(*dict.fromkeys(problems))
    return subjects


def changes_from(texts: Sequence[str] | None) -> dict[str, Any]:
    given = pairs("--set", texts, "demand=150")
    return {key: as_yaml(f"--set {key}", text) for key, text in given.items()}


def varied(texts: Sequence[str] | None) -> dict[str, list[Any]]:
    """Return the values that each `--vary` gives to its key."""
    given = pairs("--vary", texts, "reserves.spin.shortage_cost=18,50,850")
    return {key: values_of(f"--vary {key}", text) for key, text in given.items()}


def values_of(flag: str, text: str) -> list[Any]:
    """A list, 1,2,5, whose items may be ranges, A:B:STEP, that include both ends."""
    values: list[Any] = []
    nested = any(mark in text for mark in "[{\"'")
    if not nested and any(part[:1] == "0" and part[1:2].isdigit() for part in text.split(",")[1:]):
        raise ScenarioError(
            f"{flag}: commas separate the values, so write numbers without thousands marks"
        )
    items = as_yaml(flag, f"[{text}]") if nested else [part.strip() for part in text.split(",")]
    for item in items:
        ends = item.split(":") if isinstance(item, str) else []
        if len(ends) > 1 and all(end.strip().lstrip("$-.")[:1].isdigit() for end in ends):
            values += _range(flag, ends)
        elif item == "":
            raise ScenarioError(f"{flag}: a value is missing; remove the extra comma")
        else:
            values.append(item if nested else as_yaml(flag, item))
    return values


def _range(flag: str, ends: list[str]) -> list[float]:
    if len(ends) != 3:
        raise ScenarioError(f"{flag}: write a range as START:END:STEP, such as 100:170:10")
    unit = units.POWER if flag == "--demand" else units.PRICE
    start, end, step = (Decimal(repr(quantity(flag, text, unit))) for text in ends)
    if not step:
        raise ScenarioError(f"{flag}: the step must not be zero")
    if step < 0 < end - start:
        raise ScenarioError(f"{flag}: a negative step never reaches the end; make it positive")
    step = abs(step).copy_sign(end - start)
    count = int((end - start) / step) + 1
    if count > _MOST_VALUES:
        raise ScenarioError(
            f"{flag}: the sweep is too large, with {count:,} points where the limit is "
            f"{_MOST_VALUES:,}; take a larger step"
        )
    values = [float(start + index * step) for index in range(count)]
    return values + [float(end)] * (values[-1] != float(end))
