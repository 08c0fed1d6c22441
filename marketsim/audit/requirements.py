"""Requirements follow from their risks, and what is held and lent against them adds up."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.network import arriving, loss
from marketsim.scenario.system import Requirement, Risk, Series, Sharing


def curve_ends(books: Books, need: Requirement) -> list[Series]:
    origin = books.read("requirements", "requirement", need.name) if need.risks else 0
    return [origin + step.end for step in need.steps]


def inflow(books: Books, loan: Sharing) -> Series:
    return sum(
        (way * books.read("flows", "mw", k) for k, way in loan.lines.items()), books.full(0.0)
    )


def _held(
    books: Books, need: Requirement, zones: Collection[str], holders: Collection[str]
) -> Series:
    resources = (r for name in holders if (r := books.resources[name]).zone in zones)
    awards = (a for r in resources for p, a in books.awards(r).items() if p in need.products)
    return sum(awards, books.full(0.0))


def _size(books: Books, need: Requirement, risk: Risk) -> Series:
    size = books.full(risk.offset)
    for name, factor in risk.outputs.items():
        size = size + factor * books.output(books.resources[name])
    for name, factor in risk.awards.items():
        size = size + factor * _held(books, need, need.zones, [name])
    for name, factor in risk.flows.items():
        size = size + abs(factor) * arriving(books, books.lines[name], math.copysign(1, factor))
    return size


def _net(loan: Sharing, flow: Series, way: int) -> Series:
    """What the borrower's end (1) takes in, or the lender's (−1) gives out."""
    return flow - way * loss(loan.losses, flow) * (way * flow > 0)


def _called(books: Books, loan: Sharing, lent: Series) -> Series:
    """The flow at which the lender gives out `lent` more, by bisection."""
    flow = low = inflow(books, loan)
    if loan.losses is None:
        return flow + lent
    high = flow + (abs(lent) + 1) / (1 - loan.losses.reverse[-1].rate)
    for _ in range(50):
        middle = (low + high) / 2
        short = _net(loan, middle, -1) - _net(loan, flow, -1) < lent
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def _received(books: Books, loan: Sharing, lent: Series) -> Series:
    return _net(loan, _called(books, loan, lent), 1) - _net(loan, inflow(books, loan), 1)


def _spare_limit(books: Books, loan: Sharing, lent: Series) -> Series:
    return loan.limit - (_called(books, loan, lent) - inflow(books, loan))


def check_requirements(books: Books) -> None:
    for need in books.system.requirements:
        name, required = need.name, books.full(need.requirement)
        cleared = _held(books, need, need.zones, books.resources)
        for loan in need.sharing:
            lent, counted = (books.read("sharing", c, name, loan.zone) for c in ("lent", "counted"))
            most = np.minimum(
                loan.limit, _held(books, need, [loan.zone], books.resources) + loan.free
            )
            most = np.minimum(most, loan.capacity - inflow(books, loan))
            books.require(
                (lent >= -MW) & (lent <= most + MW) & (_spare_limit(books, loan, lent) >= -MW),
                f"{name}: {loan.zone} lends too much",
            )
            expected = loan.effectiveness * _received(books, loan, lent)
            books.equal(counted, expected, MW, f"{name}: the reserve that counts from {loan.zone}")
            cleared = cleared + counted
        sizes = {risk.name: _size(books, need, risk) for risk in need.risks}
        required = np.max([required, *sizes.values()], axis=0)
        if sizes:
            named = books.read("requirements", "risk", name, kind=object)
            largest = need.requirement
            for risk, size in sizes.items():
                books.equal(
                    books.read("risks", "mw", name, risk), size, MW, f"{name}: the risk of {risk}"
                )
                largest = np.where(named == risk, size, largest)
            books.equal(largest, required, MW, f"{name}: the risk that is named")
        short = np.maximum(required - cleared, 0)
        for column, value in (("requirement", required), ("cleared", cleared), ("shortage", short)):
            books.equal(books.read("requirements", column, name), value, MW, f"{name}: {column}")


def check_shadow_prices(books: Books) -> None:
    """Each curve is where it would choose to be, and so is each risk and each loan."""
    for need in books.system.requirements:
        name = need.name
        required, cleared, shadow = (
            books.read("requirements", c, name) for c in ("requirement", "cleared", "shadow_price")
        )
        next_mw = last_mw = books.full(0.0)
        for step, end in zip(need.steps, curve_ends(books, need), strict=True):
            next_mw = np.maximum(next_mw, step.price * (end > cleared + MW))
            last_mw = np.maximum(last_mw, step.price * (end >= cleared - MW))
        fits = (shadow >= next_mw - PRICE) & (shadow <= last_mw + PRICE)
        books.require(fits, f"{name}: the shadow price is off the demand curve")
        left = shadow
        for risk in need.risks:
            size, price = (books.read("risks", c, name, risk.name) for c in ("mw", "shadow_price"))
            fits = (price >= -PRICE) & ((price <= PRICE) | (size >= required - MW))
            books.require(
                fits, f"{name}: {risk.name} has a shadow price, but is not the largest risk"
            )
            left = left - price
        fits = (left >= -PRICE) & ((left <= PRICE) | (required <= need.requirement + MW))
        books.require(fits, f"{name}: its risks' shadow prices do not add up to its own")
        for loan in need.sharing:
            _check_loan(books, need, loan, shadow)


def _check_loan(books: Books, need: Requirement, loan: Sharing, worth: Series) -> None:
    lent, price, on_flow = (
        books.read("sharing", c, need.name, loan.zone)
        for c in ("lent", "shadow_price", "flow_price")
    )
    spare = _held(books, need, [loan.zone], books.resources) + loan.free - lent
    full = lent + inflow(books, loan) >= loan.capacity - MW
    fits = (price >= -PRICE) & ((price <= PRICE) | (spare <= MW))
    # What the last MW and the next would bring, which losses make differ.
    step, received = 0.01, _received(books, loan, lent)
    last = (received - _received(books, loan, np.maximum(lent - step, 0))) / np.clip(lent, MW, step)
    gains = [
        loan.effectiveness * worth * rate - price
        for rate in (last, (_received(books, loan, lent + step) - received) / step)
    ]
    fits &= (gains[0] >= -10 * PRICE) | (lent <= step)
    fits &= (gains[1] <= 10 * PRICE) | full | (_spare_limit(books, loan, lent) <= MW)
    if loan.losses is None:
        fits &= (on_flow >= -PRICE) & ((on_flow <= PRICE) | full)
        fits &= (on_flow <= gains[1] + PRICE) | (lent <= MW)
        fits &= (on_flow >= gains[1] - PRICE) | (lent >= loan.limit - MW)
    books.require(fits, f"{need.name}: the prices do not fit what {loan.zone} lends")
