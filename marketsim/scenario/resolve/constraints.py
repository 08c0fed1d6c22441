"""Resolve the user's own constraints: limits on weighted sums of outputs, awards and flows."""

from __future__ import annotations

import math
from collections.abc import Mapping

from marketsim.scenario.resolve.network import factors
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Constraint, Line, Resource


def resolve_constraint(
    name: str,
    entry: keys.Constraint,
    resources: Mapping[str, Resource],
    lines: Mapping[str, Line],
    series: SeriesReader,
) -> Constraint:
    path, findings = ("constraints", name), series.findings
    if not (entry.flows or entry.outputs or entry.awards):
        findings.error(path, "say what is limited, with `flows`, `outputs` or `awards`")
    if {*name.split(" after loss of ")} <= lines.keys() - {name}:
        findings.error(path, "the results give this name to a contingency; choose another")
    if entry.at_most is None and entry.at_least is None:
        findings.error(path, "give the limit, as in `at_most: 400` or `at_least: 100`")
    if entry.violation_cost is not None and entry.violation_cost <= 0:
        findings.error((*path, "violation_cost"), "give a price above $0, or none for a hard limit")
    at_most = series(math.inf if entry.at_most is None else entry.at_most, *path, "at_most")
    at_least = series(-math.inf if entry.at_least is None else entry.at_least, *path, "at_least")
    series.forbid(at_least > at_most, (*path, "at_least"), "is above `at_most`", "lower it")
    awards: dict[tuple[str, str], float] = {}
    for holder in factors(
        dict.fromkeys(entry.awards, 1.0), resources, "resource", (*path, "awards"), findings
    ):
        offered, at = resources[holder].reserve_offers, (*path, "awards", holder)
        held = factors(
            entry.awards[holder], offered, f"offer of {holder} for the product", at, findings
        )
        awards |= {(holder, product): factor for product, factor in held.items() if factor}
    return Constraint(
        name=name,
        flows=factors(entry.flows, lines, "line", (*path, "flows"), findings),
        outputs=factors(entry.outputs, resources, "resource", (*path, "outputs"), findings),
        awards=awards,
        at_most=at_most,
        at_least=at_least,
        violation_cost=entry.violation_cost,
    )
