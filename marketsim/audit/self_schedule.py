"""One resource's plans on a given schedule, as an LP that is written apart from the model."""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, real_time, schedules, sustain
from marketsim.audit.linear_program import LinearProgram, Term, Values, Variable, before
from marketsim.audit.run import AuditedRun, Flags
from marketsim.scenario.system import ReserveBlock, Resource, Series
from marketsim.tolerances import AUDIT_MW


class SelfSchedule:
    """One resource's variables and limits in `program`, under the schedule `online`.

    A plan starts each horizon from the state that the dispatch left. Where more than the horizon's
    own prices decided how the dispatch ended it, the plan must end in that state too.
    """

    def __init__(
        self, program: LinearProgram, run: AuditedRun, resource: Resource, online: Series
    ) -> None:
        self.program, self.run, self.resource, self.online = program, run, resource, online
        time, intervals = run.system.time, np.arange(run.count)
        ends = limits.horizon_ends(run)
        self.first = np.isin(intervals, [*time.horizons, program.span.start])
        self.given = np.where(ends, self._looks_ahead(), intervals == program.span.stop - 1)
        self.given |= np.isin(intervals + 1, np.setdiff1d(time.breaks, time.whole_horizons))
        self.stored: Variable | None = None

        self.output = program.variable()
        self.awards = {name: program.variable(0) for name in resource.reserve_offers}
        self.costs: list[Term] = []
        for name, offer in resource.reserve_offers.items():
            self._add_offer(self.awards[name], offer)
        self.curtailed: list[Term] = []
        self.blocks = self._add_blocks()
        self._add_headroom_and_footroom()
        if resource.commitment:
            self._add_commitment()
        made: list[Term] = [(1.0, block) for block in self.blocks]
        if resource.storage:
            made += self._add_storage()
        elif resource.ramp_down_rate is not None:
            self._add_ramps()
        if resource.energy_limit:
            self._add_energy_limit()
        program.require([*made, (-1.0, self.output)], 0, 0)

    def profit(self, lmp: Series, prices: dict[str, Series]) -> list[Term]:
        """Return the terms of the plan's profit in $/h at these prices."""
        revenue = [(lmp, self.output), *((prices[p], award) for p, award in self.awards.items())]
        if self.stored is not None and real_time.has_day_ahead_value(self.run, self.resource):
            plan, of_more, of_less = real_time.value_of_stored_energy(self.run, self.resource)
            above, below = self.program.variable(0), self.program.variable(0)
            self.program.require([(1.0, self.stored), (-1.0, above), (1.0, below)], plan, plan)
            revenue += [(of_more, above), (-of_less, below)]
        return [*revenue, *((-price, variable) for price, variable in self.costs)]

    def _looks_ahead(self) -> Flags:
        """Return where a horizon that ends must leave the resource ready for its lookahead."""
        return self.run.full(self.run.system.time.lookahead > 0)

    def _limit(self, terms: list[Term], online: Values, offline: Values) -> None:
        """Add a row with one upper limit for when it is online, and another for when it is not."""
        self.program.require(terms, high=np.where(self.online > 0.5, online, offline))

    def _while_online(self, low: Series, high: Series) -> Variable:
        """Add a variable that is zero when the resource is offline."""
        return self.program.variable(self.online * low, self.online * high)

    def _curtailment(self, actual: Series) -> Variable:
        return self.program.variable(0, np.where(self.resource.capacity <= 0, np.inf, actual))

    def _held(self, direction: str, weight: str | None = None, **traits: object) -> list[Term]:
        """Return the terms that sum the awards with these traits, times the trait `weight`."""
        return [
            (float(getattr(product, weight)) if weight else 1.0, self.awards[product.name])
            for product in self.run.offered(self.resource, direction, **traits)
        ]

    def _add_offer(self, award: Variable, offer: tuple[ReserveBlock, ...]) -> None:
        parts = [self.program.variable(0, block.size) for block in offer]
        self.program.require([(-1.0, award), *((1.0, part) for part in parts)], 0, 0)
        for block, part in zip(offer, parts, strict=True):
            self.costs.append((block.price, part))
            if block.share_of_output is not None:
                self.program.require([(1.0, part), (-block.share_of_output, self.output)], high=0)

    def _add_blocks(self) -> list[Variable]:
        resource, blocks = self.resource, []
        range_of_output = resource.minimum, np.maximum(resource.maximum, 0)
        for block, start, end in limits.block_ranges(resource):
            zero = np.clip(0, start, end)
            low, high = (np.clip(mw, start, end) - zero for mw in range_of_output)
            blocks.append(self._while_online(low, high))
            self.costs.append((block.price, blocks[-1]))
        if resource.minimum.min() < 0:
            cut = self._curtailment(limits.curtailed(self.run, resource))
            self.costs.append((limits.cost_of_curtailing(self.run, resource), cut))
            self.curtailed = [(-1.0, cut)]
        return blocks

    def _add_headroom_and_footroom(self) -> None:
        run, resource, output = self.run, self.resource, (1.0, self.output)
        capacity, storage = np.maximum(resource.capacity, 0), resource.storage
        for event in run.events(resource, "up"):
            upward = [output, *self._held("up", headroom=event)]
            self.program.require(upward, high=capacity)
            if resource.capacity.min() < 0:
                self._limit([*upward, *self.curtailed], resource.capacity, 0)
            if resource.commitment:
                self._limit([output, *self._held("up", headroom=event, spins=True)], capacity, 0)
                due, most = schedules.offline_limit(run, resource, event)
                self._limit([(1.0, self.awards[name]) for name in due], np.inf, most)
        for event in run.events(resource, "down"):
            downward = [(-1.0, self.output), *self._held("down", headroom=event)]
            self._limit(downward, storage.charge_capacity if storage else -resource.minimum, 0)
        for products, online, offline in limits.response_limits(run, resource):
            self._limit([(1.0, self.awards[name]) for name in products], online, offline)

    def _add_commitment(self) -> None:
        """Add what the given schedule rules out: reserve while barred, and hard starts or stops."""
        run, resource, output = self.run, self.resource, (1.0, self.output)
        barred = schedules.may_not_start(run, resource, self.online)
        self.program.require(self._held("up"), high=np.where(barred, 0, np.inf))
        most, promised = real_time.winding_down(run, resource)
        self.program.require([output], high=most)
        promised = np.minimum(promised, schedules.most_promised(run, resource, self.online))
        # It may have made ready for a stop that the tables do not show.
        limit = schedules.output_limit(run, resource, start=False)
        ready = self.given & (abs(run.promised(resource) - limit) <= AUDIT_MW)
        promised = np.minimum(promised, np.where(ready, limit, np.inf))
        self.program.require([output, *self._held("up", "shares_ramp", spins=True)], high=promised)

    def _ramp_used(self, sign: int) -> list[Term]:
        """Return the rise (1) or fall (−1) in output, plus the awards that share that ramp."""
        change: list[Term] = [(sign, self.output), (-sign * ~self.first, before(self.output))]
        change += self._held("up" if sign > 0 else "down", "shares_ramp", spins=True)
        return change + self.curtailed * (sign > 0)

    def _add_ramps(self) -> None:
        run, resource, program = self.run, self.resource, self.program
        output, (rise, fall) = run.output(resource), limits.ramps(run, resource)
        start = np.where(self.first, limits.earlier(output, resource.initial_output), 0)
        unit = resource.commitment
        stays = self.online * limits.earlier(self.online, not unit or unit.initially_online) > 0
        up, down = (forced & stays for forced in limits.may_be_forced(run, resource))
        if not unit:
            up &= output <= resource.minimum + AUDIT_MW
            down &= output >= resource.maximum - AUDIT_MW
        same = self.online == run.online(resource)
        # A committed unit's ramp gives way only as far as its earlier outputs could force.
        leading = np.append((up | down)[1:], False) & bool(unit)
        program.hold(self.output, output, (self.given & same) | up | down | leading)
        for product, award in run.awards(resource).items():
            # What it promised in the last interval decides whether it may stop in the next.
            held = (up | down | (self.given & same)) & run.products[product].shares_ramp
            program.hold(self.awards[product], award, held)
        for sign, ramp, forced in ((1, rise, up), (-1, fall, down)):
            most = np.where(forced | ~stays | np.isnan(start), np.inf, ramp + sign * start)
            program.require(self._ramp_used(sign), high=most)
        if resource.energy_limit:  # a higher end would take more energy to wind down
            most = np.where(self._energy_is_held() & same, output, np.inf)
            program.require([(1.0, self.output)], high=most)

    def _handed_on(self) -> Flags:
        """Return where a plan must leave the same stored energy as the dispatch did."""
        system, resource = self.run.system, self.resource
        valued = system.values_energy(resource) and resource.has_water
        steered = system.plans_energy(resource) or valued
        return np.asarray(self.given | (limits.horizon_ends(self.run) & steered))

    def _energy_is_held(self) -> Flags:
        """Return where a plan must leave as much of its energy limit as the dispatch did."""
        run, limit = self.run, self.resource.energy_limit
        assert limit is not None
        goes_on = np.append(np.isnan(limit.renewal[1:]), False)
        # Real time values even the energy that expires, if it sustained day-ahead reserve.
        if run.system.values_energy(self.resource):
            goes_on |= run.read("dispatch", "value_below_plan", self.resource.name) > 0
        return np.asarray(self._handed_on() & goes_on)

    def _add_energy_limit(self) -> None:
        run, limit = self.run, self.resource.energy_limit
        assert limit is not None
        actual, fresh = limits.energy_left(run, self.resource), ~np.isnan(limit.renewal)
        left = self.program.variable(min(actual.min(), 0))
        self.program.hold(left, actual, self._energy_is_held())
        start = np.where(fresh, limit.renewal, self.first * limits.earlier(actual, 0))
        change: list[Term] = [(1.0, left), (-1.0 * ~(self.first | fresh), before(left))]
        self.program.require([*change, (run.hours, self.output)], start, start)
        # Once it has passed its limit it holds nothing, but may still follow its dispatch.
        over = self.program.variable(0, -np.minimum(actual, 0))
        at_end: list[Term] = [(1.0, left), (1.0, over)]
        sustain.limit_plan(self.program, run, self.resource, self.awards, {}, ([], start), at_end)

    def _add_storage(self) -> list[Term]:
        """Add the stored energy and its limits, and return the term for charging."""
        run, storage, program = self.run, self.resource.storage, self.program
        assert storage is not None
        actual = run.read("dispatch", "stored_mwh", self.resource.name)
        charge = program.variable(0, storage.charge_capacity)
        least = limits.least_stored(run, self.resource)
        stored = self.stored = program.variable(least, storage.energy_capacity)
        program.hold(stored, actual, self._handed_on())
        start = self.first * limits.earlier(actual, storage.initial_energy)
        change: list[Term] = [(1.0, stored), (-1.0 * ~self.first, before(stored))]
        change += [(-storage.efficiency * run.hours, charge)]
        if storage.inflow is not None:
            change.append((-run.hours, program.variable(0, storage.inflow)))
        program.require([*change, *((run.hours, block) for block in self.blocks)], start, start)
        ceasing: dict[int, list[Term]] = {
            1: [(1.0, charge), *((-1 / storage.efficiency, block) for block in self.blocks)],
            -1: [(1.0, self.output)],
        }
        at_start: list[Term] = [(1.0 * ~self.first, before(stored))]
        own = self.resource, self.awards, ceasing
        sustain.limit_plan(program, run, *own, (at_start, start), [(1.0, stored)])
        return [(-1.0, charge)]
