"""The whole market as an LP over a few intervals, written apart from the model."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from marketsim.audit import limits
from marketsim.audit.contingencies import outages
from marketsim.audit.linear_program import LinearProgram, Term, Variable
from marketsim.audit.network import piece_at
from marketsim.audit.requirements import inflow
from marketsim.audit.run import AuditedRun
from marketsim.audit.self_schedule import SelfSchedule
from marketsim.scenario.system import Line, Requirement, Series

_REACH = 50.0  # MW


class DispatchLp:
    """The dispatch problem, with the units in `schedules` online at other times than they were.

    Each lossy flow stays in its present segment, so that any solution has physical losses.
    """

    def __init__(
        self, program: LinearProgram, run: AuditedRun, schedules: Mapping[str, Series]
    ) -> None:
        self.program, self.run = program, run
        self.plans = {
            name: SelfSchedule(program, run, r, schedules.get(name, run.online(r)))
            for name, r in run.resources.items()
        }
        for plan in self.plans.values():
            if plan.stored is not None and run.system.values_energy(plan.resource):
                actual = run.read("dispatch", "stored_mwh", plan.resource.name)
                program.hold(plan.stored, actual, limits.horizon_ends(run))
        self.costs = [cost for plan in self.plans.values() for cost in plan.costs]
        self.shortages: list[Term] = []  # the costs of lost load and of reserve shortage
        self.one = program.variable(1, 1)
        self.angles = {bus: program.variable() for bus in run.system.buses}
        self.arriving: dict[tuple[str, float], list[Term]] = {}
        self.flows = {name: self._add_line(line) for name, line in run.lines.items()}
        self._add_balances()
        self._add_constraints()
        self._add_contingencies()
        for need in run.system.requirements:
            self._add_requirement(need)

    def _add_line(self, line: Line) -> Variable:
        flow = self.program.variable(-line.reverse_limit, line.limit)
        for way in (1.0, -1.0):
            self.arriving[line.name, way] = [(way, flow)]
        if line.losses:
            now = self.run.read("flows", "mw", line.name)
            piece = piece_at(line.losses, now)
            self.program.require([(1.0, flow)], piece.low, piece.high)
            for way, ends_here in ((1.0, now >= 0), (-1.0, now < 0)):
                lost = [(-piece.slope * ends_here, flow), (-piece.intercept * ends_here, self.one)]
                self.arriving[line.name, way] += lost
        if line.reactance is not None:
            shift = -100 * math.radians(line.phase_shift)
            give = np.where(line.in_service, 0, np.inf)
            drop = [(-1.0, self.angles[line.from_bus]), (1.0, self.angles[line.to_bus])]
            self.program.require([(line.reactance, flow), *drop], shift - give, shift + give)
        return flow

    def _add_balances(self) -> None:
        system, program = self.run.system, self.program
        supply: dict[str, list[Term]] = {bus: [] for bus in system.buses}
        dumpable: dict[str, list[Term]] = {bus: [] for bus in system.buses}
        for plan in self.plans.values():
            for bus, share in plan.resource.buses.items():
                supply[bus].append((share, plan.output))
                dumpable[bus].append((-share * limits.only_produces(plan.resource), plan.output))
        for line in system.lines:
            supply[line.from_bus] += self.arriving[line.name, -1]
            supply[line.to_bus] += self.arriving[line.name, 1]
        for bus, demand in system.demand.items():
            unserved, surplus = program.variable(0, np.maximum(demand, 0)), program.variable(0)
            program.require([*supply[bus], (1.0, unserved), (-1.0, surplus)], demand, demand)
            program.require([(1.0, surplus), *dumpable[bus]], high=np.maximum(-demand, 0))
            self.costs.append((system.surplus_cost, surplus))
            self.shortages.append((system.value_of_lost_load, unserved))

    def _add_constraints(self) -> None:
        for entry in self.run.system.constraints:
            terms: list[Term] = [(a, self.flows[name]) for name, a in entry.flows.items()]
            terms += [(a, self.plans[name].output) for name, a in entry.outputs.items()]
            terms += [(a, self.plans[name].awards[p]) for (name, p), a in entry.awards.items()]
            for sign in (1.0, -1.0) if entry.violation_cost else ():
                terms.append((sign, self.program.variable(0)))
                self.costs.append((entry.violation_cost or 0, terms[-1][1]))
            self.program.require(terms, entry.at_least, entry.at_most)

    def _add_contingencies(self) -> None:
        """Add the limits after outages. Flows move only so far, so slack limits need no rows."""
        run, program, terms = self.run, self.program, self.run.system.contingencies
        if terms is None:
            return
        now = {name: run.read("flows", "mw", name) for name in self.flows}
        overload = {name: program.variable(0) for name in self.flows}
        self.costs += [(terms.violation_cost, variable) for variable in overload.values()]
        for name, flow in self.flows.items():
            program.require([(1.0, flow)], now[name] - _REACH, now[name] + _REACH)
        for when, lost, others, detour in outages(run):
            for line, factor in zip(others, detour.tolist(), strict=True):
                after = now[line.name] + factor * now[lost.name]
                for way, limit in zip((1.0, -1.0), line.emergency_limits, strict=True):
                    most = np.where(when, limit, np.inf)
                    if (program.within(most - way * after) < _REACH * (1 + abs(factor))).any():
                        flows = (way, self.flows[line.name]), (way * factor, self.flows[lost.name])
                        program.require([*flows, (-1.0, overload[line.name])], high=most)

    def _held(
        self, need: Requirement, zones: Collection[str], holders: Mapping[str, float]
    ) -> list[Term]:
        """Return the terms that sum these holders' awards toward a requirement in these zones."""
        plans = ((self.plans[name], factor) for name, factor in holders.items())
        inside = ((plan, factor) for plan, factor in plans if plan.resource.zone in zones)
        return [(f, a) for plan, f in inside for p, a in plan.awards.items() if p in need.products]

    def _add_requirement(self, need: Requirement) -> None:
        run, program, everyone = self.run, self.program, dict.fromkeys(self.plans, 1.0)
        terms = self._held(need, need.zones, everyone)
        if need.risks:
            terms.append((-1.0, largest := program.variable(need.requirement)))
        for risk in need.risks:
            size = self._held(need, need.zones, risk.awards)
            size += [(a, self.plans[name].output) for name, a in risk.outputs.items()]
            for name, a in risk.flows.items():
                size += [(abs(a) * f, v) for f, v in self.arriving[name, math.copysign(1, a)]]
            program.require([*size, (-1.0, largest)], high=-risk.offset)
        for sharing in need.sharing:
            exported = program.variable(0, sharing.limit)
            path: list[Term] = [(way, self.flows[name]) for name, way in sharing.lines.items()]
            held = self._held(need, [sharing.zone], everyone)
            program.require([*held, (-1.0, exported)], low=-sharing.free)
            program.require([*path, (1.0, exported)], high=sharing.capacity)
            if sharing.losses:
                now, counted = run.columns("sharing", ("lent", "counted"), need.name, sharing.zone)
                program.require([(1.0, exported)], now, now)
                program.require(path, inflow(run, sharing), inflow(run, sharing))
                terms.append((counted, self.one))
            else:
                terms.append((sharing.effectiveness, exported))
        start = np.full(1, -np.inf if need.risks else 0)
        for step in need.steps:
            terms.append((1.0, program.variable(0, step.end - start)))
            self.shortages.append((step.price, terms[-1][1]))
            start = step.end
        program.require(terms, low=start)
