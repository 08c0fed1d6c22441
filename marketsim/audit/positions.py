"""A day-ahead reserve position is what the curves bought, and no more."""

from __future__ import annotations

import numpy as np

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.requirements import curve_ends
from marketsim.scenario.system import Series


def reserve_sold(books: Books, name: str, product: str) -> Series:
    """Return a position in each real-time interval. Results that list none settled the awards."""
    assert books.ahead is not None
    if product not in books.ahead.resources[name].reserve_offers:
        return books.full(0.0)
    if "reserve_positions" not in books.tables:
        return books.read_ahead("awards", "mw", name, product)
    return books.read("reserve_positions", "mw", name, product)


def check_positions(books: Books) -> None:
    """Each is the award if that was paid. Free ones fill the curves, and each is needed for one."""
    ahead = books.ahead
    if ahead is None or "reserve_positions" not in books.tables:
        return
    ratio, system = books.count // ahead.count, ahead.system
    offers = [(r, p) for r in system.resources for p in r.reserve_offers]
    sold = {(r.name, p): reserve_sold(books, r.name, p)[::ratio] for r, p in offers}
    cut = {key: ahead.read("awards", "mw", *key) - mw for key, mw in sold.items()}
    needed = dict.fromkeys(sold, ahead.full(0) > 0)
    for need in system.requirements:
        own = [(r.name, p) for r, p in offers if p in need.products and r.zone in need.zones]
        cleared = ahead.read("requirements", "cleared", need.name)
        left, end = cleared - sum(cut[key] for key in own), curve_ends(ahead, need)[-1]
        fault = f"{need.name}: the day-ahead positions leave out reserve that its curve bought"
        books.require((left >= np.minimum(cleared, end) - MW).repeat(ratio), fault)
        needed |= {key: needed[key] | (left <= end + MW) for key in own}
    lenders = {loan.zone for need in system.requirements for loan in need.sharing}
    bound = {key for entry in system.constraints for key in entry.awards}
    for resource, product in offers:
        key, blocks = (resource.name, product), resource.reserve_offers[product]
        paid = ahead.uncapped_reserve_price(product, resource.zone) > PRICE
        fits = (sold[key] >= -MW) & (cut[key] >= -MW) & (~paid | (cut[key] <= MW))
        if resource.zone not in lenders and key not in bound:
            fits &= (sold[key] <= MW) | needed[key] | paid | (blocks[0].price != 0)
        fault = f"{resource.name}: its day-ahead position in {product} is not what was bought"
        books.require(fits.repeat(ratio), fault)
