"""The adders, as far as the tables alone can vouch for them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from marketsim.audit.books import MW, PRICE, Books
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
    offers = (o for resource in resources for o in resource.reserve_offers.values())
    pays_to_hold = any((offer.price < 0).any() for offer in offers)
    return not pays_to_hold and all(resource.capacity.min() >= 0 for resource in resources)


def _merit_order_price(books: Books) -> Series:
    system = books.system
    widths, prices = [books.full(np.inf)], [books.full(system.value_of_lost_load)]
    wanted = system.total_demand()
    for resource in system.resources:
        wanted, start = wanted - resource.minimum, resource.minimum
        for block in resource.blocks:
            end = (
                resource.capacity
                if block is resource.blocks[-1]
                else np.clip(block.up_to, resource.minimum, resource.capacity)
            )
            widths.append(books.full(end - start))
            prices.append(books.full(block.price))
            start = end
    order = np.argsort(prices, axis=0)
    stack, offers = (np.take_along_axis(np.array(a), order, axis=0) for a in (widths, prices))
    marginal = (np.cumsum(stack, axis=0) > wanted + _TINY / 10).argmax(axis=0)
    price = np.maximum(offers[marginal, np.arange(books.count)], -system.surplus_cost)
    return np.where(wanted < -_TINY / 10, -system.surplus_cost, price)


def _lost_opportunity_cost(books: Books, resource: Resource) -> Series:
    output, online = books.output(resource), books.online(resource)
    used_up = (output + books.held(resource, "up") >= resource.capacity - _TINY) & (online == 1)
    offer = books.full(resource.blocks[-1].price)
    for block in reversed(resource.blocks[:-1]):
        offer = np.where(output + _TINY <= block.up_to, block.price, offer)
    return np.where(used_up, np.maximum(books.uncapped_lmp(resource.bus) - offer, 0), 0)


def _check_reserve_adder(books: Books, product: str) -> None:
    holders = [r for r in books.system.resources if product in r.reserve_offers]
    prices = {zone: books.uncapped_reserve_price(product, zone) for zone in books.system.zones}
    upward = books.products[product].direction == "up"
    lost = {r.name: _lost_opportunity_cost(books, r) for r in holders if upward}
    for zone, price in prices.items():
        named = books.read("reserve_prices", "marginal_resource", product, zone, kind=object)
        cut = price - books.read("reserve_prices", "price", product, zone)
        expected, least, chosen = books.full(0.0), books.full(np.inf), books.full(np.inf)
        for resource in holders if upward else ():
            cost, held = lost[resource.name], books.read("awards", "mw", resource.name, product)
            miss = abs(resource.reserve_offers[product].price + cost - price) + abs(
                prices[resource.zone] - price
            )
            least = np.where((held > MW) & (miss < PRICE / 1000), np.minimum(least, cost), least)
            is_named = (named == resource.name) & (held > 0) & (miss < PRICE)
            at_bus = books.read("prices", "scarcity_adder", resource.bus)
            expected = np.where(is_named, np.maximum(np.minimum(cost - cut, at_bus), 0), expected)
            chosen = np.where(is_named, cost, chosen)
        right = (chosen <= least + PRICE) & (np.isfinite(chosen) | pd.isna(named) | (not upward))
        books.require(right, f"{product} in {zone}: the marginal resource is not the one by rule")
        adder = books.read("reserve_prices", "scarcity_adder", product, zone)
        books.equal(adder, expected, PRICE, f"{product} in {zone}: the scarcity adder")
