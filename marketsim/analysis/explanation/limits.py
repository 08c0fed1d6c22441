"""The limits that bind, and so shape the next MW."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.lp.problem import NO_COST, Floats
from marketsim.results.catalogue import PAIRS
from marketsim.results.tables import Columns
from marketsim.text import dollars, number

Limit = dict[str, Any]  # kind, name, text, and a shadow price or whether it moves

OWN_LIMITS = {
    "ramp_up": "its ramp up",
    "online_ramp_up": "its ramp up",
    "ramp_down": "its ramp down",
    "online_ramp_down": "its ramp down",
    "start_stop_limit": "its start or stop limit",
    "wind_down": "its ramp down to a scheduled stop",
    "before_stop": "its stop limit",
    "offline_limit": "its start limit",
    "response_time": "what it can ramp within the response time",
    "sustain_up": "the energy that it holds",
    "sustain_down": "the room that it has for energy",
    "output_share": "the share of its output that it may hold",
    "risk": "the risk that its own awards add",
    "energy_constraint": "a constraint",
    "award_constraint": "a constraint",
}


def binding_limits(
    sensitivity: Sensitivity, period: int, moves: Floats, columns: Columns
) -> list[Limit]:
    priced = [
        *_lines(sensitivity, period),
        *_constraints(sensitivity, period, columns),
        *_pairs(sensitivity, period, columns),
        *_risks(sensitivity, period, columns),
    ]
    return [
        *sorted(priced, key=lambda limit: -limit["shadow_price"]),
        *_water(sensitivity, period, moves, columns),
        *_ramps(sensitivity, period, moves),
    ]


def _priced(kind: str, name: str, price: float, state: str) -> Limit:
    text = f"{state}; its shadow price is {dollars(price)}"
    return {"kind": kind, "name": name, "shadow_price": float(price), "text": text}


def _lines(sensitivity: Sensitivity, t: int) -> Iterator[Limit]:
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    lower, upper = (data.spread(side)[0, t] for side in data.line_limits)
    flows, prices = outcome.priced.flows[0, t], outcome.with_reserves.line_price[0, t]
    for k in np.flatnonzero(np.minimum(flows - lower, upper - flows) < 1e-6):
        line, forward = data.sets.lines[k], upper[k] - flows[k] < 1e-6
        start, end = (line.from_bus, line.to_bus)[:: 1 if forward else -1]
        if not data.spread(data.series([line.in_service]))[0, t, 0]:
            text = f"Line {line.name} is out of service"
            yield {"kind": "outage", "name": line.name, "shadow_price": 0.0, "text": text}
        elif flows[k] or prices[k] > NO_COST:
            mw = number(abs(flows[k]))
            state = f"Line {line.name} is at its limit of {mw} MW from {start} to {end}"
            yield _priced("line", line.name, prices[k], state)


def _constraints(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[Limit]:
    found = {name: values[t] for name, values in columns["constraints"].items()}
    for c in np.flatnonzero(found["shadow_price"] > NO_COST):
        name, over, side = (
            sensitivity.program.sets.constraints[c].name,
            found["violation"][c],
            found["side"][c],
        )
        how = f"is {number(over)} MW past" if over > 1e-6 else "is at"
        mw = number(found["value"][c] - side * over)
        limit = f"{'upper' if side > 0 else 'lower'} limit of {mw} MW"
        yield _priced(
            "constraint", name, found["shadow_price"][c], f"Constraint {name} {how} its {limit}"
        )


def _pairs(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[Limit]:
    for pair in columns[PAIRS]["rows"][t, 0] if PAIRS in columns else ():
        if pair["shadow_price"] > NO_COST:
            over = pair["violation"]
            how = f"{number(over)} MW past" if over > 1e-6 else "at"
            data = sensitivity.window.data
            line = data.sets.lines[data.sets.line_index[pair["line"]]]
            limit = data.spread(data.series([line.emergency_limits[pair["side"] < 0]]))[0, t, 0]
            state = (
                f"If line {pair['outage']} were lost, line {pair['line']} would be {how} its "
                f"emergency limit of {number(limit)} MW"
            )
            found = _priced("contingency", pair["constraint"], pair["shadow_price"], state)
            yield found | {key: pair[key] for key in ("line", "outage")}


def _water(sensitivity: Sensitivity, t: int, moves: Floats, columns: Columns) -> Iterator[Limit]:
    program, sets = sensitivity.program, sensitivity.program.sets
    moved = set(program.owner[np.flatnonzero(abs(moves) > 1e-6)].tolist())
    for r in (r for r in sets.holders if sets.resources[r].has_water):
        name, limit = sets.resources[r].name, sets.resources[r].energy_limit
        left, worth = (float(columns["dispatch"][c][t, r]) for c in ("stored_mwh", "water_value"))
        if worth > NO_COST:
            what = f"left of its limit for the {limit.period}" if limit else "of water"
            text = (
                f"{name} has {number(left)} MWh {what}, worth {dollars(worth)}/MWh beyond its "
                "offer, since each MWh used now is one less at another time"
            )
            yield {
                "kind": "water",
                "name": name,
                "shadow_price": worth,
                "moves": r in moved,
                "text": text,
            }


def _risks(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[Limit]:
    sets, sizes, prices = (
        sensitivity.program.sets,
        columns["risks"]["mw"][t],
        columns["risks"]["shadow_price"][t],
    )
    for i in np.flatnonzero(prices > NO_COST):
        q, risk = sets.risks[i]
        state = f"{risk.name} sets {sets.requirements[q].name}, as a risk of {number(sizes[i])} MW"
        yield _priced("risk", risk.name, prices[i], state)


def _ramps(sensitivity: Sensitivity, t: int, moves: Floats) -> Iterator[Limit]:
    program, sets = sensitivity.program, sensitivity.program.sets
    moved = set(program.owner[np.flatnonzero(abs(moves) > 1e-6)].tolist())
    blocks = program.part(np.arange(program.entries), "block")[t]
    for r in sets.ramped:
        rows, name = sensitivity.binding_rows(blocks[sets.blocks_of[r][0]]), sets.resources[r].name
        for limit in dict.fromkeys(
            OWN_LIMITS[row]
            for row in rows
            if "ramp" in OWN_LIMITS.get(row, "") and row != "response_time"
        ):
            text = f"{name} is held by {limit}, into or out of this interval"
            yield {"kind": "ramp", "name": name, "moves": r in moved, "text": text}
