"""Describe the constraints that bind in an interval, and so shape the redispatch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.lp.problem import Floats
from marketsim.names import listed
from marketsim.pricing.network import binding_contingencies, constraint_columns
from marketsim.pricing.requirements import risk_sizes
from marketsim.results.catalogue import PAIRS
from marketsim.results.tables import Columns
from marketsim.text import dollars, number
from marketsim.tolerances import NO_COST, SAME_MW, SHOWN

LimitNote = dict[str, Any]  # kind, name, text, and a shadow price or whether it moves

# For each constraint, the words for it as a limit on a resource. It has none if no award stands in
# it, or if the explanation tells of it in another way.
OWN_LIMITS: dict[str, str | None] = {
    **dict.fromkeys(("balance", "requirement", "surplus_limit", "contingency")),
    **dict.fromkeys(("power_flow", "line_segments", "state_of_charge", "renewal", "end_state")),
    **dict.fromkeys(("lending", "path_flow", "spare_capacity", "delivery", "path_segments")),
    **dict.fromkeys(("call", "swing", "transition", "min_up", "min_down", "block_limit", "hull")),
    **dict.fromkeys(("one_stop_per_start", "one_start_per_stop", "one_first_start", "may_start")),
    **dict.fromkeys(("headroom", "online_headroom", "footroom", "online_limit", "must_consume")),
    "ramp_up": "its ramp up",
    "online_ramp_up": "its ramp up",
    "ramp_down": "its ramp down",
    "online_ramp_down": "its ramp down",
    "start_stop_limit": "its start or stop limit",
    "wind_down": "its ramp down to a scheduled stop",
    "energy_to_wind_down": "the energy that it needs to wind down",
    "before_stop": "its stop limit",
    "offline_limit": "its start limit",
    "response_time": "what it can ramp within the response time",
    "sustain_at_start": "the energy that it holds",
    "sustain_at_end": "the energy that it holds",
    "output_share": "the share of its output that it may hold",
    "risk": "the risk that its own awards add",
    "energy_constraint": "a constraint",
    "award_constraint": "a constraint",
}


def binding_limits(
    sensitivity: Sensitivity, period: int, moves: Floats, columns: Columns
) -> list[LimitNote]:
    """Return the binding limits: those with shadow prices, highest first, then water and ramps."""
    priced = [
        *_lines(sensitivity, period),
        *_constraints(sensitivity, period, columns),
        *_contingencies(sensitivity, period, columns),
        *_risks(sensitivity, period, columns),
        *_reserve_exports(sensitivity, period),
    ]
    moved = set(sensitivity.program.owner[np.flatnonzero(abs(moves) > SAME_MW)].tolist())
    return [
        *sorted(priced, key=lambda limit: -limit["shadow_price"]),
        *_water(sensitivity, period, moved, columns),
        *_ramps(sensitivity, period, moved),
    ]


def _priced(kind: str, name: str, price: float, state: str, dispatched: str = "") -> LimitNote:
    """Return the note on one limit, from its `state` in the pricing run and its shadow price.

    `dispatched` gives its state in the dispatch, where that differs.
    """
    text = f"{state}; its shadow price is {dollars(price)}"
    if dispatched:
        text = f"In the pricing run, {text}. As dispatched, {dispatched}"
    elif kind != "risk":  # which starts with a name
        text = text[0].upper() + text[1:]
    return {"kind": kind, "name": name, "shadow_price": float(price), "text": text}


def _if_other(done: float, priced: float, text: str) -> str:
    """Return `text` if the dispatched value differs visibly from the pricing run's, else ""."""
    return text * bool(abs(done - priced) >= SHOWN)


def _at_or_past(over: float) -> str:
    return f"{number(over)} MW past" if over > SAME_MW else "at"


def _lines(sensitivity: Sensitivity, t: int) -> Iterator[LimitNote]:
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    lower, upper = (data.spread(side)[0, t] for side in data.line_limits)
    flows, prices = outcome.priced.flows[0, t], outcome.with_reserves.line_price[0, t]
    for k in np.flatnonzero(np.minimum(flows - lower, upper - flows) < SAME_MW):
        line, sign = data.sets.lines[k], 1 if upper[k] - flows[k] < SAME_MW else -1
        start, end = (line.from_bus, line.to_bus)[::sign]
        if not data.spread(data.series([line.in_service]))[0, t, 0]:
            text = f"Line {line.name} is out of service"
            yield {"kind": "outage", "name": line.name, "shadow_price": 0.0, "text": text}
        elif flows[k] or prices[k] > NO_COST:
            mw, done = number(abs(flows[k])), outcome.quantities.flows[0, t, k]
            state = f"line {line.name} is at its limit of {mw} MW from {start} to {end}"
            other = _if_other(done, flows[k], f"it carries {_flow(sign * done)}")
            yield _priced("line", line.name, prices[k], state, other)


def _flow(mw: float) -> str:
    return f"{number(abs(mw))} MW" + " the other way" * bool(mw <= -SHOWN)


