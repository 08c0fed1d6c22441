"""Explain each reserve price, as a sum of shadow prices and as offer plus opportunity cost."""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.analysis.explanation.limits import OWN_LIMITS
from marketsim.analysis.explanation.redispatch import Redispatch
from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.pricing.requirements import requirement_tables
from marketsim.pricing.reserve_prices import lost_opportunity_costs
from marketsim.results.tables import Columns
from marketsim.tolerances import SAME_MW, SAME_PRICE, SHOWN


def explain_reserve_prices(
    sensitivity: Sensitivity, period: int, columns: Columns
) -> list[dict[str, Any]]:
    """Explain each product's price, once for each group of zones with the same requirements."""
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    sets = data.sets
    shape = len(sets.products), len(sets.zones)
    priced = {
        name: values[period].reshape(shape) for name, values in columns["reserve_prices"].items()
    }
    needs = {name: values[period] for name, values in columns["requirements"].items()}
    shadow = outcome.with_reserves.shadow_price[0, period]
    exports = {name: values[period] for name, values in columns["sharing"].items()}
    in_pricing = requirement_tables(data, outcome.priced, outcome.with_reserves)["requirements"]
    as_priced = {name: values[0, period] for name, values in in_pricing.items()}
    held = np.concatenate([needs["cleared"], exports["lent"]]) > SAME_MW
    last = np.where(held, sensitivity.last_shadow_prices(period), shadow)
    lost = lost_opportunity_costs(data, outcome)[0, period]
    entries = []
    for product in sets.system.products:
        p = sets.products.index(product)
        alike: dict[tuple[int, ...], list[int]] = {}
        for z in range(shape[1]):
            alike.setdefault(tuple(np.flatnonzero(sets.counts[:, p, z])), []).append(z)
        for counted, zones in alike.items():
            z, uncapped = zones[0], sum(shadow[q] for q in counted)
            cap = np.inf if product.price_cap is None else product.price_cap
            last_price = min(float(sum(last[q] for q in counted)), cap)
            price = float(priced["price"][p, z])
            entry = {
                "product": product.name,
                "zones": [sets.zones[zone] for zone in zones],
                "price": price,
                "scarcity_adder": float(priced["scarcity_adder"][p, z]),
                "cap_part": float(price - uncapped),
                "last_mw_price": last_price if abs(last_price - price) > SAME_PRICE else None,
                "shadow_prices": [
                    _requirement(sensitivity, period, q, needs, as_priced, exports) for q in counted
                ],
            }
            marginal = int(priced["marginal_resource"][p, z])
            entry |= _supplier(sensitivity, period, p, zones, marginal, uncapped, lost)
            # Risks, sharing or constraints can give a price that equals no offer.
            coupled = sets.risks or sets.sharing or sets.constraints
            if marginal < 0 and uncapped > SAME_PRICE and coupled:
                moves = sensitivity.next_reserve(period, list(counted))
                entry["steps"] = Redispatch(sensitivity, period, moves).steps()
            entries.append(entry)
    return entries


def _limit(row: str, upward: bool) -> str:
    words = OWN_LIMITS.get(row) or ""
    return "its free storage capacity" if "sustain" in row and not upward else words


def _requirement(
    sensitivity: Sensitivity,
    period: int,
    q: int,
    needs: dict[str, Any],
    as_priced: dict[str, Any],
    exports: dict[str, Any],
) -> dict[str, Any]:
    """Return the figures of requirement `q`. An index past the last one is a reserve export."""
    data = sensitivity.window.data
    sets = data.sets
    if (j := q - len(sets.requirements)) >= 0:
        figures = {name: float(exports[name][j]) for name in ("lent", "counted", "shadow_price")}
        return {"reserve": sets.requirements[sets.sharing[j][0]].name, **figures}
    steps = data.sets.steps_of[q]
    prices, ends = (data.spread(a)[0, period, steps] for a in (data.step_price, data.step_end))
    ends = ends + as_priced["requirement"][q] * (q in sets.set_by_risk)
    price = needs["shadow_price"][q]
    on_step = (abs(prices - price) < SAME_PRICE) & (ends >= as_priced["cleared"][q] - SAME_MW)
    end = float(ends[on_step][0]) if on_step.any() and price > SAME_PRICE else None
    figures = {name: float(values[q]) for name, values in needs.items() if name != "risk"}
    if abs(as_priced["cleared"][q] - figures["cleared"]) >= SHOWN and end is not None:
        figures["cleared_in_pricing_run"] = float(as_priced["cleared"][q])
    risks = sorted({risk.name for _, risk in sets.risks})
    return {
        "reserve": sets.requirements[q].name,
        **figures,
        "curve_step_to": end,
        "risk": risks[needs["risk"][q]] if needs["risk"][q] >= 0 else None,
        "borrowed": float(
            sum(mw for (of, _), mw in zip(sets.sharing, exports["counted"], strict=True) if of == q)
        ),
    }


def _supplier(
    sensitivity: Sensitivity,
    period: int,
    p: int,
    zones: list[int],
    marginal: int,
    price: float,
    lost: Any,
) -> dict[str, Any]:
    """Return the marginal reserve resource, with its offer and lost opportunity cost.

    If no offer plus lost energy profit equals the price, return a supplier that another constraint
    makes marginal, and name that constraint.
    """
    data, program = sensitivity.window.data, sensitivity.program
    sets = data.sets
    offers = np.flatnonzero(sets.offer_product == p)
    offer_prices = data.spread(data.offer_price)[0, period]

    def supplier(o: int, forgone: float, limits: list[str]) -> dict[str, Any]:
        return {
            "resource": sets.resources[sets.offer_owner[o]].name,
            "offer": float(offer_prices[o]),
            "lost_opportunity_cost": float(forgone),
            "held_by": limits,
        }

    own = offers[sets.offer_owner[offers] == marginal]
    if len(plain := own[abs(offer_prices[own] + lost[own] - price) < SAME_PRICE]):
        return supplier(plain[0], lost[plain[0]], [])
    awards = sensitivity.window.outcome.priced.awards[0, period]
    partly = (awards > SAME_MW) & (awards < data.spread(data.offer_size)[0, period] - SAME_MW)
    here = np.isin(sets.zone_of[sets.offer_owner], zones)
    here = sets.offer_owner == marginal if marginal >= 0 else here
    partly |= here & (awards > SAME_MW) & (marginal >= 0)
    for o in offers[(partly & here)[offers]][:: -1 if marginal >= 0 else 1]:
        if not sensitivity.reserves_bind:
            break
        column = program.part(np.arange(program.entries), "award")[period, o]
        rows = [
            row for row in sensitivity.binding_rows(column) if row not in ("requirement", "lending")
        ]
        if limits := [_limit(row, sets.upward[o]) for row in rows if OWN_LIMITS.get(row)]:
            return supplier(o, price - offer_prices[o], list(dict.fromkeys(limits)))
        if rows:
            return supplier(
                o,
                price - offer_prices[o],
                ["capacity that it could use for energy or other reserve"],
            )
    return {"resource": None, "offer": None, "lost_opportunity_cost": None, "held_by": []}
