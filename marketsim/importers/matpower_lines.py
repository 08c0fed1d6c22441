"""Convert a MATPOWER case's branches, DC lines and interfaces to lines and constraints."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from marketsim.importers.matpower_case import Case

# The columns that are read, from zero, as MATPOWER's case format numbers them from one.
F_BUS, T_BUS, BR_R, BR_X, RATE_A = 0, 1, 2, 3, 5
TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = 8, 9, 10, 11, 12
DC_STATUS, DC_PMIN, DC_PMAX, LOSS0, LOSS1 = 2, 9, 10, 15, 16


class Lines:
    def __init__(self, case: Case, with_losses: bool) -> None:
        self.case, self.with_losses = case, with_losses
        self.lines: dict[str, Any] = {}
        self.constraints: dict[str, Any] = {}
        self.fixed_losses: list[tuple[str, float]] = []  # bus, MW
        self._circuits: Counter[str] = Counter()
        branches = [self._add("branch", line, row) for line, row in case.rows("branch")]
        for line, row in case.rows("dcline"):
            self._add("dcline", line, row)
        if case.fields.get("if.lims") and case.has("if.lims", "if.map"):
            self._limit_interfaces(self._interfaces(branches))
        elif case.fields.get("if.map"):
            case.note("Interfaces with no limits are dropped", "all")

    def _add(self, field: str, line: int, row: list[float]) -> str:
        """Add a branch or a DC line if it is in service, and return its name."""
        case, wired = self.case, field == "branch"
        ends = [case.bus(row[end], line, f"a {field}") for end in (F_BUS, T_BUS)]
        name = "DC " * (not wired) + "-".join(ends)
        self._circuits[name] += 1
        name += f" ({self._circuits[name]})" if self._circuits[name] > 1 else ""
        if row[BR_STATUS if wired else DC_STATUS] <= 0 or case.isolated & {*ends}:
            case.note("Lines out of service are dropped", name)
        else:
            keys = self._branch(name, row, line) if wired else self._link(name, row, line, ends[1])
            self.lines[name] = {"from": ends[0], "to": ends[1], **keys}
        return name

    def _branch(self, name: str, row: list[float], line: int) -> dict[str, Any]:
        case = self.case
        if not row[BR_X]:
            if row[SHIFT]:
                fault = f"branch {name} shifts phase with zero reactance; give it a reactance"
                raise case.fault(line, fault)
            case.note("Branches with zero reactance are bus ties", name)
        if any(0 < abs(angle) < 360 for angle in row[ANGMIN : ANGMAX + 1]):
            case.note("Limits on angle differences are dropped", name)
        return {
            "reactance": row[BR_X] * (row[TAP] or 1) * 100 / case.base,
            "resistance": row[BR_R] * 100 / case.base or None,
            "limit": _finite(row[RATE_A]) or None,
            "phase_shift": row[SHIFT] or None,
        }

    def _link(self, name: str, row: list[float], line: int, to_bus: str) -> dict[str, Any]:
        low, high, note = row[DC_PMIN], row[DC_PMAX], self.case.note
        if low > high:
            raise self.case.fault(line, f"{name}: Pmin is above Pmax; lower it")
        if low > 0 or high < 0:
            bound = {"at_least": low} if low > 0 else {"at_most": high}
            self.constraints[f"{name} minimum"] = {"flows": {name: 1}, **bound}
            note("DC lines that must carry power have a hard constraint for it", name)
        forward, reverse = max(high, 0.0), max(-low, 0.0)
        keys: dict[str, Any] = {
            "limit": forward,
            "reverse_limit": None if reverse == forward else reverse,
        }
        if not self.with_losses:
            if row[LOSS0] or row[LOSS1]:
                note("Losses on DC lines are dropped without --loss-segments", name)
            return keys
        if row[LOSS0]:
            self.fixed_losses.append((to_bus, row[LOSS0]))
            note("The fixed loss of a DC line is load at its `to` bus", name)
        most = _finite(max(forward, reverse))
        if row[LOSS1] and (most is None or not 0 < row[LOSS1] < 1):
            note("LOSS1 is dropped where it is not between 0 and 1, or there is no limit", name)
        elif row[LOSS1] and most:
            keys["losses"] = [{"up_to": most, "rate": row[LOSS1]}]
            if reverse:
                note("DC lines lose LOSS1 in reverse too, where MATPOWER has them gain", name)
        return keys

    def _interfaces(self, branches: list[str]) -> dict[float, Counter[str]]:
        """Return the signed branches of each interface, by its number."""
        interfaces: dict[float, Counter[str]] = {}
        for line, (number, branch, *_) in self.case.rows("if.map"):
            if not 1 <= abs(branch) <= len(branches) or branch % 1:
                fault = f"there is no branch {abs(branch):g}; give a row of mpc.branch"
                raise self.case.fault(line, f"mpc.if.map: {fault}")
            flows = interfaces.setdefault(number, Counter())
            flows[branches[int(abs(branch)) - 1]] += 1 if branch > 0 else -1
        return interfaces

    def _limit_interfaces(self, interfaces: dict[float, Counter[str]]) -> None:
        case, unlimited = self.case, dict.fromkeys(interfaces, True)
        for line, (number, low, high, *_) in case.rows("if.lims"):
            name = f"interface {number:g}"
            if number not in interfaces:
                raise case.fault(line, f"mpc.if.lims: {name} has no branch; add it to mpc.if.map")
            if name in self.constraints:
                raise case.fault(line, f"mpc.if.lims: {name} is listed twice; keep one")
            if low > high:
                raise case.fault(line, f"mpc.if.lims: {name} has its upper limit first; swap them")
            if math.isinf(low) and math.isinf(high):
                continue
            unlimited[number] = False
            flows = {k: sign for k, sign in interfaces[number].items() if sign and k in self.lines}
            if flows:
                limits = {"at_least": _finite(low), "at_most": high if high < math.inf else None}
                self.constraints[name] = {"flows": flows, **limits}
                case.note("Interface limits are hard constraints, as after toggle_iflims", name)
            else:
                case.note("Interfaces with no branch in service are dropped", name)
        for number in (number for number, free in unlimited.items() if free):
            case.note("Interfaces with no limits are dropped", f"interface {number:g}")


def _finite(mw: float) -> float | None:
    return mw if abs(mw) < 1e9 else None
