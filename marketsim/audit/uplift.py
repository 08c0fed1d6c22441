"""Lost opportunity is no less than the audit can find, and under the hull it adds up to the gap."""

from __future__ import annotations

import numpy as np

from marketsim.audit.any_schedule import AnySchedule
from marketsim.audit.books import PRICE, Books
from marketsim.audit.charges import Charges
from marketsim.audit.limits import curtailed
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.money import shortage_cost
from marketsim.audit.profit import PriceTaker
from marketsim.audit.requirements import curve_ends
from marketsim.scenario.system import Series


def check_lost_opportunity(books: Books, charges: Charges) -> None:
    """Check each resource's lost opportunity, and their sum under convex hull prices.

    Real time is left out, since the day-ahead market limits a resource in ways that the tables
    do not show. So does a lookahead, with which only an overstatement is caught.
    """
    system = books.system
    if "lost_opportunity" not in books.tables["settlement"] or books.ahead:
        return
    for resource in system.resources:
        told = books.read("settlement", "lost_opportunity", resource.name)[0]
        slack = 0.01 + 1e-6 * abs(told)
        slack += PRICE * abs(books.output(resource)).sum() * books.hours / 100
        taker = PriceTaker(books, resource, charges)
        supported = taker.face_settled_prices() and books.prices_support_dispatch
        # The audit's plans may cut a bid further, which is not the resource's to choose.
        unknown = system.time.lookahead or curtailed(books, resource).any()
        least = 0.0 if supported or unknown else _gain_on_its_schedule(taker)
        most = _gain_on_any_schedule(taker) if told > least + slack else least
        if not least - slack <= told <= most + slack:
            books.failures.append(
                f"{resource.name}: lost_opportunity is {told:,.10g}, not {most:,.10g}"
            )
    if "hull_cost" in books.tables["totals"] and _all_is_settled(books):
        gap = (books.read("totals", "total_cost") - books.read("totals", "hull_cost")).sum()
        uplift = (
            books.tables["settlement"]["lost_opportunity"].sum()
            + _shortfall(books).sum() * books.hours
        )
        if not abs(uplift - gap) <= 0.01 + 1e-8 * abs(books.read("totals", "total_cost")).sum():
            books.failures.append(
                f"uplifts add up to ${uplift:,.2f}, but the schedule costs ${gap:,.2f} more than "
                "the hull, so these are not its prices"
            )


def _gain_on_its_schedule(taker: PriceTaker) -> float:
    """Return the $ that it would gain by its best plan, online just when it was."""
    books = taker.books
    best = taker.best_profit(books.online(taker.resource), range(books.count))
    return 0.0 if best is None else float((best - taker.profit()).sum() * books.hours)


def _gain_on_any_schedule(taker: PriceTaker) -> float:
    """Return the most $ that it could gain by any plan, summed over the horizons."""
    books, unit, time = taker.books, taker.resource.commitment, taker.books.system.time
    program = LinearProgram(range(books.count))
    gains = AnySchedule(program, books, taker.resource).profit(taker.lmp, taker.prices)
    solution = program.minimise(((-gain, variable) for gain, variable in gains), time.horizons)
    best = np.nan if solution is None else program.total(gains, solution)
    # Another way to end a horizon may save a start, or a stop, in its lookahead.
    saved = unit.start_costs[-1].cost + unit.stop_cost if unit and time.lookahead else 0
    return float((best - taker.profit()).sum() * books.hours + saved * (len(time.horizons) - 2))


def _all_is_settled(books: Books) -> bool:
    """Whether the tables give every term of the Lagrangian."""
    system = books.system
    caps = system.price_cap, *(product.price_cap for product in system.products)
    lowest = min(books.read("prices", "lmp", bus).min() for bus in system.buses)
    return not (
        any(cap is not None for cap in caps)
        or system.constraints
        or system.time.lookahead
        or system.contingencies
        or any(need.risks or need.sharing for need in system.requirements)
        or any(
            k.losses or k.phase_shift or (k.limit != k.reverse_limit).any() for k in system.lines
        )
        or any(system.plans_energy(r) or r.minimum.min() < 0 for r in system.resources)
        or lowest < -system.surplus_cost - PRICE
    )


def _shortfall(books: Books) -> Series:
    """$/h that the network, the demand curves and load forgo at the prices."""
    system, forgone = books.system, shortage_cost(books)
    lmp = {bus: books.read("prices", "lmp", bus) for bus in system.buses}
    for bus, demand in system.demand.items():
        unserved, surplus = (books.read("prices", c, bus) for c in ("unserved", "surplus"))
        forgone = forgone - lmp[bus] * unserved + (lmp[bus] + system.surplus_cost) * surplus
        forgone += np.maximum(lmp[bus] - system.value_of_lost_load, 0) * np.maximum(demand, 0)
    for line in system.lines:
        flow, price = (books.read("flows", c, line.name) for c in ("mw", "shadow_price"))
        forgone += price * np.where(price > 0, line.limit, 0) - flow * (
            lmp[line.to_bus] - lmp[line.from_bus]
        )
    for need in system.requirements:
        cleared, price = (
            books.read("requirements", c, need.name) for c in ("cleared", "shadow_price")
        )
        forgone += price * cleared
        for step, width in zip(
            need.steps,
            np.diff([0 * price, *map(books.full, curve_ends(books, need))], axis=0),
            strict=True,
        ):
            forgone -= np.minimum(step.price, price) * width
    return forgone
