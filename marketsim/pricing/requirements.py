"""Compute each reserve requirement's size, the reserve cleared toward it, and its shortage."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from marketsim.lp.problem import Floats
from marketsim.model.data import WindowData
from marketsim.model.sets import total_by
from marketsim.pricing.network import lost_at
from marketsim.pricing.outcome import Duals, Quantities
from marketsim.tolerances import SAME_MW


def risk_sizes(data: WindowData, quantities: Quantities) -> Floats:
    """Return the MW that each risk would lose: its output, awards, arriving flows and offset."""
    sets = data.sets
    sizes = np.array(data.spread(data.series(risk.offset for _, risk in sets.risks)))
    lost = {sign: lost_at(data, quantities, sign) for sign in (1.0, -1.0) if sets.risks}
    for i, (q, risk) in enumerate(sets.risks):
        for name, factor in risk.outputs.items():
            sizes[..., i] += factor * quantities.dispatch[..., sets.resource_index[name]]
        for name, factor in risk.awards.items():
            own = sets.offers_of[sets.resource_index[name]]
            sizes[..., i] += factor * (quantities.awards[..., own] @ sets.offer_counts[q, own])
        for name, factor in risk.flows.items():
            k = sets.line_index[name]
            sizes[..., i] += factor * quantities.flows[..., k]
            sizes[..., i] -= abs(factor) * lost[math.copysign(1, factor)][..., k]
    return sizes


def _required(data: WindowData, sizes: Floats) -> Floats:
    """Return each requirement in MW: its stated size, or its largest risk if that is more."""
    required = np.array(data.spread(data.series(q.requirement for q in data.sets.requirements)))
    for i, (q, _) in enumerate(data.sets.risks):
        np.maximum(required[..., q], sizes[..., i], out=required[..., q])
    return required


def curve_origin(data: WindowData, quantities: Quantities) -> Floats:
    """Return the MW from which each curve's steps count: the requirement if risks set it, or 0."""
    by_risk = [bool(q.risks) for q in data.sets.requirements]
    return np.asarray(_required(data, risk_sizes(data, quantities)) * by_risk)


def reserve_imports(data: WindowData, quantities: Quantities) -> Floats:
    """Return the MW of imported reserve that count toward each requirement."""
    importers = [q for q, _ in data.sets.sharing]
    return total_by(_effective_imports(data, quantities), importers, len(data.sets.requirements))


def _effective_imports(data: WindowData, quantities: Quantities) -> Floats:
    return np.asarray(quantities.received * [own.effectiveness for _, own in data.sets.sharing])


def shortages(data: WindowData, quantities: Quantities) -> Floats:
    """Return the MW by which the cleared reserve falls short of each requirement."""
    return np.maximum(_required(data, risk_sizes(data, quantities)) - _cleared(data, quantities), 0)


def _cleared(data: WindowData, quantities: Quantities) -> Floats:
    """Return the MW of awards and imports that count toward each requirement."""
    counts = data.sets.offer_counts[: len(data.sets.requirements)]
    return np.asarray(quantities.awards @ counts.T + reserve_imports(data, quantities))


def requirement_tables(data: WindowData, quantities: Quantities, duals: Duals) -> dict[str, Any]:
    """Return the columns of the `requirements`, `risks` and `sharing` tables."""
    sets, count = data.sets, len(data.sets.requirements)
    sizes = risk_sizes(data, quantities)
    required = _required(data, sizes)
    cleared = _cleared(data, quantities)

    # Of equally large risks, the one with the highest price is named.
    names, largest = sorted({risk.name for _, risk in sets.risks}), np.full(required.shape, -1)
    for q in sets.set_by_risk:
        own = [i for i, (owner, _) in enumerate(sets.risks) if owner == q]
        binds = sizes[..., own] > required[..., q, None] - SAME_MW
        first = np.where(binds, duals.of["risk"][..., own].round(6), -1).argmax(axis=-1)
        codes = np.searchsorted(names, [sets.risks[i][1].name for i in own])
        largest[..., q] = np.where(binds.any(axis=-1), codes[first], -1)
    return {
        "requirements": {
            "requirement": required,
            "cleared": cleared,
            "shortage": np.maximum(required - cleared, 0),
            "shadow_price": duals.shadow_price[..., :count],
            "risk": largest,
        },
        "risks": {"mw": sizes, "shadow_price": duals.of["risk"]},
        "sharing": {
            "lent": quantities.lent,
            "counted": _effective_imports(data, quantities),
            "shadow_price": duals.shadow_price[..., count:],
            "flow_price": -duals.of["path_flow"],
        },
    }
