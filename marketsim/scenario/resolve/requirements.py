"""Resolve reserve requirements, with each demand curve (ORDC) as steps in total MW."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from marketsim.names import counted
from marketsim.scenario import opening
from marketsim.scenario.resolve.curve_sets import curve_times
from marketsim.scenario.resolve.curve_table import KEYS, curves_by_interval
from marketsim.scenario.resolve.risks import ReserveArea
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.system import Requirement, Series, Step
from marketsim.scenario.yaml.tree import KeyPath


def resolve_requirement(
    name: str,
    entry: keys.Requirement,
    area: ReserveArea,
    demand: Mapping[str, Series],
) -> Requirement:
    path, series, error = ("reserves", name), area.series, area.series.findings.error
    given = 0.0 if entry.risks and entry.requirement is None else entry.requirement
    level = series.non_negative(given, *path, "requirement")
    curve = entry.demand_curve
    listed = curve if isinstance(curve, list) else []
    if entry.shortage_cost is None and not curve:
        error(path, "a requirement needs a price; add `shortage_cost` or `demand_curve`")
    elif given is None and (not listed or listed[0].up_to is None):
        error(path, "give the MW to hold, as in `requirement: 50`")
    elif given is None:
        level = series(listed[0].up_to, *path, "demand_curve", 0, "up_to")
        if entry.shortage_cost is not None:
            error(path, "`shortage_cost` holds up to the requirement; add `requirement`")

    origin = series(0.0) if entry.risks else level
    steps: list[tuple[KeyPath, Step]] = []
    if entry.shortage_cost is not None:
        place = (*path, "shortage_cost")
        steps.append((place, Step(origin, series(entry.shortage_cost, *place))))
    for index, step in enumerate(listed):
        at: KeyPath = (*path, "demand_curve", index)
        if (step.up_to is None) == (step.offset is None):
            error(at, "give either `up_to` (total MW) or `offset` (MW from the requirement)")
        elif entry.risks and step.offset is None:
            error((*at, "up_to"), "the largest risk moves the curve, so give an `offset` from it")
        if step.offset is None:
            end = series.non_negative(step.up_to, *at, "up_to", remedy="total MW")
        else:
            end = origin + series(step.offset, *at, "offset")
        steps.append((at, Step(end, series(step.price, *at, "price"))))
    for at, later in steps:
        series.forbid(later.price < 0, at, "is a negative price", "give $0 or more")
    for (_, before), (at, later) in pairwise(steps):
        rising = later.price > before.price
        series.forbid(
            rising, at, "rises above the price before it", "a curve's prices must not rise"
        )
        if (later.end <= before.end).all():
            error(at, "this step ends no later than the one before; list steps by rising MW")

    found = [step for _, step in steps]
    if isinstance(curve, keys.CurveTable) and series.settled:
        with series.findings.at(*path, "demand_curve", "table"):
            found = _with_table(found, curve, origin, demand, series, (*path, "demand_curve"))
    return Requirement(
        name=name,
        products=tuple(dict.fromkeys(entry.products or [name])),
        zones=tuple(area.zones),
        requirement=level,
        steps=_in_order(found or [Step(np.zeros(1), np.zeros(1))], -np.inf if entry.risks else 0),
        follows_load=isinstance(curve, keys.CurveTable),
        risks=area.risks(entry.risks, (*path, "risks")),
        sharing=area.sharing(entry.sharing, (*path, "sharing")),
    )


def _with_table(
    steps: list[Step],
    curve: keys.CurveTable,
    level: Series,
    demand: Mapping[str, Series],
    series: SeriesReader,
    path: KeyPath,
) -> list[Step]:
    """Return the steps followed by those of the curve table, which are offsets from `level`."""
    given = curve.table
    given = given if isinstance(given, forms.CurveFile) else forms.CurveFile(file=given)
    opening.require_known(given.columns, (*KEYS, "time"), "columns")
    opening.require_known(given.defaults, KEYS, "defaults")
    table = opening.chosen_table(given, series.sources, ["price"]).whole()
    table = opening.chosen_rows(table, given, series.sources)
    headers = {key: header for key, header in given.columns.items() if key != "time"}
    table = opening.with_keys(table, headers, given.defaults)
    times = curve_times(table, given, series, path)
    unplaced = [key for key in KEYS[:5] if table.find(key) not in times.columns]
    series.findings.tell(opening.unread_key_warnings(table, unplaced))
    load = sum(demand.values(), np.zeros(series.axis.count))
    offsets, prices, covered = curves_by_interval(
        table, series.axis.starts, load, times, series.sources.warnings
    )
    series.readings[opening.how_read(table, given, *times.reading)] = [
        f"curves → reserves.{path[1]}"
    ]
    if not covered.all():
        series.findings.warn(
            path,
            f"no curve in {table.file} covers {(~covered).sum():,} of "
            f"{counted(len(load), 'interval')}; they get only the requirement's other steps",
        )
    if steps:
        if capped := int(((prices > steps[0].price) & (offsets > 0)).any(axis=0).sum()):
            series.findings.warn(
                path,
                f"in {counted(capped, 'interval')} the table's price is above `shortage_cost`, "
                "and is cut to it, since a curve must not rise",
            )
        prices = np.minimum(prices, steps[0].price)
    return steps + [Step(level + offset, p) for offset, p in zip(offsets, prices, strict=True)]


def _in_order(steps: list[Step], start: float) -> tuple[Step, ...]:
    """Return the steps with ends that never fall. A step that ends too early gets zero width."""
    end, ordered = np.full(1, float(start)), []
    for step in steps:
        end = np.maximum(end, step.end)
        ordered.append(Step(end, step.price))
    return tuple(ordered)
