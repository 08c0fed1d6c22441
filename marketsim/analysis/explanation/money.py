"""Break down one interval's scarcity rents and its load-weighted LMP."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from marketsim.model.sets import Sets
from marketsim.results.catalogue import FUEL
from marketsim.results.tables import Columns, row_keys
from marketsim.text import number
from marketsim.tolerances import SAME_COST, SAME_PRICE, SHOWN


def components_in(sets: Sets, columns: Columns, period: int) -> dict[str, float]:
    """Return the nonzero components of the load-weighted LMP: fuels by size, then the rest."""
    names = [name for (name,) in row_keys(sets.system)["lmp_components"]]
    values = dict(zip(sorted(names), columns["lmp_components"]["value"][period], strict=True))
    names.sort(key=lambda name: -values[name] if name.startswith(FUEL) else np.inf)
    return {name: float(values[name]) for name in names if abs(values[name]) > SAME_PRICE}


def rents_in(sets: Sets, interval: Any, columns: Columns, row: int) -> list[dict[str, Any]]:
    """Return each resource's scarcity rent, largest first, with its terms of adder and MW."""
    now = _positions(sets, lambda table, column: columns[table][column][row], "awards")
    sold: dict[Any, tuple[float, float]] = {}
    if ahead := sets.day_ahead:
        sold = _positions(ahead.sets, partial(ahead.at, intervals=interval), "reserve_positions")
    terms: dict[str, list[list[float]]] = {}
    notes: dict[str, list[str]] = {}
    for key in sold | now:
        (first, mw_sold), (adder, mw) = (market.get(key, (0.0, 0.0)) for market in (sold, now))
        both = [first, mw_sold], [adder, mw - mw_sold]
        paid = [term for term in both if abs(np.prod(term)) > SAME_COST]
        terms.setdefault(key[0], []).extend(paid)
        if ahead and paid:
            what = f"{key[1] or 'energy'} {number(mw)} MW"
            notes.setdefault(key[0], []).append(f"{what}, against {number(mw_sold)} day-ahead")
    rents = [
        {"resource": name, "terms": own, "rent": sum(a * mw for a, mw in own) * sets.hours}
        | ({"text": "; ".join(notes[name])} if name in notes else {})
        for name, own in terms.items()
    ]
    return sorted((r for r in rents if abs(r["rent"]) >= SHOWN), key=lambda r: -abs(r["rent"]))  # type: ignore[arg-type]


def _positions(sets: Sets, read: Any, reserve: str) -> dict[tuple[str, str], tuple[float, float]]:
    """Return the scarcity adder and the MW, by resource and product. Energy's product is ""."""
    adders, output = sets.at_resources(read("prices", "scarcity_adder")), read("dispatch", "mw")
    found = {
        (r.name, ""): (float(a), float(mw))
        for r, a, mw in zip(sets.resources, adders, output, strict=True)
    }
    of_reserve = read("reserve_prices", "scarcity_adder")
    of_reserve = of_reserve.reshape(len(sets.products), len(sets.zones))
    first_blocks = np.unique(sets.award_of, return_index=True)[1]
    for o, mw in zip(first_blocks, read(reserve, "mw"), strict=True):
        r, p = sets.offer_owner[o], sets.offer_product[o]
        adder = float(of_reserve[p, sets.zone_of[r]])
        found[sets.resources[r].name, sets.products[p].name] = adder, float(mw)
    return found
