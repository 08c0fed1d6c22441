"""What clearing hands to pricing. Arrays are window × period × item, in the order of the sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from marketsim.lp.problem import Flags, Floats, Integers
from marketsim.model.sets import Sets, total_by

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Quantities:
    """The MW and costs of a solution. A field with a variable's name holds that variable."""

    dispatch: Floats
    awards: Floats
    online: Floats  # one for a resource without commitment
    charge: Floats
    stored: Floats  # by holder
    spill: Floats
    overrun: Floats  # MW past each energy limit
    unserved: Floats
    surplus: Floats
    curtailed: Floats  # by curtailable resource
    shortage: Floats  # on each step of each curve
    flows: Floats
    segments: Floats  # MW in each segment of each loss curve
    violation: Floats  # of each side of each constraint
    overload: Floats  # of each monitored line, after its worst outage
    lent: Floats
    received: Floats
    offer_cost: Floats  # $/h by resource
    penalty: Floats  # $/h of lost load, surplus, violations and reserve shortage, as one item
    notional: Floats  # $/h that guide the dispatch but that nobody bears, as one item

    def paid(self, sets: Sets, by_bus: Floats, by_product: Floats) -> tuple[Floats, Floats]:
        """Return each resource's $/h for its energy and for its reserve, at these prices."""
        reserve = sets.at_offers(by_product) * self.awards
        count = len(sets.resources)
        return sets.at_resources(by_bus) * self.dispatch, total_by(reserve, sets.offer_owner, count)

    @property
    def objective(self) -> Floats:
        """The total cost that the LP minimises, for each window."""
        costs = self.offer_cost, self.penalty, self.notional
        return np.sum([cost.sum(axis=(1, 2)) for cost in costs], axis=0)  # type: ignore[no-any-return]


class SharedLimit(NamedTuple):
    """A binding limit, with how much of it one MW of each marginal sale takes."""

    price: float
    awards: dict[int, float]  # by offer
    outputs: dict[int, float]  # by resource
    flows: dict[int, float]  # by line


@dataclass(frozen=True, eq=False)
class Duals:
    """The prices from one run of the LP: at each bus, and on each limit."""

    lmp: Floats
    energy_cost: Floats
    reserve_offer_cost: Floats
    lost_load_part: Floats  # of the shortage class
    marginal_unit: Integers
    supply: Floats  # each resource's MW of a next MW that is spread by load,
    supply_elsewhere: Floats  # the part of that in other periods,
    components: Floats  # and what that MW's cost is made of
    of: dict[str, Floats]  # the duals of each constraint that is declared `reported`
    ramp_price: Floats  # what its ramps add to the cost of each ramped resource's next MW
    line_price: Floats
    loss_price: Floats  # of each lossy line: what the losses on one more MW forward cost
    contingency_prices: NDArray[Any]  # for each period: the rows that bind, with their prices
    shared_limits: NDArray[Any]  # for each period: those on which reserve displaces another sale
    held_back: Flags  # whether each resource is in a binding row whose dual it is not paid
    reserves_bind: Flags  # whether any coupling reserve row of the window has a nonzero dual
    reserves_cleared: Flags  # false where the energy-only run stands for the one with reserves

    @cached_property
    def shadow_price(self) -> Floats:
        """The price of each requirement, and then of each reserve export in its own zone."""
        return np.concatenate([self.of["requirement"], self.of["lending"]], axis=-1)

    @cached_property
    def constraint_price(self) -> Floats:
        """The shadow price of each side of the scenario's constraints."""
        return abs(np.concatenate([self.of["energy_constraint"], self.of["award_constraint"]], -1))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The quantities and duals of cleared windows, which are all that settlement needs."""

    quantities: Quantities
    priced: Quantities  # those of the LP that set the prices; they differ if it relaxes commitment
    with_reserves: Duals
    energy_only: Duals
    of_dispatch: Duals  # of the LP that set the quantities
    lost_opportunity: Floats  # $/h by resource; a horizon's whole sum stands in its first period


def at_start(initial: NDArray[Any], at_end: Floats) -> Floats:
    """Return the values at each period's start, from the initial ones and those at each end."""
    return np.concatenate([np.broadcast_to(initial, at_end[:, :1].shape), at_end[:, :-1]], axis=1)


def combine(merge: Callable[..., Any], *records: T) -> T:
    """Return a record like those given, in which each array is `merge` of their arrays."""
    first: Any = records[0]
    if isinstance(first, dict):
        return {key: combine(merge, *(own[key] for own in records)) for key in first}  # type: ignore[index,return-value]
    if not is_dataclass(first) or isinstance(first, type):
        merged: T = merge(*records)
        return merged
    done: dict[tuple[int, ...], Any] = {}
    parts = {}
    for name in (f.name for f in fields(first)):
        values = [getattr(record, name) for record in records]
        key = tuple(map(id, values))
        parts[name] = done[key] = done[key] if key in done else combine(merge, *values)
    return replace(first, **parts)  # type: ignore[return-value]


def of_windows(record: T, windows: Integers) -> T:
    """Return the part of a record that is about these windows."""
    return combine(lambda values: values[windows], record)


def with_windows(record: T, windows: Integers, part: T) -> T:
    """Return a copy of a record in which these windows are replaced by `part`."""

    def merge(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        merged = old.copy()
        merged[windows] = new
        return merged

    return combine(merge, record, part)
