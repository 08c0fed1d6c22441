"""Check that after each outage every line keeps its emergency limit, or pays for its overload."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.audit.run import AuditedRun, Flags
from marketsim.audit.topology import PowerFlow, topologies
from marketsim.scenario.system import Line, Series
from marketsim.tolerances import AUDIT_OUTAGE_MW, AUDIT_PRICE


class Outage(NamedTuple):
    """The loss of one line, in the intervals that have the same lines in service."""

    when: Flags
    lost: Line
    others: list[Line]  # the lines that stay in service
    detour: Series  # the share of the lost flow that each of the others takes


class ContingencyEffects(NamedTuple):
    """The effect of all contingencies on each line, as line × interval."""

    overload: Series  # after its worst outage
    on_flow: Series  # what the contingencies' shadow prices charge a MW of flow
    price: Series  # the sum of its own shadow prices, over all outages


def outages(run: AuditedRun) -> Iterator[Outage]:
    """Yield each contingency, with the share of the lost line's flow that each other line takes."""
    terms = run.system.contingencies
    if terms is None:
        return
    for when, lines in topologies(run):
        grid = PowerFlow(run.system.buses, lines)
        named = {*terms.outages[terms.topology[when.argmax()]]}
        for k, lost in enumerate(lines):
            if lost.name in named and (detour := grid.detour(k)) is not None:
                yield Outage(when, lost, [*lines[:k], *lines[k + 1 :]], np.delete(detour, k))


@lru_cache(maxsize=1)
def screened(run: AuditedRun) -> ContingencyEffects:
    """Return each line's worst overload and prices, and check each reported contingency row."""
    if not run.system.contingencies:
        return ContingencyEffects(*np.zeros((3, 0, run.count)))
    lines, rows = run.system.lines, _rows(run)
    found = ContingencyEffects(*np.zeros((3, len(lines), run.count)))
    place = {line: k for k, line in enumerate(lines)}
    flows = np.array([run.read("flows", "mw", line.name) for line in lines])
    limits = np.array([[run.full(mw) for mw in line.emergency_limits] for line in lines])
    priced, seen = [], 0
    for when, lost, others, detour in outages(run):
        own, k = [place[line] for line in others], place[lost]
        after = flows[own] + detour[:, None] * flows[k]
        excess = np.maximum(after - limits[own, 0], -after - limits[own, 1])
        found.overload[own] = np.maximum(found.overload[own], np.where(when, excess, 0))
        for row in (row for row in rows.get(lost.name, ()) if when[row.t]):
            i, t, seen = others.index(run.lines[row.line]), row.t, seen + 1
            errors = row.value - after[i, t], row.violation - max(excess[i, t], 0)
            if max(map(abs, errors)) > AUDIT_OUTAGE_MW:
                run.fail_at(t, f"{row.constraint}: the flow would be {after[i, t]:,.10g}")
            found.on_flow[[own[i], k], t] += row.side * row.shadow_price * np.array([1, detour[i]])
            found.price[own[i], t] += row.shadow_price
            priced += [(row, own[i], excess[i, t])] * (row.shadow_price > AUDIT_PRICE)
    if seen != sum(map(len, rows.values())):
        run.failures.append("constraints: a row names an outage that is no contingency then")
    if run.prices_support_dispatch:
        for row, k, excess in priced:
            if excess < found.overload[k, row.t] - AUDIT_OUTAGE_MW:
                run.fail_at(row.t, f"{row.constraint}: has a shadow price, but does not bind")
    return found


def _rows(run: AuditedRun) -> dict[str, list[Any]]:
    """Return the contingency rows of the constraints table, grouped by outage."""
    frame, found = run.tables.get("constraints"), dict[str, list[Any]]()
    if frame is not None and "outage" in frame:
        frame = frame.dropna(subset="outage")
        positions = run.system.time.labels.get_indexer(pd.Index(frame["interval"]))
        for row in frame.assign(t=positions).itertuples():
            found.setdefault(str(row.outage), []).append(row)
    return found


def reported_overloads(run: AuditedRun) -> dict[str, Series]:
    """Return each line's largest violation after any outage, as the tables report it."""
    found: dict[str, Series] = {}
    for row in (row for rows in _rows(run).values() for row in rows):
        own = found.setdefault(row.line, np.zeros(run.count))
        own[row.t] = max(own[row.t], row.violation)
    return found


def overload_cost(run: AuditedRun) -> Series:
    terms = run.system.contingencies
    return (terms.violation_cost if terms else 0) * run.total(reported_overloads(run).values())


def check_overloads(run: AuditedRun) -> None:
    overloads = reported_overloads(run)
    for line, overload in zip(run.system.lines, screened(run).overload, strict=False):
        reported = overloads.get(line.name, run.full(0.0))
        run.equal(reported, overload, AUDIT_OUTAGE_MW, f"{line.name}: its overload after an outage")


def check_contingency_prices(run: AuditedRun) -> None:
    """Check that a line's prices over all outages reach the violation cost just if overloaded."""
    (overloads, _, prices), terms = screened(run), run.system.contingencies
    for line, overload, price in zip(run.system.lines, overloads, prices, strict=False):
        assert terms is not None
        fits = price <= terms.violation_cost + AUDIT_PRICE
        fits &= (overload <= AUDIT_OUTAGE_MW) | (price >= terms.violation_cost - AUDIT_PRICE)
        run.require(fits, f"{line.name}: its shadow prices after outages do not fit its overload")
