"""A scenario: read once, checked, and never changed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.names import counted, fold
from marketsim.scenario.checks import plausibility
from marketsim.scenario.checks.incentives import check_incentives
from marketsim.scenario.draws import Draw
from marketsim.scenario.findings import Findings, collapsed
from marketsim.scenario.offer_tables.entries import with_offered_resources
from marketsim.scenario.offer_tables.reader import OfferTables
from marketsim.scenario.resolve import real_time
from marketsim.scenario.resolve.market import resolve
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.resolve.span import DayAheadAxis
from marketsim.scenario.resolve.uncertainty import resolve_errors
from marketsim.scenario.resource_tables.reader import with_resource_table
from marketsim.scenario.schema.keys import Document
from marketsim.scenario.schema.validation import validate
from marketsim.scenario.sources import Sources
from marketsim.scenario.system import System
from marketsim.scenario.yaml.tree import TABLES, Tree, canonical, changed, extended, read_file
from marketsim.tables.units import spell_duration
from marketsim.text import number

Changes = tuple[tuple[str, Any], ...]


@dataclass(frozen=True, eq=False)
class Origin:
    """What a scenario was built from, kept so that it can be built again with changes."""

    tree: Tree
    file: str | None
    sources: Sources
    changes: Changes = ()
    name: str = "scenario"  # used if neither the keys nor a file give one
    draw: Draw | None = None  # whose errors and trips real time has


@dataclass(frozen=True, eq=False)
class Scenario:
    """A market to clear, which has been read and checked and never changes.

    Make one with `marketsim.load` or `Scenario.from_dict`. `warnings` lists input that is valid
    but may be a mistake, and `readings` says how each table file was read.

    >>> scenario = marketsim.load(marketsim.examples()["pjm-case-1"])
    >>> scenario.name
    'PJM case 1: scarce reserve raises the LMP'
    """

    name: str
    description: str | None
    warnings: tuple[str, ...]
    readings: tuple[str, ...] = field(repr=False)  # how each table file was read
    _system: System = field(repr=False)
    _tree: Tree = field(repr=False)  # with the resources of tables and the changes in place
    _origin: Origin = field(repr=False)

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> Scenario:
        """Build a scenario from a mapping with the keys of a scenario file.

        A series may be a list, an array or a pandas Series.

        >>> coal = {"capacity": 100, "energy_offer": 20}
        >>> scenario = marketsim.Scenario.from_dict({"demand": 80, "resources": {"Coal": coal}})
        >>> marketsim.clear(scenario).prices.lmp.item()
        20.0
        """
        if not isinstance(data, Mapping):
            raise ScenarioError("give a mapping with keys such as 'demand' and 'resources'")
        problems: list[Problem] = []
        sources = Sources()
        tree = extended(canonical(data, (), problems), None, sources, problems)
        return built_from(Origin(tree, None, sources), problems)

    def with_changes(self, changes: Mapping[str, Any]) -> Scenario:
        """Return a new scenario with each dotted key set to its value, or removed by None.

        >>> scenario = marketsim.load(marketsim.examples()["pjm-case-1"])
        >>> changed = scenario.with_changes({"reserves.spin.demand_curve.1.price": 30})
        >>> marketsim.clear(changed).prices.lmp.item()
        130.0
        """
        problems: list[Problem] = []
        # Under `expect` nothing is respelt, so this only takes a private copy of each value.
        copies = [(str(k), canonical(v, ("expect", ""), problems)) for k, v in changes.items()]
        old = self._origin
        origin = replace(old, sources=old.sources.copy(), changes=(*old.changes, *copies))
        return built_from(origin, problems)


def load(path: PathLike) -> Scenario:
    """Read and check a scenario file. Raise `ScenarioError` with every fault that is found.

    >>> marketsim.copy_examples("scenarios")
    >>> marketsim.load("scenarios/pjm-case-1.yaml").name
    'PJM case 1: scarce reserve raises the LMP'
    """
    return load_with_changes(path, {})


def load_with_changes(path: PathLike, changes: Mapping[str, Any]) -> Scenario:
    """The file need not be whole without the changes."""
    problems: list[Problem] = []
    sources, file = Sources(), Path(path)
    tree = extended(read_file(file, sources, problems), file, sources, problems)
    return built_from(Origin(tree, str(file), sources, tuple(changes.items())), problems)


def as_scenario(given: Scenario | PathLike) -> Scenario:
    if not isinstance(given, Scenario | str | os.PathLike):
        kind = type(given).__name__
        raise ScenarioError(
            f"give a Scenario or the path of one, not a {kind}; see `Scenario.from_dict`"
        )
    return given if isinstance(given, Scenario) else load(given)


def describe(scenario: Scenario) -> str:
    system, time = scenario._system, scenario._system.time
    span = f"{counted(time.count, 'interval')} of {spell_duration(time.interval)}"
    span += "" if time.starts is None else f" from {time.starts[0]}"
    if ahead := system.day_ahead:
        length = spell_duration(ahead.time.interval)
        span += f" in real time, after {ahead.time.count:,} of {length} day-ahead"
    demand = system.total_demand()
    levels = dict.fromkeys((number(demand.min()), number(demand.max())))
    parts = [span, f"demand {' to '.join(levels)} MW", counted(len(system.resources), "resource")]
    parts += [counted(len(system.buses), "bus"), counted(len(system.lines), "line")] * (
        len(system.buses) > 1
    )
    return ", ".join([*parts, counted(len(system.requirements), "requirement")])


def built_from(origin: Origin, problems: list[Problem]) -> Scenario:
    hints: list[str] = []
    readings: dict[str, list[str]] = {}
    tree = origin.tree
    if any(fold(key) == "extends" for key, _ in origin.changes):
        raise ScenarioError("extends: this cannot be changed after loading; set it in a file")
    # The tables are chosen first, so that other changes can reach the resources in them.
    for of_table in (True, False):
        for key, value in origin.changes:
            if (fold(key.partition(".")[0]) in TABLES) == of_table:
                tree = changed(tree, key, value, problems, hints)
        if of_table:
            tree = with_resource_table(tree, origin.sources, problems, readings)
            tree = with_offered_resources(tree, origin.sources, problems)

    findings = Findings(tree, origin.file, problems)
    document, system = _read_market(findings, origin.sources, readings, None)
    if document and system and document.real_time is not None and not problems:
        system = _read_real_time(system, findings, origin.sources, readings)
    if problems or document is None or system is None:
        ordered = sorted(dict.fromkeys(problems), key=lambda p: (p.file or "", p.line or 0))
        raise ScenarioError(*hints, *collapsed(ordered))
    return Scenario(
        name=document.name or (Path(origin.file).stem if origin.file else origin.name),
        description=document.description,
        warnings=(*dict.fromkeys(origin.sources.warnings), *map(str, collapsed(findings.warnings))),
        readings=tuple(_reading(how, uses) for how, uses in readings.items()),
        _system=origin.draw.system(system) if origin.draw and system.day_ahead else system,
        _tree=tree,
        _origin=origin,
    )


def _read_market(
    findings: Findings,
    sources: Sources,
    readings: dict[str, list[str]],
    day_ahead: DayAheadAxis | None,
) -> tuple[Document | None, System | None]:
    if (document := validate(findings.tree, findings.file, findings.problems)) is None:
        return None, None
    whole, system = not findings.problems, None
    series = SeriesReader(document, sources, findings, day_ahead)
    tables = OfferTables(document, series)
    # Without the offers, every resource would be reported as lacking one.
    if (offered := tables.on_axis()) is not None:
        system = resolve(document, series, offered, findings)
        plausibility.check_settings(document, system, series)
        if whole:
            plausibility.check_names(document, system, findings)
        if whole and document.real_time is None:
            system = replace(
                system, errors=(*resolve_errors(document.uncertainty, system, series),)
            )
        if whole:
            check_incentives(system, findings, real_time=day_ahead is not None)
    for how, uses in series.readings.items():
        readings[how] = list(dict.fromkeys([*readings.get(how, ()), *uses]))
    return document, system


def _read_real_time(
    day_ahead: System, findings: Findings, sources: Sources, readings: dict[str, list[str]]
) -> System | None:
    layer = real_time.written_layer(findings, sources, readings)
    if findings.problems:
        return None
    problems: list[Problem] = []
    tree = real_time.merged_tree(findings.tree, layer, problems)
    if "offer_table" in layer:
        tree = with_offered_resources(tree, sources, problems)
    own = Findings(tree, findings.file, problems)
    axis = DayAheadAxis(day_ahead.time, partial(real_time.is_inherited, layer))
    _, system = _read_market(own, sources, readings, axis)
    for problem in problems:
        top = (problem.key or "").partition(".")[0]
        inside = top.isidentifier() and top != "uncertainty"
        findings.problems.append(
            replace(problem, key=f"real_time.{problem.key}") if inside else problem
        )
    for warning in (warning for warning in own.warnings if warning not in findings.warnings):
        findings.warnings[
            replace(warning, file=f"in real time: {warning.file or ''}".removesuffix(": "))
        ] = None
    return None if problems or system is None else real_time.following(system, day_ahead, findings)


def day_ahead_of(scenario: Scenario) -> Scenario:
    """The scenario without its `real_time`."""
    assert scenario._system.day_ahead is not None
    old = scenario._origin
    origin = replace(old, changes=(*old.changes, ("real_time", None)), draw=None)
    tree = {key: value for key, value in scenario._tree.items() if key != "real_time"}
    return replace(scenario, _system=scenario._system.day_ahead, _tree=tree, _origin=origin)


def as_drawn(scenario: Scenario, draw: Draw) -> Scenario:
    """Return a scenario of two markets as it turned out in one draw."""
    origin = replace(scenario._origin, draw=draw)
    return replace(scenario, _system=draw.system(scenario._system), _origin=origin)


def _reading(how: str, uses: list[str]) -> str:
    more = [f"and {len(uses) - 5:,} more series"] if len(uses) > 5 else []
    return "\n  ".join([how, *uses[:5], *more])
