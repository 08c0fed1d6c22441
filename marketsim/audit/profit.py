"""No resource could earn more at the clearing prices, taken before any cap, on its schedule."""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, schedules
from marketsim.audit.books import PRICE, Books
from marketsim.audit.money import energy_cost, offer_cost
from marketsim.audit.plans import Plan
from marketsim.audit.program import Program
from marketsim.scenario.system import Resource, Series


def check_profits(books: Books) -> None:
    for resource in books.system.resources:
        online, run = books.online(resource), range(books.count)
        earned = profit(books, resource)
        if np.isnan(earned).any():
            continue  # the other checks name what is missing
        best = best_profit(books, resource, online, run)
        if best is None:
            books.failures.append(f"{resource.name}: no plan of its own fits its dispatch")
            continue
        linked = resource.storage or resource.ramp_down_rate is not None
        edges = books.system.time.horizons if linked else np.arange(books.count + 1)
        gain = np.add.reduceat(best - earned, edges[:-1])
        rounding = PRICE * (1 + abs(books.output(resource))) + 1e-8 * abs(_lmp(books, resource))
        fault = f"{resource.name}: could earn ${gain.max() * books.hours:,.2f} more at these prices"
        fits = gain <= np.add.reduceat(rounding, edges[:-1])
        books.require(np.repeat(fits, np.diff(edges)), fault)


def profit(books: Books, resource: Resource) -> Series:
    """$/h, as dispatched."""
    earned = _lmp(books, resource) * books.output(resource) - offer_cost(books, resource)
    for product, award in books.awards(resource).items():
        earned = earned + books.uncapped_reserve_price(product, resource.zone) * award
    return earned - limits.curtailed(books, resource) * limits.cost_of_curtailing(books, resource)


def best_profit(books: Books, resource: Resource, online: Series, span: range) -> Series | None:
    """$/h over `span`, from the resource's own best plan on the schedule `online`."""
    lmp, program = _lmp(books, resource), Program(span)
    simple = not (resource.storage or resource.commitment or resource.reserve_offers)
    if simple and resource.ramp_down_rate is None and resource.capacity.min() >= 0:
        output = books.full(resource.minimum)
        for block in resource.blocks:
            end = np.inf if block is resource.blocks[-1] else block.up_to
            wanted = np.clip(end, resource.minimum, resource.capacity)
            output = np.where(lmp > block.price, wanted, output)
        return program.within(lmp * output - energy_cost(resource, output))
    prices = {p: books.uncapped_reserve_price(p, resource.zone) for p in resource.reserve_offers}
    gains = Plan(program, books, resource, online).profit(lmp, prices)
    solution = program.minimise((-gain, variable) for gain, variable in gains)
    if solution is None:
        return None
    return program.total(gains, solution) - program.within(schedules.cost(books, resource, online))


def _lmp(books: Books, resource: Resource) -> Series:
    """Output that can be dumped is worth no less than dumping costs."""
    lmp = books.uncapped_lmp(resource.bus)
    return np.maximum(lmp, -books.system.surplus_cost) if limits.only_produces(resource) else lmp