def _constraints(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[LimitNote]:
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    priced = constraint_columns(data, outcome.priced, outcome.with_reserves)
    found = {name: values[0, t] for name, values in priced.items()}
    for c, constraint in enumerate(data.sets.constraints):
        name, price = constraint.name, found["shadow_price"][c]
        value, over, side = (found[column][c] for column in ("value", "violation", "side"))
        done, done_over = (
            columns["constraints"][column][t, c] for column in ("value", "violation")
        )
        if price > NO_COST:
            limit = f"{'upper' if side > 0 else 'lower'} limit of {number(value - side * over)} MW"
            state = f"constraint {name} is {_at_or_past(over)} its {limit}"
        elif done_over > SAME_MW:
            state = f"constraint {name} does not bind"
        else:
            continue
        other = f"its value is {number(done)} MW"
        other += f", {number(done_over)} MW past its limit" * bool(done_over > SAME_MW)
        yield _priced("constraint", name, price, state, _if_other(done, value, other))


def _contingencies(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[LimitNote]:
    """Yield a note for each monitored line and contingency that binds or is violated."""
    if PAIRS not in columns:
        return
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    as_priced = binding_contingencies(data, replace(outcome, quantities=outcome.priced))[0, t]
    for done, contingency in zip(columns[PAIRS]["rows"][t, 0], as_priced, strict=True):
        if contingency["shadow_price"] > NO_COST or done["violation"] > SAME_MW:
            line = data.sets.lines[data.sets.line_index[contingency["line"]]]
            limit = data.spread(data.series([line.emergency_limits[contingency["side"] < 0]]))[
                0, t, 0
            ]
            within = contingency["side"] * contingency["value"] < limit - SHOWN
            state = (
                f"if line {contingency['outage']} were lost, line {contingency['line']} would be "
                f"{'within' if within else _at_or_past(contingency['violation'])} its "
                f"emergency limit of {number(limit)} MW"
            )
            other = f"it would carry {_flow(contingency['side'] * done['value'])}"
            other = _if_other(done["value"], contingency["value"], other)
            found = _priced(
                "contingency", contingency["constraint"], contingency["shadow_price"], state, other
            )
            yield found | {key: contingency[key] for key in ("line", "outage")}


def _water(
    sensitivity: Sensitivity, t: int, moved: set[int], columns: Columns
) -> Iterator[LimitNote]:
    """Yield a note for each reservoir or energy-limited unit whose energy has a value."""
    sets, dispatch = sensitivity.window.data.sets, columns["dispatch"]
    for r in (r for r in sets.energy_holders if sets.resources[r].has_water):
        name, limit = sets.resources[r].name, sets.resources[r].energy_limit
        left, water_value = (float(dispatch[c][t, r]) for c in ("stored_mwh", "water_value"))
        if water_value > NO_COST:
            what = f"left of its limit for the {limit.period}" if limit else "of water"
            term = "opportunity cost" if limit else "water value"
            text = (
                f"{name} has {number(left)} MWh {what}. Its {term} is {dollars(water_value)}/MWh "
                "on top of its offer, since a MWh used now cannot be used at another time"
            )
            found = {"kind": "water", "name": name, "shadow_price": water_value}
            yield found | {"moves": r in moved, "text": text}


def _risks(sensitivity: Sensitivity, t: int, columns: Columns) -> Iterator[LimitNote]:
    data, prices = sensitivity.window.data, columns["risks"]["shadow_price"][t]
    sets, sizes = data.sets, risk_sizes(data, sensitivity.window.outcome.priced)[0, t]
    for i in np.flatnonzero(prices > NO_COST):
        q, risk = sets.risks[i]
        name = sets.requirements[q].name
        state = f"{risk.name} is the largest risk for {name}, at {number(sizes[i])} MW"
        done = columns["risks"]["mw"][t, i]
        other = _if_other(done, sizes[i], f"the risk is {number(done)} MW")
        yield _priced("risk", risk.name, prices[i], state, other)


def _reserve_exports(sensitivity: Sensitivity, t: int) -> Iterator[LimitNote]:
    """Yield a note for each reserve export that is limited by the capacity of its lines."""
    data, outcome = sensitivity.window.data, sensitivity.window.outcome
    prices, lent = -outcome.with_reserves.of["path_flow"][0, t], outcome.priced.lent[0, t]
    for j, (q, export) in enumerate(data.sets.sharing):
        ways = [(data.sets.line_index[name], way) for name, way in export.lines.items()]
        flow = sum(way * outcome.priced.flows[0, t, k] for k, way in ways)
        capacity = data.spread(data.series([export.capacity]))[0, t, 0]
        if prices[j] > NO_COST and flow + lent[j] > capacity - SAME_MW:
            name = data.sets.requirements[q].name
            state = (
                f"the {number(capacity)} MW limit on {listed(export.lines)} is filled by a flow of "
                f"{number(flow)} MW and the {number(lent[j])} MW of reserve that {export.zone} "
                f"exports to {name}"
            )
            yield _priced("sharing", name, prices[j], state)


def _ramps(sensitivity: Sensitivity, t: int, moved: set[int]) -> Iterator[LimitNote]:
    program, sets = sensitivity.program, sensitivity.program.sets
    blocks = program.part(np.arange(program.entries), "block")[t]
    outcome, near = sensitivity.window.outcome, slice(max(t - 1, 0), t + 2)
    apart = abs(outcome.priced.dispatch - outcome.quantities.dispatch)[0, near].max(axis=0) >= SHOWN
    for r in sets.ramped:
        rows, name = sensitivity.binding_rows(blocks[sets.blocks_of[r][0]]), sets.resources[r].name
        for limit in dict.fromkeys(OWN_LIMITS[r] for r in rows if program.constraints[r][0].ramp):
            text = f"{name} is limited by {limit}, into or out of this interval"
            text = "In the pricing run, " * bool(apart[r]) + text
            yield {"kind": "ramp", "name": name, "moves": r in moved, "text": text}
