"""The scenario's own constraints hold, or are violated at their cost."""

from __future__ import annotations

import numpy as np

from marketsim.audit.books import MW, PRICE, Books


def check_constraints(books: Books) -> None:
    for entry in books.system.constraints:
        terms = [a * books.read("flows", "mw", name) for name, a in entry.flows.items()]
        terms += [a * books.read("dispatch", "mw", name) for name, a in entry.outputs.items()]
        terms += [a * books.read("awards", "mw", *key) for key, a in entry.awards.items()]
        value = sum(terms, books.full(0.0))
        beyond = np.maximum(np.maximum(value - entry.at_most, entry.at_least - value), 0)
        for column, expected in (("value", value), ("violation", beyond)):
            books.equal(
                books.read("constraints", column, entry.name),
                expected,
                MW,
                f"{entry.name}: {column}",
            )
        books.require((beyond <= MW) | bool(entry.violation_cost), f"{entry.name}: is violated")


def check_constraint_prices(books: Books) -> None:
    for entry in books.system.constraints:
        value, violation, price, side = (
            books.read("constraints", column, entry.name)
            for column in ("value", "violation", "shadow_price", "side")
        )
        binds = (side > 0) & (value >= entry.at_most - MW) | (side < 0) & (
            value <= entry.at_least + MW
        )
        most = entry.violation_cost or np.inf
        fits = (price >= 0) & ((price <= PRICE) | binds) & (price <= most + PRICE)
        fits &= (violation <= MW) | (price >= most - PRICE)
        books.require(fits, f"{entry.name}: the shadow price does not fit its value")
