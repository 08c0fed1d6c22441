"""Bounds on a reserve adder that comes through a limit which the offer shares with other sales.

The tables show which limits are full, but not which sale each one turns away. So the adder is at
most the highest rent on any of those sales. Where a single limit is full, it is at least the rent
on each sale that is partly taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketsim.audit import limits
from marketsim.audit.run import AuditedRun, Flags
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import AUDIT_MW, NO_COST


class _Sale(NamedTuple):
    rent: Series  # on as much of it as one MW of the award displaces
    partly_taken: Flags


def forgone_rent(run: AuditedRun, resource: Resource, product: str) -> tuple[Series, Series]:
    """Return the least and the most rent that one more MW of this award gives up.

    The least is −∞ unless the tables prove that the offer is marginal, and the most is −∞ where
    they prove that it is not.
    """
    none = run.full(-np.inf)
    least, most, count, shared = none, run.full(0.0), run.full(0), run.full(0) > 0
    for full, sales in _limits(run, resource, product):
        count, shared = count + full, shared | (full & bool(sales))
        most = most + full * np.max([run.full(0.0), *(sale.rent for sale in sales)], axis=0)
        for rent, partly_taken in sales:
            least = np.where(full & partly_taken, np.maximum(least, rent), least)
    traits, needs = run.products[product], run.system.requirements
    is_risk = any(resource.name in risk.awards for need in needs for risk in need.risks)
    has_state = resource.commitment or resource.storage or resource.energy_limit
    if not (has_state or traits.shares_ramp or is_risk):
        certain = (count == 1) & _award(run, resource, product).partly_taken
        return np.where(certain, least, -np.inf), np.where(shared, most, -np.inf)
    others = [_award(run, resource, p).rent for p in resource.reserve_offers if p != product]
    own = np.max([run.full(0.0), run.at(resource, "scarcity_adder"), *others], axis=0)
    return none, np.where(own > NO_COST, np.inf, most)


def _limits(
    run: AuditedRun, resource: Resource, product: str
) -> Iterator[tuple[Flags, list[_Sale]]]:
    """Yield where each limit on this award is full, with the other sales that share the limit."""
    traits, awards, output = run.products[product], run.awards(resource), run.output(resource)
    way, event = traits.direction, traits.headroom
    held = run.held(resource, way, headroom=event)
    rivals = run.offered(resource, way, headroom=event)
    sales = [_award(run, resource, other.name) for other in rivals if other.name != product]
    if way == "up":
        # Its own energy would have made it marginal by the plain rule.
        energy = _Sale(run.at(resource, "scarcity_adder"), run.full(0) > 0)
        yield output + held >= resource.capacity - AUDIT_MW, [*sales, energy]
    online = run.online(resource) > 0.5
    for due, *reach in limits.response_limits(run, resource):
        if product in due:
            full = sum(awards[name] for name in due) >= np.where(online, *reach) - AUDIT_MW
            yield full, [_award(run, resource, name) for name in due if name != product]
    for entry in run.system.constraints:
        if factor := entry.awards.get((resource.name, product)):
            price, side = run.columns("constraints", ("shadow_price", "side"), entry.name)
            others = [(_energy(run, run.resources[r]), a) for r, a in entry.outputs.items()]
            others += [(_flow(run, k), a) for k, a in entry.flows.items()]
            others += [
                (_award(run, run.resources[r], p), a)
                for (r, p), a in entry.awards.items()
                if p != product
            ]
            sales = [
                _Sale(rent * factor / a, partly_taken & (side * a > 0) & (side * factor > 0))
                for (rent, partly_taken), a in others
                if a
            ]
            yield price > NO_COST, sales


def _award(run: AuditedRun, resource: Resource, product: str) -> _Sale:
    offers, parts = resource.reserve_offers[product], run.by_block(resource, product)
    room = resource.capacity - resource.minimum
    inside = [
        (part.mw > AUDIT_MW) & (part.mw < np.minimum(part.most, room) - AUDIT_MW) for part in parts
    ]
    plain = all(block.share_of_output is None for block in offers)
    rent = run.read("reserve_prices", "scarcity_adder", product, resource.zone)
    return _Sale(rent, np.any(inside, axis=0) & plain & (not resource.commitment))


def _energy(run: AuditedRun, resource: Resource) -> _Sale:
    output = run.output(resource)
    edges = [resource.minimum, resource.maximum, *(block.up_to for block in resource.blocks)]
    inside = np.all([abs(output - edge) > AUDIT_MW for edge in edges], axis=0)
    plain = not (resource.commitment or resource.storage) and resource.ramp_down_rate is None
    return _Sale(run.at(resource, "scarcity_adder"), inside & plain)


def _flow(run: AuditedRun, name: str) -> _Sale:
    ends = run.lines[name].from_bus, run.lines[name].to_bus
    before, after = (run.read("prices", "scarcity_adder", bus) for bus in ends)
    return _Sale(after - before, run.full(0) > 0)
