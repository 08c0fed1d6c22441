"""Losses, the part of each LMP that they explain, and the constraints' values and prices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.formulation.constraints import sides_of
from marketsim.lp.problem import Flags, Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import Sets, total_by
from marketsim.pricing.outcome import Duals, Outcome, Quantities
from marketsim.scenario.system import Constraint

_NO_FLOW, _NO_LOAD = 1e-9, 1e-12  # MW on a link; an island's share of the load
_TIE, _LINK = 1e-9, 1e6  # stand-ins for the reactances of a bus tie and of a link


def lost_at(data: WindowData, quantities: Quantities, sign: float) -> Floats:
    """Return the MW that each line loses at its `to` end (sign 1) or its `from` end (−1)."""
    curves, lost = data.sets.losses, np.zeros(quantities.flows.shape)
    if curves.lines:
        by_segment = quantities.segments * curves.rate * (curves.sign == sign)
        by_curve = total_by(by_segment, curves.curve, len(curves.path_of))
        lost[..., curves.lines] = by_curve[..., : len(curves.lines)]
    return lost


def loss_parts(data: WindowData, outcome: Outcome, lmp: Floats, weights: Floats) -> Floats:
    """Return the loss component of each LMP: what marginal losses add with no limit binding.

    The components average to zero by `weights` in each island. `lmp` is after any cap.
    """
    sets, duals, flows = data.sets, outcome.with_reserves, outcome.priced.flows
    if not sets.losses.lines:
        return np.zeros(lmp.shape)
    marginal = np.zeros(flows.shape)
    marginal[..., sets.losses.lines] = duals.loss_price
    kept = np.divide(lmp, duals.lmp, out=np.ones(lmp.shape), where=lmp < duals.lmp)
    marginal *= np.where(flows >= 0, kept[..., sets.to_bus], kept[..., sets.from_bus])
    # A link that rests at a limit of zero ties no prices together.
    limits, links = data.line_limits, np.array([line.reactance is None for line in sets.lines])
    idle = links & (abs(flows) < _NO_FLOW) & ((limits.lower == 0) | (limits.upper == 0))
    joins = ~idle & (data.series(line.in_service for line in sets.lines) > 0)

    rows = lmp.size // lmp.shape[-1]
    by_line, by_bus = marginal.reshape(rows, -1), weights.reshape(rows, -1)
    parts = np.zeros(by_bus.shape)
    patterns, which = np.unique(joins.reshape(rows, -1), axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        chosen = which.ravel() == index
        parts[chosen] = _spread(sets, pattern, by_line[chosen], by_bus[chosen])
    return parts.reshape(lmp.shape)


def _spread(sets: Sets, joins: Flags, marginal: Floats, weights: Floats) -> Floats:
    """Return the price at each bus that the lines' marginal loss costs imply.

    On each line, price difference + reactance × ν = marginal loss cost, and the ν at each bus sum
    to zero. These are the LP's own dual equations, without the limits.
    """
    from scipy.sparse.csgraph import connected_components

    ends, count = sparse.eye_array(len(sets.buses), format="csr"), int(joins.sum())
    incidence = ends[sets.to_bus[joins]] - ends[sets.from_bus[joins]]
    islands, island = connected_components(incidence.T @ incidence, directed=False)
    free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
    reactance = np.array(
        [_LINK if k.reactance is None else k.reactance or _TIE for k in sets.lines]
    )
    prices = np.zeros(weights.shape)
    if count:
        diagonal, border = sparse.diags_array(reactance[joins]), incidence[:, free]
        system = sparse.block_array([[diagonal, border], [border.T, None]], format="csc")
        right = np.pad(marginal[:, joins], ((0, 0), (0, len(free))))
        prices[:, free] = splu(system).solve(right.T)[count:].T
    weights = np.where(abs(total_by(weights, island, islands))[:, island] > _NO_LOAD, weights, 1.0)
    means = total_by(weights * prices, island, islands) / total_by(weights, island, islands)
    return np.asarray(prices - means[:, island])


def binding_contingencies(data: WindowData, outcome: Outcome) -> NDArray[Any]:
    """Return, for each period, the rows that contingencies add to the `constraints` table."""
    sets, flows = data.sets, outcome.quantities.flows
    found: Any = np.empty(data.intervals.shape, object)
    for at in np.ndindex(found.shape):
        # A contingency that binds only in the dispatch has no price, but may still be violated.
        prices = dict.fromkeys(outcome.of_dispatch.contingency_prices[at] or (), 0.0)
        prices |= outcome.with_reserves.contingency_prices[at] or {}
        found[at] = []
        for row, price in sorted(prices.items()):
            line, outage = sets.lines[row.line], sets.lines[row.outage]
            mw = flows[at][row.line] + row.lodf * flows[at][row.outage]
            limit = line.emergency_limits[row.side < 0]
            over = row.side * mw - limit[data.intervals[at] % len(limit)]
            title = f"{line.name} after loss of {outage.name}"
            names = {"constraint": title, "line": line.name, "outage": outage.name}
            figures = {"value": mw, "violation": max(over, 0), "shadow_price": price}
            found[at].append(names | figures | {"side": row.side})
    return np.asarray(found)


def energy_terms(sets: Sets, entry: Constraint, quantities: Quantities) -> Floats:
    """Return the sum of a constraint's terms in flows and outputs, leaving out its awards."""
    terms = [a * quantities.flows[..., sets.line_index[k]] for k, a in entry.flows.items()]
    terms += [
        a * quantities.dispatch[..., sets.resource_index[r]] for r, a in entry.outputs.items()
    ]
    return np.asarray(sum(terms))


def constraint_columns(data: WindowData, quantities: Quantities, duals: Duals) -> dict[str, Any]:
    """Return the columns of the `constraints` table, for the scenario's own constraints."""
    sets, sides = data.sets, sides_of(data.sets)
    value = np.zeros((*data.intervals.shape, len(sets.constraints)))
    for c, entry in enumerate(sets.constraints):
        value[..., c] = energy_terms(sets, entry, quantities)
        for (name, product), factor in entry.awards.items():
            offers = sets.offers_of[sets.resource_index[name]]
            held = [o for o in offers if sets.product_of[o].name == product]
            value[..., c] += factor * quantities.awards[..., held].sum(axis=-1)
    places, signs = [side.place for side in sides], [side.sign for side in sides]
    signed = total_by(duals.constraint_price * signs, places, value.shape[-1]).round(9)
    return {
        "value": value,
        "violation": total_by(quantities.violation, places, value.shape[-1]),
        "shadow_price": abs(signed),
        "side": np.sign(signed),
    }
