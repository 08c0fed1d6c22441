"""Lost opportunity is no less than the audit can find, and under the hull it adds up to the gap."""

from __future__ import annotations

import numpy as np

from marketsim.audit.books import PRICE, Books
from marketsim.audit.charges import Charges
from marketsim.audit.limits import curtailed
from marketsim.audit.money import shortage_cost
from marketsim.audit.profit import PriceTaker
from marketsim.audit.requirements import curve_ends
from marketsim.scenario.system import Resource, Series


def check_lost_opportunity(books: Books, charges: Charges) -> None:
    """A lookahead, or a first market, limits a resource in ways that the tables do not show."""
    system = books.system
    if "lost_opportunity" not in books.tables["settlement"] or books.ahead or system.time.lookahead:
        return
    # The audit's plans may cut a bid further, which is not the resource's to choose.
    for resource in (r for r in system.resources if not curtailed(books, r).any()):
        told = books.read("settlement", "lost_opportunity", resource.name)[0]
        found, slack = _gain(books, resource, charges), 0.01 + 1e-6 * abs(told)
        slack += PRICE * abs(books.output(resource)).sum() * books.hours / 100
        whole = (
            not (resource.commitment or resource.minimum.min() < 0)
            and resource.ramp_down_rate is None
        )
        if not (found - slack <= told <= (found + slack if whole else np.inf)):
            books.failures.append(
                f"{resource.name}: lost_opportunity is {told:,.10g}, not {found:,.10g}"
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


def _gain(books: Books, resource: Resource, charges: Charges) -> float:
    """$ from the best plan on its schedule, at the prices that it is paid."""
    taker = PriceTaker(books, resource, charges)
    lmp = books.at(resource, "lmp")
    prices = {p: books.read("reserve_prices", "price", p, resource.zone) for p in taker.prices}
    gaps = [lmp - taker.lmp, *(prices[p] - taker.prices[p] for p in prices)]
    supported = books.system.pricing == "fixed" or not books.system.has_commitment
    if supported and abs(np.array(gaps)).max() <= PRICE / 1000:
        return 0.0  # the check of profits has shown that
    taker.lmp, taker.prices = lmp, prices
    best = taker.best_profit(books.online(resource), range(books.count))
    return 0.0 if best is None else float((best - taker.profit()).sum() * books.hours)


def _all_is_settled(books: Books) -> bool:
    """Whether the tables give every term of the Lagrangian."""
    system = books.system
    caps = system.price_cap, *(product.price_cap for product in system.products)
    lowest = min(books.read("prices", "lmp", bus).min() for bus in system.buses)
    return not (
        any(cap is not None for cap in caps)
        or system.constraints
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
