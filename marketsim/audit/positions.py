"""Check that each day-ahead reserve position is what the demand curves bought, and no more."""

from __future__ import annotations

import numpy as np

from marketsim.audit.requirements import curve_ends
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Series
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE


def reserve_sold(run: AuditedRun, name: str, product: str) -> Series:
    """Return a position in each real-time interval. Results that list none settled the awards."""
    assert run.ahead is not None
    if product not in run.ahead.resources[name].reserve_offers:
        return run.full(0.0)
    if "reserve_positions" not in run.tables:
        return run.read_ahead("awards", "mw", name, product)
    return run.read("reserve_positions", "mw", name, product)


def check_positions(run: AuditedRun) -> None:
    """Check that paid awards are positions in full, and free ones only as far as a curve needs."""
    ahead = run.ahead
    if ahead is None or "reserve_positions" not in run.tables:
        return
    ratio, system = run.count // ahead.count, ahead.system
    offers = [(r, p) for r in system.resources for p in r.reserve_offers]
    sold = {(r.name, p): reserve_sold(run, r.name, p)[::ratio] for r, p in offers}
    cut = {key: ahead.read("awards", "mw", *key) - mw for key, mw in sold.items()}
    needed = dict.fromkeys(sold, ahead.full(0) > 0)
    for need in system.requirements:
        own = [(r.name, p) for r, p in offers if p in need.products and r.zone in need.zones]
        cleared = ahead.read("requirements", "cleared", need.name)
        left, end = cleared - sum(cut[key] for key in own), curve_ends(ahead, need)[-1]
        fault = f"{need.name}: the day-ahead positions leave out reserve that its curve bought"
        run.require((left >= np.minimum(cleared, end) - AUDIT_MW).repeat(ratio), fault)
        needed |= {key: needed[key] | (left <= end + AUDIT_MW) for key in own}
    exporters = {sharing.zone for need in system.requirements for sharing in need.sharing}
    bound = {key for entry in system.constraints for key in entry.awards}
    for resource, product in offers:
        key, blocks = (resource.name, product), resource.reserve_offers[product]
        paid = ahead.uncapped_reserve_price(product, resource.zone) > AUDIT_PRICE
        fits = (sold[key] >= -AUDIT_MW) & (cut[key] >= -AUDIT_MW) & (~paid | (cut[key] <= AUDIT_MW))
        if resource.zone not in exporters and key not in bound:
            fits &= (sold[key] <= AUDIT_MW) | needed[key] | paid | (blocks[0].price != 0)
        fault = f"{resource.name}: its day-ahead position in {product} is not what was bought"
        run.require(fits.repeat(ratio), fault)
