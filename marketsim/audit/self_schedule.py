"""Every plan that one resource could follow, written apart from the market's model."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from marketsim.audit import limits, real_time, schedules, sustain
from marketsim.audit.books import MW, Books
from marketsim.audit.linear_program import LinearProgram, Term, Values, Variable, before
from marketsim.scenario.system import ReserveBlock, Resource, Series


class SelfSchedule:
    """One resource's variables and limits in `program`, under the schedule `online`.

    A plan starts each horizon from what happened. Where more than its own prices had a say in
    where it ended, it ends there too.
    """

    def __init__(
        self, program: LinearProgram, books: Books, resource: Resource, online: Series
    ) -> None:
        self.program, self.books, self.resource, self.online = program, books, resource, online
        time, intervals = books.system.time, np.arange(books.count)
        ends = limits.horizon_ends(books)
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
        self._add_room()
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
        revenue = [(lmp, self.output), *((prices[p], award) for p, award in self.awards.items())]
        if self.stored is not None and real_time.has_one_worth(self.books, self.resource):
            plan, of_more, of_less = real_time.worth_of_energy(self.books, self.resource)
            above, below = self.program.variable(0), self.program.variable(0)
            self.program.require([(1.0, self.stored), (-1.0, above), (1.0, below)], plan, plan)
            revenue += [(of_more, above), (-of_less, below)]
        return [*revenue, *((-price, variable) for price, variable in self.costs)]

    def _looks_ahead(self) -> NDArray[np.bool_]:
        """Return where a horizon that ends must leave the resource ready for its lookahead."""
        return self.books.full(self.books.system.time.lookahead > 0)

    def _limit(self, terms: list[Term], online: Values, offline: Values) -> None:
        """Add a row with one upper limit for when it is online, and another for when it is not."""
        self.program.require(terms, high=np.where(self.online > 0.5, online, offline))

    def _while_online(self, low: Series, high: Series) -> Variable:
        """Add a variable that is zero when the resource is offline."""
        return self.program.variable(self.online * low, self.online * high)

    def _curtailment(self, actual: Series) -> Variable:
        return self.program.variable(0, np.where(self.resource.capacity <= 0, np.inf, actual))

    def _held(self, direction: str, weight: str | None = None, **traits: object) -> list[Term]:
        return [
            (float(getattr(product, weight)) if weight else 1.0, self.awards[product.name])
            for product in self.books.offered(self.resource, direction, **traits)
        ]

    def _add_offer(self, award: Variable, offer: tuple[ReserveBlock, ...]) -> None:
        parts = [self.program.variable(0, block.size) for block in offer]
        self.program.require([(-1.0, award), *((1.0, part) for part in parts)], 0, 0)
        for block, part in zip(offer, parts, strict=True):
            self.costs.append((block.price, part))
            if block.share_of_output is not None:
                self.program.require([(1.0, part), (-block.share_of_output, self.output)], high=0)

    def _add_blocks(self) -> list[Variable]:
        resource, blocks, start = self.resource, [], np.full(1, -np.inf)
        range_of_output = resource.minimum, np.maximum(resource.maximum, 0)
        for block in resource.blocks:
            end = np.full(1, np.inf) if block is resource.blocks[-1] else block.up_to
            zero = np.clip(0, start, end)
            low, high = (np.clip(mw, start, end) - zero for mw in range_of_output)
            blocks.append(self._while_online(low, high))
            self.costs.append((block.price, blocks[-1]))
            start = end
        if resource.minimum.min() < 0:
            cut = self._curtailment(limits.curtailed(self.books, resource))
            self.costs.append((limits.cost_of_curtailing(self.books, resource), cut))
            self.curtailed = [(-1.0, cut)]
        return blocks

    def _add_room(self) -> None:
        books, resource, output = self.books, self.resource, (1.0, self.output)
        capacity, store = np.maximum(resource.capacity, 0), resource.storage
        for event in books.events(resource, "up"):
            upward = [output, *self._held("up", headroom=event)]
            self.program.require(upward, high=capacity)
            if resource.capacity.min() < 0:
                self._limit([*upward, *self.curtailed], resource.capacity, 0)
            if resource.commitment:
                self._limit([output, *self._held("up", headroom=event, spins=True)], capacity, 0)
                due, most = schedules.offline_limit(books, resource, event)
                self._limit([(1.0, self.awards[name]) for name in due], np.inf, most)
        for event in books.events(resource, "down"):
            downward = [(-1.0, self.output), *self._held("down", headroom=event)]
            self._limit(downward, store.charge_capacity if store else -resource.minimum, 0)
        for products, online, offline in limits.response_limits(books, resource):
            self._limit([(1.0, self.awards[name]) for name in products], online, offline)

    def _add_commitment(self) -> None:
        books, resource, output = self.books, self.resource, (1.0, self.output)
        barred = schedules.may_not_start(books, resource, self.online)
        self.program.require(self._held("up"), high=np.where(barred, 0, np.inf))
        most, promised = real_time.winding_down(books, resource)
        self.program.require([output], high=most)
        promised = np.minimum(promised, schedules.most_promised(books, resource, self.online))
        # It may have made ready for a stop that the tables do not show.
        limit = schedules.output_limit(books, resource, start=False)
        ready = self.given & (abs(books.promised(resource) - limit) <= MW)
        promised = np.minimum(promised, np.where(ready, limit, np.inf))
        self.program.require([output, *self._held("up", "shares_ramp", spins=True)], high=promised)

    def _ramp_used(self, sign: int) -> list[Term]:
        """Return the rise (1) or fall (−1) in output, plus the awards that share that ramp."""
        change: list[Term] = [(sign, self.output), (-sign * ~self.first, before(self.output))]
        change += self._held("up" if sign > 0 else "down", "shares_ramp", spins=True)
        return change + self.curtailed * (sign > 0)

    def _add_ramps(self) -> None:
        books, resource, program = self.books, self.resource, self.program
        output, (rise, fall) = books.output(resource), limits.ramps(books, resource)
        start = np.where(self.first, limits.earlier(output, resource.initial_output), 0)
        unit = resource.commitment
        stays = self.online * limits.earlier(self.online, not unit or unit.initially_online) > 0
        up, down = (forced & stays for forced in limits.may_be_forced(books, resource))
        if not unit:
            up, down = (
                up & (output <= resource.minimum + MW),
                down & (output >= resource.maximum - MW),
            )
        same = self.online == books.online(resource)
        # A committed unit's ramp gives way only as far as its earlier outputs could force.
        leading = np.append((up | down)[1:], False) & bool(unit)
        program.hold(self.output, output, (self.given & same) | up | down | leading)
        for product, award in books.awards(resource).items():
            # What it promised in the last interval decides whether it may stop in the next.
            held = (up | down | (self.given & same)) & books.products[product].shares_ramp
            program.hold(self.awards[product], award, held)
        for sign, ramp, forced in ((1, rise, up), (-1, fall, down)):
            most = np.where(forced | ~stays | np.isnan(start), np.inf, ramp + sign * start)
            program.require(self._ramp_used(sign), high=most)
        if resource.energy_limit:  # a higher end would take more energy to wind down
            most = np.where(self._energy_is_held() & same, output, np.inf)
            program.require([(1.0, self.output)], high=most)

    def _handed_on(self) -> NDArray[np.bool_]:
        system, resource = self.books.system, self.resource
        steered = system.plans_energy(resource) or (
            system.values_energy(resource) and resource.has_water
        )
        return np.asarray(self.given | (limits.horizon_ends(self.books) & steered))

    def _energy_is_held(self) -> NDArray[np.bool_]:
        """Return where a plan must leave as much of its energy limit as the dispatch did."""
        books, limit = self.books, self.resource.energy_limit
        assert limit is not None
        goes_on = np.append(np.isnan(limit.renewal[1:]), False)
        # Real time values even the energy that expires, if it sustained day-ahead reserve.
        if books.system.values_energy(self.resource):
            goes_on |= books.read("dispatch", "value_below_plan", self.resource.name) > 0
        return np.asarray(self._handed_on() & goes_on)

    def _add_energy_limit(self) -> None:
        books, limit = self.books, self.resource.energy_limit
        assert limit is not None
        actual, fresh = limits.energy_left(books, self.resource), ~np.isnan(limit.renewal)
        left = self.program.variable(min(actual.min(), 0))
        self.program.hold(left, actual, self._energy_is_held())
        start = np.where(fresh, limit.renewal, self.first * limits.earlier(actual, 0))
        change: list[Term] = [(1.0, left), (-1.0 * ~(self.first | fresh), before(left))]
        self.program.require([*change, (books.hours, self.output)], start, start)
        # Once it has passed its limit it holds nothing, but may still follow its dispatch.
        over = self.program.variable(0, -np.minimum(actual, 0))
        at_end: list[Term] = [(1.0, left), (1.0, over)]
        sustain.limit_plan(self.program, books, self.resource, self.awards, {}, ([], start), at_end)

    def _add_storage(self) -> list[Term]:
        books, store, program = self.books, self.resource.storage, self.program
        assert store is not None
        actual = books.read("dispatch", "stored_mwh", self.resource.name)
        charge = program.variable(0, store.charge_capacity)
        least = limits.least_stored(books, self.resource)
        stored = self.stored = program.variable(least, store.energy_capacity)
        program.hold(stored, actual, self._handed_on())
        start = self.first * limits.earlier(actual, store.initial_energy)
        change: list[Term] = [(1.0, stored), (-1.0 * ~self.first, before(stored))]
        change += [(-store.efficiency * books.hours, charge)]
        if store.inflow is not None:
            change.append((-books.hours, program.variable(0, store.inflow)))
        program.require([*change, *((books.hours, block) for block in self.blocks)], start, start)
        ceasing: dict[int, list[Term]] = {
            1: [(1.0, charge), *((-1 / store.efficiency, block) for block in self.blocks)],
            -1: [(1.0, self.output)],
        }
        at_start: list[Term] = [(1.0 * ~self.first, before(stored))]
        own = self.resource, self.awards, ceasing
        sustain.limit_plan(program, books, *own, (at_start, start), [(1.0, stored)])
        return [(-1.0, charge)]
