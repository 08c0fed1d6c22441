"""Check the scarcity adders, as far as the tables alone determine them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from marketsim.audit import limits
from marketsim.audit.run import AuditedRun, Flags
from marketsim.audit.shared_limits import forgone_rent
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import AT_BOUND, AUDIT_MW, AUDIT_PRICE, MW_NOISE, NO_COST


def check_adders(run: AuditedRun) -> None:
    """Check the marginal units, the energy-only price on one bus, and each reserve adder."""
    system = run.system
    names = {resource.name for resource in system.resources}
    units = run.tables["prices"]["marginal_unit"].dropna()
    run.require(units.isin(names).to_numpy(), "a marginal unit is not a resource")
    cap = np.inf if system.price_cap is None else system.price_cap
    for bus in system.buses:
        plain = run.read("prices", "energy_only_price", bus)
        displaced = run.read("prices", "displacement_part", bus)
        if system.scarcity_rule == "marginal-unit":
            run.require(displaced >= -AUDIT_PRICE, f"{bus}: the displacement part is negative")
        if len(system.buses) == 1 and not system.links_intervals and _follows_merit_order(run):
            expected = np.minimum(_merit_order_price(run), cap)
            run.equal(plain, expected, AUDIT_PRICE, "the energy-only price")
            cost = run.read("prices", "marginal_cost", bus)
            below = (cost <= plain + AUDIT_PRICE) | (plain >= cap)
            run.require(below, "the marginal cost is above the energy-only price")
    for product in system.products:
        _check_reserve_adder(run, product.name)


def _follows_merit_order(run: AuditedRun) -> bool:
    """Return whether the energy-only price can be read off the stack of energy offers."""
    resources = run.system.resources
    offers = (offer[0] for resource in resources for offer in resource.reserve_offers.values())
    pays_to_hold = any((offer.price < 0).any() for offer in offers)
    must_consume = any(resource.capacity.min() < 0 for resource in resources)
    return not (pays_to_hold or must_consume or run.system.constraints)


def _merit_order_price(run: AuditedRun) -> Series:
    """Return the price of the next MW in the stack of energy offers, with no reserves."""
    system = run.system
    widths, prices = [run.full(np.inf)], [run.full(system.value_of_lost_load)]
    wanted = system.total_demand()
    for resource in system.resources:
        wanted, start = wanted - resource.minimum, resource.minimum
        for block, _, end in limits.block_ranges(resource):
            end = np.clip(end, resource.minimum, resource.maximum)
            widths.append(run.full(end - start))
            prices.append(run.full(block.price))
            start = end
    order = np.argsort(prices, axis=0)
    stack, offers = (np.take_along_axis(np.array(a), order, axis=0) for a in (widths, prices))
    marginal = (np.cumsum(stack, axis=0) > wanted + AT_BOUND).argmax(axis=0)
    price = np.maximum(offers[marginal, np.arange(run.count)], -system.surplus_cost)
    return np.where(wanted < -AT_BOUND, -system.surplus_cost, price)


def _paid_for(run: AuditedRun, resource: Resource, event: str) -> Series:
    """Return the MW of upward reserve for one event, less any that is offered and cleared at $0."""
    held = run.full(0.0)
    for product in run.offered(resource, "up", headroom=event):
        price = run.uncapped_reserve_price(product.name, resource.zone)
        for part in run.by_block(resource, product.name):
            held = held + part.mw * (abs(price) + abs(part.price) > NO_COST)
    return held


def _marginal_blocks(
    run: AuditedRun, resource: Resource, product: str, price: Series
) -> list[tuple[Series, Series, Series]]:
    """List, for each offer block, its MW, its lost opportunity cost and its gap to the price.

    The gap is how far its offer plus that cost is from the reserve price. It is zero if marginal.
    """
    output, online = run.output(resource), run.online(resource)
    used_up = {
        event: (output + _paid_for(run, resource, event) >= resource.capacity - MW_NOISE)
        & (online == 1)
        for event in run.events(resource, "up")
    }
    could_rise = (output < resource.maximum - MW_NOISE) | (resource.maximum == resource.capacity)
    offer = run.full(resource.blocks[-1].price)
    for block in reversed(resource.blocks[:-1]):
        offer = np.where(output + MW_NOISE <= block.up_to, block.price, offer)
    margin = run.at(resource, "lmp") - run.at(resource, "cap_part") - offer
    parts, found = run.by_block(resource, product), []
    for part in parts:
        gain = margin
        for offered, other in zip(resource.reserve_offers[product], parts, strict=True):
            capped = (other.mw > other.most - MW_NOISE) & (other.mw < offered.size - MW_NOISE)
            saved = np.maximum(part.price - other.price, 0)
            gain = gain + capped * (offered.share_of_output or 0) * saved
        forgone = np.where(used_up[run.products[product].headroom] & could_rise, gain.clip(0), 0)
        bears_a_part = (sum(used_up.values()) > 1) & (part.mw < part.most - MW_NOISE)
        cost = np.where(bears_a_part, np.clip(price - part.price, 0, forgone), forgone)
        found.append((part.mw, cost, abs(part.price + cost - price)))
    return found


def _check_reserve_adder(run: AuditedRun, product: str) -> None:
    """Check a product's marginal resource and its scarcity adder in each zone."""
    holders = [r for r in run.system.resources if product in r.reserve_offers]
    prices = {zone: run.uncapped_reserve_price(product, zone) for zone in run.system.zones}
    upward = run.products[product].direction == "up"
    offering = holders if upward else []
    blocks = [(r, *b) for r in offering for b in _marginal_blocks(run, r, product, prices[r.zone])]
    for zone, price in prices.items():
        named = run.read("reserve_prices", "marginal_resource", product, zone, kind=object)
        cut = price - run.reserve_price(product, zone)
        expected, least, chosen = run.full(0.0), run.full(np.inf), run.full(np.inf)
        for resource, held, cost, own_miss in blocks:
            miss = own_miss + abs(prices[resource.zone] - price)
            least = np.where((held > AUDIT_MW) & (miss < NO_COST), np.minimum(least, cost), least)
            is_marginal = (held > 0) & (miss < AUDIT_PRICE)
            is_named = (named == resource.name) & is_marginal & (cost < chosen)
            at_bus = run.at(resource, "scarcity_adder")
            expected = np.where(is_named, np.maximum(np.minimum(cost - cut, at_bus), 0), expected)
            chosen = np.where(is_named, cost, chosen)
        adder = run.read("reserve_prices", "scarcity_adder", product, zone)
        right = chosen <= least + AUDIT_PRICE
        right &= np.isfinite(chosen) | pd.isna(named) | (not upward)
        if upward and (is_open := np.isinf(chosen) & np.isinf(least) & (price > AUDIT_PRICE)).any():
            fits, low, high = _through_shared_limits(run, product, named, price, prices)
            right = np.where(is_open, fits, right)
            allowed = (np.maximum(np.minimum(rent, loss - cut), 0) for rent, loss in (low, high))
            expected = np.where(is_open, np.clip(adder, *allowed), expected)
        run.require(right, f"{product} in {zone}: the marginal resource is not the one by rule")
        run.equal(adder, expected, AUDIT_PRICE, f"{product} in {zone}: the scarcity adder")


def _through_shared_limits(
    run: AuditedRun, product: str, named: Series, price: Series, prices: dict[str, Series]
) -> tuple[Flags, Series, Series]:
    """Judge an offer that is marginal through a limit that it shares with other sales.

    Return whether the right resource is named, and the least and most (rent, cost) that it forgoes.
    """
    fits, proven = pd.isna(named), run.full(0) > 0
    low, high = np.zeros((2, 2, run.count))
    for resource in (r for r in run.system.resources if product in r.reserve_offers):
        here = abs(prices[resource.zone] - price) < NO_COST
        parts = run.by_block(resource, product)
        costs = np.array([np.where(part.mw > 0, price - part.price, np.nan) for part in parts])
        cheapest, highest = np.fmin.reduce(costs), np.fmax.reduce(costs)
        least, most = forgone_rent(run, resource, product)
        proven = proven | (here & np.isfinite(least) & (cheapest > AUDIT_PRICE))
        is_named = (named == resource.name) & here & (highest > 0) & (most >= 0)
        fits = fits | is_named
        low = np.where(is_named, [least, cheapest], low)
        high = np.where(is_named, [most, highest], high)
    return fits & ~(proven & pd.isna(named)), low, high
