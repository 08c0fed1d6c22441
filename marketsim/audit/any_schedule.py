"""One resource's plans over every schedule that it could keep, as a small MIP.

These rows allow at least all that the market's rules allow, so the best plan is an upper bound on
the resource's profit. The bound is exact unless a derate can overrule the resource's ramp, or a
lookahead limits how it may end a horizon.
"""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, schedules
from marketsim.audit.linear_program import LinearProgram, Term, Values, Variable, before
from marketsim.audit.run import AuditedRun, Flags
from marketsim.audit.self_schedule import SelfSchedule
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import AUDIT_MW, SAME_HOURS


class AnySchedule(SelfSchedule):
    """Lets a resource choose when it is online, in each horizon from the state that it entered."""

    def __init__(self, program: LinearProgram, run: AuditedRun, resource: Resource) -> None:
        unit, online, edges = resource.commitment, run.online(resource), run.system.time.horizons
        self.age = np.arange(run.count) - edges[:-1].repeat(np.diff(edges))  # within the horizon
        free = unit is not None and not unit.must_run
        self.on = program.variable(online * (not free), ~resource.outage if free else online, free)
        self.start, self.stop = (program.variable(0, unit is not None) for _ in range(2))
        # No output, change of output or sum of awards can be larger.
        widest = resource.capacity.clip(0).max() - resource.minimum.clip(max=0).min()
        self.widest = widest * (1 + len(resource.reserve_offers))
        super().__init__(program, run, resource, online)

    def _looks_ahead(self) -> Flags:
        return np.append(super()._looks_ahead()[:-1], False)  # nothing follows the last horizon

    def _limit(self, terms: list[Term], online: Values, offline: Values) -> None:
        if self.resource.commitment is None:
            return super()._limit(terms, online, offline)
        online, offline = np.minimum(online, self.widest), np.minimum(offline, self.widest)
        return self.program.require([*terms, (offline - online, self.on)], high=offline)

    def _while_online(self, low: Series, high: Series) -> Variable:
        variable = self.program.variable()
        self._limit([(1.0, variable)], high, 0)
        self._limit([(-1.0, variable)], -low, 0)
        return variable

    def _curtailment(self, actual: Series) -> Variable:
        """Fix the curtailment, which is the market's choice and not the resource's."""
        return self.program.variable(actual, actual)

    def _recent(self, variable: Variable, hours: float, reach: Values) -> list[Term]:
        """Return the terms that sum a variable over the last `hours`, at most `reach` back."""
        lags = range(min(self.run.intervals_in(hours), self.age.max() + 1))
        return [(1.0 * (lag <= reach), np.roll(variable, lag)) for lag in lags]

    def _add_commitment(self) -> None:
        """Add the minimum times, the start and stop limits, and the costs of each schedule."""
        run, resource, require = self.run, self.resource, self.program.require
        unit, outage, now = resource.commitment, run.full(resource.outage), np.arange(run.count)
        assert unit is not None
        # The state in which it entered the horizon, and how long that would have lasted by now.
        was_online = limits.earlier(self.online, unit.initially_online)[now - self.age]
        changed = np.full(run.count + 1, -unit.in_state_for)
        for change in schedules.changes(run, resource, self.online):
            changed[change.interval + 1 :] = change.interval * run.hours
        lasted = now * run.hours - changed[now - self.age] + SAME_HOURS

        switch: list[Term] = [(1.0, self.on), (-1.0 * ~self.first, before(self.on))]
        entered = was_online * self.first
        require([*switch, (-1.0, self.start), (1.0, self.stop)], entered, entered)
        # An outage ends a minimum up time, and stops a unit from any output at no cost.
        since_outage = now - np.maximum.accumulate(np.where(outage, now, -1))
        reach = np.minimum(self.age, since_outage)
        starts = self._recent(self.start, max(unit.min_up, run.hours), reach)
        promised = limits.earlier(run.promised(resource), resource.initial_output)
        on_start, on_stop = (schedules.output_limit(run, resource, s) for s in (True, False))
        too_high = promised > np.fmax(limits.earlier(on_stop, None), on_stop) + AUDIT_MW
        held = (since_outage > self.age) & ((lasted < unit.min_up) | (too_high & self.first))
        require([*starts, (-1.0, self.on)], high=-was_online * held)
        free = 1 - (1 - was_online) * (lasted < unit.min_down)
        stops = self._recent(self.stop, max(unit.min_down, run.hours), self.age)
        require([*stops, (1.0, self.on)], high=free)
        stops = [(self.widest * a, v) for a, v in self._recent(self.stop, unit.min_down, self.age)]
        require([*self._held("up"), *stops], high=self.widest * free)

        promise = [(1.0, self.output), *self._held("up", "shares_ramp", spins=True)]
        stops_next = np.roll(~(self.first | outage), -1), np.roll(self.stop, -1)
        for limit, (applies, event) in ((on_start, (1, self.start)), (on_stop, stops_next)):
            cut = applies * np.maximum(self.widest - limit, 0)
            self._limit([*promise, (cut, event)], np.inf, 0)

        self.costs.append((unit.no_load_cost, self.on))
        self.costs.append((unit.stop_cost / run.hours * ~outage, self.stop))
        self.costs.append((unit.start_costs[0].cost / run.hours, self.start))
        for warmer, step in zip(unit.start_costs, unit.start_costs[1:], strict=False):
            colder = self.program.variable(0)  # 1 for a start with no stop within `step.after`
            stops = self._recent(self.stop, step.after, self.age)
            still_warm = (1 - was_online) * (lasted < step.after)
            require([(1.0, colder), (-1.0, self.start), *stops], low=-still_warm)
            self.costs.append(((step.cost - warmer.cost) / run.hours, colder))

    def _add_ramps(self) -> None:
        """Add the ramp limits, each widened by as much as a minimum or a capacity could force."""
        run, resource = self.run, self.resource
        output = limits.earlier(run.output(resource), resource.initial_output)
        switches = [(-self.widest, self.start), (-self.widest, self.stop)]
        bounds = run.full(resource.minimum), run.full(resource.maximum)
        for sign, ramp, bound in zip((1, -1), limits.ramps(run, resource), bounds, strict=True):
            forced = sign * (bound - np.where(self.first, output, np.roll(bound, 1)))
            most = np.maximum(ramp, forced) + sign * np.where(self.first, output, 0)
            most[np.isnan(most)] = np.inf
            self.program.require([*self._ramp_used(sign), *switches], high=most)
