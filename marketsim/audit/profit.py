"""No resource could earn more at the clearing prices, taken before any cap.

Each resource's own best plan comes from a small LP that is written here, apart from the market's.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from marketsim.audit import limits
from marketsim.audit.books import MW, PRICE, Books
from marketsim.audit.money import energy_cost, offer_cost
from marketsim.scenario.system import Resource, Series


def check_profits(books: Books) -> None:
    for resource in (r for r in books.system.resources if not r.commitment):
        lmp = books.uncapped_lmp(resource.bus)
        prices = {
            p: books.uncapped_reserve_price(p, resource.zone) for p in resource.reserve_offers
        }
        earned = lmp * books.output(resource) - offer_cost(books, resource)
        for product, award in books.awards(resource).items():
            earned = earned + prices[product] * award
        if np.isnan(earned).any():
            continue  # the other checks name what is missing
        linked = resource.storage or resource.ramp_down_rate is not None
        if linked or prices:
            best = _Plan(books, resource).best_profit(lmp, prices)
        else:
            corners = [
                np.clip(b.up_to, resource.minimum, resource.capacity) for b in resource.blocks
            ]
            outputs = map(books.full, (resource.minimum, *corners))
            best = np.max([lmp * mw - energy_cost(resource, mw) for mw in outputs], axis=0)
        span = books.system.time.horizon if linked else 1
        starts = np.arange(0, books.count, span)
        gain = np.add.reduceat(best - earned, starts)
        allowed = np.add.reduceat(
            PRICE * (1 + abs(books.output(resource))) + 1e-8 * abs(lmp), starts
        )
        fault = f"{resource.name}: could earn ${gain.max() * books.hours:,.2f} more at these prices"
        books.require(np.repeat(gain <= allowed, span)[: books.count], fault)


class _Plan:
    """Variables are named series; a row is a sum of them, each times a number or a matrix."""

    def __init__(self, books: Books, resource: Resource) -> None:
        self.books, self.resource = books, resource
        self.bounds: dict[Any, tuple[Series | float, Series | float]] = {}
        self.rows: list[tuple[dict[Any, Any], Series]] = []
        self.equations: list[tuple[dict[Any, Any], Series]] = []
        self.now = sparse.eye_array(books.count, format="csr")
        # Within a horizon a plan links to its own last interval, and at its start to what happened.
        self.first = np.arange(books.count) % books.system.time.horizon == 0
        self.before = sparse.diags_array(1.0 * ~self.first[1:], offsets=-1, shape=self.now.shape)
        # With a lookahead, a horizon's end was chosen with later prices in view.
        self.given = limits.horizon_ends(books) & (books.system.time.lookahead > 0)

    def best_profit(self, lmp: Series, prices: dict[str, Series]) -> Series:
        books, resource, store = self.books, self.resource, self.resource.storage
        gains: dict[Any, Series] = {"output": lmp}
        made: dict[Any, Any] = {"output": -1}
        start = -np.inf
        for index, block in enumerate(resource.blocks):
            end = np.inf if block is resource.blocks[-1] else block.up_to
            zero = np.clip(0, start, end)
            low, high = (
                np.clip(mw, start, end) - zero for mw in (resource.minimum, resource.capacity)
            )
            self.bounds[index], gains[index], made[index], start = (low, high), -block.price, 1, end
        self.bounds["output"] = -np.inf, np.inf
        for name, offer in resource.reserve_offers.items():
            self.bounds[name,], gains[name,] = (0, offer.limit), prices[name] - offer.price
        lowest = -store.charge_capacity if store else resource.minimum
        self.rows.append(({"output": 1} | self._awards("up"), books.full(resource.capacity)))
        self.rows.append(({"output": -1} | self._awards("down"), books.full(-lowest)))
        for products, reach in limits.response_limits(books, resource):
            self.rows.append(({(name,): 1 for name in products}, books.full(reach)))
        if store:
            self._add_storage(made)
        elif resource.ramp_down_rate is not None:
            self._add_ramps()
        self.equations.append((made, books.full(0.0)))
        return self._solve(gains)

    def _awards(self, direction: str, weight: str | None = None) -> dict[Any, float]:
        offered = (self.books.products[name] for name in self.resource.reserve_offers)
        return {
            (p.name,): float(getattr(p, weight)) if weight else 1.0
            for p in offered
            if p.direction == direction
        }

    def _hold(self, name: Any, actual: Series, where: Any) -> None:
        low, high = self.bounds[name]
        self.bounds[name] = np.where(where, actual, low), np.where(where, actual, high)

    def _add_ramps(self) -> None:
        books, resource = self.books, self.resource
        output = books.output(resource)
        start = np.where(self.first, limits.earlier(output, resource.initial_output), 0)
        (rise, fall), (up, down) = (
            limits.ramps(books, resource),
            limits.may_be_forced(books, resource),
        )
        up, down = up & (output <= resource.minimum + MW), down & (output >= resource.capacity - MW)
        self._hold("output", output, self.given | up | down)
        for product, award in books.awards(resource).items():
            self._hold((product,), award, (up | down) & books.products[product].shares_ramp)
        for sign, direction, ramp, forced in ((1, "up", rise, up), (-1, "down", fall, down)):
            row = {"output": sign * (self.now - self.before)} | self._awards(
                direction, "shares_ramp"
            )
            self.rows.append((row, np.where(forced, np.inf, ramp + sign * start)))

    def _add_storage(self, made: dict[Any, Any]) -> None:
        books, store = self.books, self.resource.storage
        assert store is not None
        stored = books.read("dispatch", "stored_mwh", self.resource.name)
        self.bounds["charge"], made["charge"] = (0, store.charge_capacity), -1
        self.bounds["stored"] = (
            np.where(limits.horizon_ends(books), store.final_energy, 0),
            store.energy_capacity,
        )
        self._hold("stored", stored, self.given)
        flows = dict.fromkeys(range(len(self.resource.blocks)), books.hours)
        row = {"stored": self.now - self.before, "charge": -store.efficiency * books.hours} | flows
        self.equations.append((row, self.first * limits.earlier(stored, store.initial_energy)))
        self.rows.append(({"stored": -1} | self._awards("up", "sustain"), books.full(0.0)))
        filling = {
            k: store.efficiency * hours for k, hours in self._awards("down", "sustain").items()
        }
        self.rows.append(({"stored": 1} | filling, books.full(store.energy_capacity)))

    def _solve(self, gains: dict[Any, Series]) -> Series:
        books = self.books

        def stacked(rows: list[tuple[dict[Any, Any], Series]]) -> tuple[Any, Series]:
            def term(factor: Any) -> Any:
                return factor if sparse.issparse(factor) else factor * self.now

            terms = [[term(row.get(name, 0)) for name in self.bounds] for row, _ in rows]
            right = np.concatenate([side for _, side in rows])
            matrix = sparse.block_array(terms, format="csr")
            matrix.eliminate_zeros()
            return matrix[np.isfinite(right)], right[np.isfinite(right)]

        gain = np.array([books.full(gains.get(name, 0.0)) for name in self.bounds])
        bounds = np.hstack([[books.full(side) for side in pair] for pair in self.bounds.values()]).T
        plan = linprog(-gain.ravel(), *stacked(self.rows), *stacked(self.equations), bounds)
        if plan.status != 0:
            books.failures.append(f"{self.resource.name}: no plan of its own fits its dispatch")
            return books.full(-np.inf)
        return np.asarray((gain * plan.x.reshape(gain.shape)).sum(axis=0))
