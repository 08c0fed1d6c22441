"""The adders, as far as the tables alone can vouch for them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.shared_limits import Flags, forgone_rent
from marketsim.scenario.system import Resource, Series

_TINY = 1e-7  # MW


def check_adders(books: Books) -> None:
    system = books.system
    names = {resource.name for resource in system.resources}
    units = books.tables["prices"]["marginal_unit"].dropna()
    books.require(units.isin(names).to_numpy(), "a marginal unit is not a resource")
    cap = np.inf if system.price_cap is None else system.price_cap
    for bus in system.buses:
        plain = books.read("prices", "energy_only_price", bus)
        displaced = books.read("prices", "displacement_part", bus)
        if system.scarcity_rule == "marginal-unit":
            books.require(displaced >= -PRICE, f"{bus}: the displacement part is negative")
        if len(system.buses) == 1 and not system.links_intervals and _follows_merit_order(books):
            books.equal(
                plain, np.minimum(_merit_order_price(books), cap), PRICE, "the energy-only price"
            )
            below = (books.read("prices", "marginal_cost", bus) <= plain + PRICE) | (plain >= cap)
            books.require(below, "the marginal cost is above the energy-only price")
    for product in system.products:
        _check_reserve_adder(books, product.name)


def _follows_merit_order(books: Books) -> bool:
    resources = books.system.resources
    offers = (offer[0] for resource in resources for offer in resource.reserve_offers.values())
    pays_to_hold = any((offer.price < 0).any() for offer in offers)
    return not (pays_to_hold or books.system.constraints) and all(
        resource.capacity.min() >= 0 for resource in resources
    )


def _merit_order_price(books: Books) -> Series:
    system = books.system
    widths, prices = [books.full(np.inf)], [books.full(system.value_of_lost_load)]
    wanted = system.total_demand()
    for resource in system.resources:
        wanted, start = wanted - resource.minimum, resource.minimum
        for block in resource.blocks:
            end = (
                resource.maximum
                if block is resource.blocks[-1]
                else np.clip(block.up_to, resource.minimum, resource.maximum)
            )
            widths.append(books.full(end - start))
            prices.append(books.full(block.price))
            start = end
    order = np.argsort(prices, axis=0)
    stack, offers = (np.take_along_axis(np.array(a), order, axis=0) for a in (widths, prices))
    marginal = (np.cumsum(stack, axis=0) > wanted + _TINY / 10).argmax(axis=0)
    price = np.maximum(offers[marginal, np.arange(books.count)], -system.surplus_cost)
    return np.where(wanted < -_TINY / 10, -system.surplus_cost, price)


def _paid_for(books: Books, resource: Resource, event: str) -> Series:
    """Return the MW of upward reserve for one event, less any that is offered and cleared at $0."""
    held = books.full(0.0)
    for product in books.offered(resource, "up", headroom=event):
        price = books.uncapped_reserve_price(product.name, resource.zone)
        for part in books.by_block(resource, product.name):
            held = held + part.mw * (abs(price) + abs(part.price) > PRICE / 1000)
    return held


def _marginal_blocks(
    books: Books, resource: Resource, product: str, price: Series
) -> list[tuple[Series, Series, Series]]:
    """For each block: the MW held, its lost opportunity cost, and how far those miss the price."""
    output, online = books.output(resource), books.online(resource)
    used_up = {
        event: (output + _paid_for(books, resource, event) >= resource.capacity - _TINY)
        & (online == 1)
        for event in books.events(resource, "up")
    }
    could_rise = (output < resource.maximum - _TINY) | (resource.maximum == resource.capacity)
    offer = books.full(resource.blocks[-1].price)
    for block in reversed(resource.blocks[:-1]):
        offer = np.where(output + _TINY <= block.up_to, block.price, offer)
    margin = books.at(resource, "lmp") - books.at(resource, "cap_part") - offer
    parts, found = books.by_block(resource, product), []
    for part in parts:
        gain = margin
        for offered, other in zip(resource.reserve_offers[product], parts, strict=True):
            capped = (other.mw > other.most - _TINY) & (other.mw < offered.size - _TINY)
            gain = gain + capped * (offered.share_of_output or 0) * np.maximum(
                part.price - other.price, 0
            )
        forgone = np.where(used_up[books.products[product].headroom] & could_rise, gain.clip(0), 0)
        bears_a_part = (sum(used_up.values()) > 1) & (part.mw < part.most - _TINY)
        cost = np.where(bears_a_part, np.clip(price - part.price, 0, forgone), forgone)
        found.append((part.mw, cost, abs(part.price + cost - price)))
    return found


def _check_reserve_adder(books: Books, product: str) -> None:
    holders = [r for r in books.system.resources if product in r.reserve_offers]
    prices = {zone: books.uncapped_reserve_price(product, zone) for zone in books.system.zones}
    upward = books.products[product].direction == "up"
    blocks = [
        (r, *block)
        for r in holders
        if upward
        for block in _marginal_blocks(books, r, product, prices[r.zone])
    ]
    for zone, price in prices.items():
        named = books.read("reserve_prices", "marginal_resource", product, zone, kind=object)
        cut = price - books.read("reserve_prices", "price", product, zone)
        expected, least, chosen = books.full(0.0), books.full(np.inf), books.full(np.inf)
        for resource, held, cost, own_miss in blocks:
            miss = own_miss + abs(prices[resource.zone] - price)
            least = np.where((held > MW) & (miss < PRICE / 1000), np.minimum(least, cost), least)
            is_named = (named == resource.name) & (held > 0) & (miss < PRICE) & (cost < chosen)
            at_bus = books.at(resource, "scarcity_adder")
            expected = np.where(is_named, np.maximum(np.minimum(cost - cut, at_bus), 0), expected)
            chosen = np.where(is_named, cost, chosen)
        adder = books.read("reserve_prices", "scarcity_adder", product, zone)
        right = (chosen <= least + PRICE) & (np.isfinite(chosen) | pd.isna(named) | (not upward))
        if upward and (is_open := np.isinf(chosen) & np.isinf(least) & (price > PRICE)).any():
            fits, low, high = _through_shared_limits(books, product, named, price, prices)
            right = np.where(is_open, fits, right)
            allowed = np.clip(
                adder, *(np.maximum(np.minimum(rent, loss - cut), 0) for rent, loss in (low, high))
            )
            expected = np.where(is_open, allowed, expected)
        books.require(right, f"{product} in {zone}: the marginal resource is not the one by rule")
        books.equal(adder, expected, PRICE, f"{product} in {zone}: the scarcity adder")


def _through_shared_limits(
    books: Books, product: str, named: Series, price: Series, prices: dict[str, Series]
) -> tuple[Flags, Series, Series]:
    """Return whether the right resource is named, and its least and most (rent, cost) forgone."""
    fits, proven = pd.isna(named), books.full(0) > 0
    low, high = np.zeros((2, 2, books.count))
    for resource in (r for r in books.system.resources if product in r.reserve_offers):
        here = abs(prices[resource.zone] - price) < PRICE / 1000
        parts = books.by_block(resource, product)
        costs = np.array([np.where(part.mw > 0, price - part.price, np.nan) for part in parts])
        cheapest, highest = np.fmin.reduce(costs), np.fmax.reduce(costs)
        least, most = forgone_rent(books, resource, product)
        proven = proven | (here & np.isfinite(least) & (cheapest > PRICE))
        is_named = (named == resource.name) & here & (highest > 0) & (most >= 0)
        fits = fits | is_named
        low = np.where(is_named, [least, cheapest], low)
        high = np.where(is_named, [most, highest], high)
    return fits & ~(proven & pd.isna(named)), low, high
