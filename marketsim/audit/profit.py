"""No resource could earn more at the clearing prices, taken before any cap, on its schedule."""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, real_time, schedules
from marketsim.audit.books import PRICE, Books
from marketsim.audit.charges import Charges
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.money import energy_cost, offer_cost
from marketsim.audit.self_schedule import SelfSchedule
from marketsim.scenario.system import Resource, Series


def check_profits(books: Books, charges: Charges) -> None:
    for resource in books.system.resources:
        taker = PriceTaker(books, resource, charges)
        if np.isnan(earned := taker.profit()).any():
            continue  # the other checks name what is missing
        if (best := taker.best_profit(books.online(resource), range(books.count))) is None:
            books.failures.append(f"{resource.name}: no plan of its own fits its dispatch")
            continue
        linked = resource.storage or resource.energy_limit or resource.ramp_down_rate is not None
        edges = books.system.time.horizons if linked else np.arange(books.count + 1)
        gain = np.add.reduceat(best - earned, edges[:-1])
        rounding = PRICE * (1 + abs(books.output(resource))) + 1e-8 * abs(taker.lmp)
        fault = f"{resource.name}: could earn ${gain.max() * books.hours:,.2f} more at these prices"
        fits = gain <= np.add.reduceat(rounding, edges[:-1])
        books.require(np.repeat(fits, np.diff(edges)), fault)


class PriceTaker:
    """A resource facing the clearing prices, less what limits beyond its own charge it."""

    def __init__(self, books: Books, resource: Resource, charges: Charges) -> None:
        self.books, self.resource, name = books, resource, resource.name
        # Output that can be dumped is worth no less than dumping costs.
        floor = -books.system.surplus_cost if limits.only_produces(resource) else -np.inf
        at_buses = (w * np.maximum(books.uncapped_lmp(b), floor) for b, w in resource.buses.items())
        self.lmp = sum(at_buses, -charges.on_output[name])
        self.prices = {
            p: books.uncapped_reserve_price(p, resource.zone) - charges.on_award[name, p]
            for p in resource.reserve_offers
        }

    def face_settled_prices(self) -> bool:
        """Switch to the prices that it is paid, and return whether they are the same as before."""
        books, resource, before = self.books, self.resource, [self.lmp, *self.prices.values()]
        self.lmp = books.at(resource, "lmp")
        self.prices = {
            p: books.read("reserve_prices", "price", p, resource.zone) for p in self.prices
        }
        return bool(
            abs(np.subtract([self.lmp, *self.prices.values()], before)).max() <= PRICE / 1000
        )

    def profit(self) -> Series:
        """$/h, as dispatched."""
        books, resource = self.books, self.resource
        earned = self.lmp * books.output(resource) - offer_cost(books, resource)
        for product, award in books.awards(resource).items():
            earned = earned + self.prices[product] * award
        if real_time.has_one_worth(books, resource):
            plan, of_more, of_less = real_time.worth_of_energy(books, resource)
            above = books.read("dispatch", "stored_mwh", resource.name) - plan
            earned = earned + above * np.where(above > 0, of_more, of_less)
        return earned - limits.curtailed(books, resource) * limits.cost_of_curtailing(
            books, resource
        )

    def best_profit(self, online: Series, span: range) -> Series | None:
        """$/h over `span`, from its own best plan on the schedule `online`."""
        books, resource, program = self.books, self.resource, LinearProgram(span)
        simple = not (
            resource.storage
            or resource.commitment
            or resource.reserve_offers
            or resource.energy_limit
        )
        if simple and resource.ramp_down_rate is None and resource.capacity.min() >= 0:
            output = books.full(resource.minimum)
            for block in resource.blocks:
                end = np.inf if block is resource.blocks[-1] else block.up_to
                wanted = np.clip(end, resource.minimum, resource.maximum)
                output = np.where(self.lmp > block.price, wanted, output)
            return program.within(self.lmp * output - energy_cost(resource, output))
        gains = SelfSchedule(program, books, resource, online).profit(self.lmp, self.prices)
        if (solution := program.minimise((-gain, variable) for gain, variable in gains)) is None:
            return None
        return program.total(gains, solution) - program.within(
            schedules.cost(books, resource, online)
        )
