"""Every plan that one resource could follow, written apart from the market's model."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from marketsim.audit import limits, real_time, schedules, sustain
from marketsim.audit.books import MW, Books
from marketsim.audit.linear_program import LinearProgram, Term, Variable, before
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
        self.given = np.where(ends, time.lookahead > 0, intervals == program.span.stop - 1)
        self.given |= np.isin(intervals + 1, np.setdiff1d(time.breaks, time.whole_horizons))
        self.stored: Variable | None = None

        self.output = program.variable()
        most = schedules.most_awards(books, resource, online)
        self.awards = {name: program.variable(0, limit) for name, limit in most.items()}
        self.costs: list[Term] = []
        for name, offer in resource.reserve_offers.items():
            self._add_offer(self.awards[name], offer)
        self.curtailed: list[Term] = []
        self.blocks = self._add_blocks()
        self._add_room()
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
            low, high = (self.online * (np.clip(mw, start, end) - zero) for mw in range_of_output)
            blocks.append(self.program.variable(low, high))
            self.costs.append((block.price, blocks[-1]))
            start = end
        if resource.minimum.min() < 0:
            most = np.maximum(limits.curtailed(self.books, resource), 0)
            cut = self.program.variable(0, np.where(resource.capacity <= 0, np.inf, most))
            self.costs.append((limits.cost_of_curtailing(self.books, resource), cut))
            self.curtailed = [(-1.0, cut)]
        return blocks

    def _add_room(self) -> None:
        books, resource, require = self.books, self.resource, self.program.require
        output, store = (1.0, self.output), resource.storage
        lowest = -store.charge_capacity if store else resource.minimum * self.online
        for event in books.events(resource, "up"):
            upward = [output, *self._held("up", headroom=event)]
            require(upward, high=np.maximum(resource.capacity, 0))
            if resource.capacity.min() < 0:
                require([*upward, *self.curtailed], high=resource.capacity * self.online)
            if resource.commitment:
                due, most = schedules.offline_limit(books, resource, self.online, event)
                require([(1.0, self.awards[name]) for name in due], high=most)
        for event in books.events(resource, "down"):
            require(
                [output, *((-1.0, a) for _, a in self._held("down", headroom=event))], low=lowest
            )
        for products, reach in limits.response_limits(books, resource, self.online):
            require([(1.0, self.awards[name]) for name in products], high=reach)
        if resource.commitment:
            sharing = self._held("up", "shares_ramp", spins=True)
            require([output, *sharing], high=schedules.most_promised(books, resource, self.online))
            most, promised = real_time.winding_down(books, resource)
            require([output], high=most)
            require([output, *sharing], high=promised)
            # It may have made ready for a stop that the tables do not show.
            limit = schedules.output_limit(books, resource, start=False)
            promised = books.output(resource) + books.held(
                resource, "up", shares_ramp=True, spins=True
            )
            ready = self.given & (abs(promised - limit) <= MW)
            require([output, *sharing], high=np.where(ready, limit, np.inf))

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
        for sign, direction, ramp, forced in ((1, "up", rise, up), (-1, "down", fall, down)):
            change: list[Term] = [(sign, self.output), (-sign * ~self.first, before(self.output))]
            change += self._held(direction, "shares_ramp", spins=True)
            free = forced | ~stays | np.isnan(start)
            cut = self.curtailed if sign > 0 else []
            program.require([*change, *cut], high=np.where(free, np.inf, ramp + sign * start))

    def _handed_on(self) -> NDArray[np.bool_]:
        system, resource = self.books.system, self.resource
        steered = system.plans_energy(resource) or (
            system.values_energy(resource) and resource.has_water
        )
        return np.asarray(self.given | (limits.horizon_ends(self.books) & steered))

    def _add_energy_limit(self) -> None:
        books, limit = self.books, self.resource.energy_limit
        assert limit is not None
        actual, fresh = limits.energy_left(books, self.resource), ~np.isnan(limit.renewal)
        left, goes_on = self.program.variable(min(actual.min(), 0)), np.append(~fresh[1:], False)
        # Real time values even the energy that expires, if it sustained day-ahead reserve.
        if books.system.values_energy(self.resource):
            goes_on |= books.read("dispatch", "value_below_plan", self.resource.name) > 0
        self.program.hold(left, actual, ends := self._handed_on() & goes_on)
        if self.resource.ramp_down_rate is not None:  # a higher end would take more to wind down
            same = self.online == books.online(self.resource)
            most = np.where(ends & same, books.output(self.resource), np.inf)
            self.program.require([(1.0, self.output)], high=most)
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
