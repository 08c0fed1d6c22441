"""Describe the redispatch that serves the next MW, as moves whose costs add up to its price."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.formulation.constraints import sides_of
from marketsim.formulation.end_state import costs_by_part
from marketsim.lp.problem import Floats
from marketsim.model.sets import Sets, total_by
from marketsim.model.storage_values import ENERGY, LOST_LOAD_AS_ENERGY, TOTAL
from marketsim.names import listed
from marketsim.text import dollars, in_cents, number
from marketsim.tolerances import NO_COST, SAME_MW, SHOWN

Move = dict[str, Any]  # kind, name, interval, mw, cost, text

_VALUED_BY = {True: "the day-ahead market valued", False: "the long-term schedule values"}
_VERBS = {"resources": "produces", "storage": "discharges", "bids": "buys"}


class Redispatch:
    """The change in every LP column for one more MW of load or reserve, put into words."""

    def __init__(self, sensitivity: Sensitivity, period: int, moves: Floats) -> None:
        self.sensitivity, self.period = sensitivity, period
        self.program, self.data = sensitivity.program, sensitivity.window.data
        self.sets, self.duals = self.data.sets, sensitivity.window.outcome.with_reserves
        self.moves = moves
        self.costs = self.moves * sensitivity.cost[: len(self.moves)]

    def steps(self) -> list[Move]:
        """Return every move, with those in the explained interval first."""
        periods = sorted(range(self.program.periods), key=lambda t: (t != self.period, t))
        return [
            step
            for t in periods
            for step in (
                *self._resources(t),
                *self._stored_energy(t),
                *self._water_limits(t),
                *self._system(t),
                *self._penalties(t),
            )
        ]

    def with_cap(self, lmp: float, cut: float) -> list[Move]:
        """Return every move, and a last one for the price cap if `cut` is negative."""
        text = f"The price cap of {dollars(lmp)} removes the rest"
        return [
            *self.steps(),
            *[self._step(self.period, "cap", "price_cap", 0, cut, text)] * (cut < 0),
        ]

    def _part(self, name: str, t: int) -> tuple[Any, Any]:
        """Return the change in one family of variables in period `t`, and the cost of it."""
        return self.program.part(self.moves, name)[t], self.program.part(self.costs, name)[t]

    def _step(self, t: int, kind: str, name: str, mw: float, cost: float, text: str) -> Move:
        label = self.sets.system.time.labels[self.data.intervals[0, t]]
        when = "" if t == self.period else f", in interval {label}"
        interval = int(label) if self.sets.system.time.starts is None else str(label)
        values = {"mw": round(float(mw), 9) + 0.0, "cost": round(float(cost), 9) + 0.0}
        return {"kind": kind, "name": name, "interval": interval, **values, "text": text + when}

    def _resources(self, t: int) -> Iterator[Move]:
        """Yield each resource's changes in energy, charging, commitment and reserve."""
        sets, program, n = self.sets, self.program, len(self.moves)
        count = len(sets.resources)
        block_moves, block_costs = self._part("block", t)
        energy, energy_cost = (
            total_by(a, sets.block_owner, count) for a in (block_moves, block_costs)
        )
        awards, award_costs = self._part("award", t)
        shadow = self.duals.shadow_price[0, t] @ sets.offer_counts
        # Free reserve comes and goes with the dispatch, and does not explain the price.
        awards = (
            awards * ((shadow > NO_COST) | (award_costs != 0))
            if len(awards)
            else np.zeros(len(sets.offers))
        )
        awards_paid = award_costs if len(award_costs) else awards
        charge = dict(zip(sets.storage, self._part("charge", t)[0], strict=True))
        scheduling = program.integer[:n].copy()
        scheduling[program.indices("warm_start")] = True
        scheduling &= (program.period[:n] == t) & (program.owner[:n] >= 0)
        owners = program.owner[:n][scheduling]
        with_it, commitment_cost = (
            total_by(a[scheduling], owners, count)
            for a in (self.moves * program.output[:n], self.costs)
        )

        for r in np.argsort(-energy, kind="stable").tolist():
            name, mw = sets.resources[r].name, energy[r]
            offers = [
                o for o in sets.offers_of[r] if abs(awards[o]) + abs(awards_paid[o]) > SAME_MW
            ]
            if abs(mw) > SAME_MW or abs(energy_cost[r]) > SAME_MW:
                verb, cost = _VERBS[sets.resources[r].section], energy_cost[r]
                text = f"{name} shifts output between the blocks of its offer"
                if abs(mw) > SAME_MW:
                    more = _more(-mw if verb == "buys" else mw, cost)
                    text = f"{name} {verb} {more} at {_rate(cost, mw)}"
                one_for_one = len(offers) == 1 and abs(awards[offers[0]] + mw) < SAME_MW
                if one_for_one and mw > 0 and self._lacks_headroom(t, offers[0]):
                    product = sets.product_of[offers[0]].name
                    text = (
                        f"{name} turns {_mw(mw, cost)} of {product} reserve into energy "
                        f"at {_rate(cost, mw)}"
                    )
                    offers = [o for o in offers if abs(awards_paid[o]) > SAME_MW]
                yield self._step(t, "energy", name, mw, cost, text)
            if abs(charge.get(r, 0)) > SAME_MW:
                text = f"{name} charges {_more(charge[r])}"
                yield self._step(t, "charge", name, -charge[r], 0, text)
            if abs(with_it[r]) + abs(commitment_cost[r]) > SAME_MW:
                text = self._committed(t, r, with_it[r])
                yield self._step(t, "commitment", name, with_it[r], commitment_cost[r], text)
            for o in offers:
                text = (
                    f"{name} holds {_more(awards[o], awards_paid[o])} {sets.product_of[o].name} "
                    f"reserve, offered at {_rate(awards_paid[o], awards[o])}"
                )
                yield self._step(t, "reserve", name, awards[o], awards_paid[o], text)

    def _committed(self, t: int, r: int, mw: float) -> str:
        """Describe a change in a unit's commitment, naming each cost that it pays or saves.

        Savings are named too, because an avoided stop can lower the price.
        """
        program, i = self.program, self.sets.committed.index(r)
        online, running = (values[i] for values in self._part("online", t))
        no_load = online * self.sets.units.no_load_cost[i]
        warm = program.part(program.owner[: len(self.moves)], "warm_start")[t] == r
        costs = {
            "for its minimum output": running - no_load,
            "of no-load cost": no_load,
            "of start cost": self._part("start", t)[1][i] + self._part("warm_start", t)[1] @ warm,
            "of stop cost": self._part("stop", t)[1][i],
        }
        cents = in_cents(list(costs.values()), sum(costs.values()))
        paid, saved = (
            " + ".join(
                f"{dollars(abs(c))} {what}"
                for what, c in zip(costs, cents, strict=True)
                if sign * c > 0
            )
            for sign in (1, -1)
        )
        name = self.sets.resources[r].name
        text = f"{name}'s starts and stops change"
        if abs(online) > SAME_MW or abs(mw) > SAME_MW:
            text = f"{name} is committed slightly {'more' if (online or mw) > 0 else 'less'}"
            text += f" ({_more(mw)})" * bool(abs(mw) > SAME_MW)
        money = " and ".join([f"pays {paid}"] * bool(paid) + [f"saves {saved}"] * bool(saved))
        return text + f": it {money}" * bool(money)

    def _stored_energy(self, t: int) -> Iterator[Move]:
        """Yield the changes in stored energy that are valued outside the window."""
        sets = self.sets
        # A price is per MWh, so the energy is that of an hour, whatever the interval's length.
        per_hour = " per hour of the extra MW" * (sets.hours != 1)
        for name, parts in costs_by_part(self.data).items() if sets.with_target else ():
            far = name.startswith("far")
            scarce = parts[..., TOTAL] - parts[..., ENERGY] - parts[..., LOST_LOAD_AS_ENERGY]
            holders = sets.hydro if far else sets.with_target
            for r, moved, cost, rent in zip(
                holders, *self._part(name, t), scarce[0, t], strict=True
            ):
                if abs(moved) <= SAME_MW:
                    continue
                unit, left = sets.resources[r].name, moved if "above" in name else -moved
                mwh = _more(moved if name == "margin_at_start" else left, cost)
                what = (
                    "must start the interval with" if name == "margin_at_start" else "is left with"
                )
                why = _VALUED_BY[r in sets.valued_day_ahead]
                why = "is outside its target band, and so is valued" if far else why
                text = f"{unit} {what} {mwh.replace('MW', 'MWh')}{per_hour}, which {why} at "
                text += f"{_rate(-cost, left)}/MWh"
                if abs(rent) >= SHOWN:
                    text += f" ({_rate(-rent * moved, left)} of it for scarcity)"
                marks = {
                    "scarcity": round(rent * moved, 9),
                    "on_a_limit": name.startswith("margin"),
                }
                yield self._step(t, "stored", unit, left, cost, text) | marks

    def _water_limits(self, t: int) -> Iterator[Move]:
        """Yield the changes in energy-limit violations and in reservoir spill."""
        sets = self.sets
        for r, mw, cost in zip(sets.energy_limited, *self._part("overrun", t), strict=True):
            if abs(mw) > SAME_MW:
                name = sets.resources[r].name
                text = f"{name} exceeds its energy limit by {_priced(mw, cost)}"
                yield self._step(t, "violation", name, mw, cost, text)
        for r, mw in zip(sets.reservoirs, self._part("spill", t)[0], strict=True):
            if abs(mw) > SAME_MW:
                name = sets.resources[r].name
                yield self._step(t, "spill", name, mw, 0, f"{name} spills {_more(mw)}")

    def _lacks_headroom(self, t: int, offer: int) -> bool:
        """Return whether a headroom constraint limits this reserve offer's award."""
        column = self.program.part(np.arange(self.program.entries), "award")[t, offer]
        return any(row.endswith("headroom") for row in self.sensitivity.binding_rows(column))

    def _system(self, t: int) -> Iterator[Move]:
        """Yield the changes in losses, largest risks, reserve sharing and violations.

        Only violations have a cost. The others explain why resources move.
        """
        sets, duals = self.sets, self.duals
        curves = sets.losses
        lost = self._part("segment", t)[0] @ (curves.rate * (curves.curve < len(curves.lines)))
        if abs(lost) > SAME_MW:
            yield self._step(t, "losses", "lines", lost, 0, f"Lines lose {_more(lost)}")
        for q, mw in zip(sets.set_by_risk, self._part("largest_risk", t)[0], strict=False):
            if abs(mw) > SAME_MW and duals.shadow_price[0, t, q] > NO_COST:
                priced = zip(sets.risks, duals.of["risk"][0, t], strict=True)
                risks = listed(
                    risk.name for (of, risk), price in priced if of == q and price > NO_COST
                )
                name = sets.requirements[q].name
                text = (
                    f"{name} needs {_more(mw)}, to cover the loss of {risks or 'its largest risk'}"
                )
                yield self._step(t, "risk", name, mw, 0, text)
        for (q, export), mw in zip(sets.sharing, self._part("lent", t)[0], strict=False):
            if abs(mw) > SAME_MW:
                text = f"{export.zone} exports {_more(mw)} reserve to {sets.requirements[q].name}"
                yield self._step(t, "sharing", export.zone, mw, 0, text)
        for side, mw, cost in zip(sides_of(sets), *self._part("violation", t), strict=True):
            if abs(mw) > SAME_MW:
                name = side.constraint.name
                text = f"{name} is violated by {_priced(mw, cost)}"
                yield self._step(t, "violation", name, mw, cost, text)
        for k, mw, cost in zip(sets.monitored, *self._part("overload", t), strict=True):
            if abs(mw) > SAME_MW:
                name = sets.lines[k].name
                text = f"after an outage, {name} is overloaded by {_priced(mw, cost)}"
                yield self._step(t, "violation", name, mw, cost, text)

    def _penalties(self, t: int) -> Iterator[Move]:
        """Yield the changes in reserve shortage, curtailment, unserved energy and surplus."""
        sets, data = self.sets, self.data
        moves, costs = self._part("shortage", t)
        for s in np.flatnonzero(abs(moves) > SAME_MW):
            need = sets.requirements[sets.step_owner[s]]
            end, mw = data.spread(data.step_end)[0, t, s], _mw(moves[s], costs[s])
            required = 0 if need.risks else data.spread(data.series([need.requirement]))[0, t, 0]
            what = f"{'incurs' if moves[s] > 0 else 'avoids'} {mw} of shortage"
            if end > required + SAME_MW:
                what = (
                    f"falls {mw} {'further' if moves[s] > 0 else 'less'} short of its demand curve"
                )
            reach = "" if need.risks else f" (to {_mw(end)})"
            text = f"{need.name} {what}, on its {_rate(costs[s], moves[s])} step{reach}"
            yield self._step(t, "shortage", need.name, moves[s], costs[s], text)
        moves, costs = self._part("curtailed", t)
        for i in np.flatnonzero(abs(moves) > SAME_MW):
            name = sets.resources[sets.curtailable[i]].name
            text = (
                f"{name} is curtailed by {_more(moves[i], costs[i])} past its own limits, to serve "
                f"firm load, at {_rate(costs[i], moves[i])}"
            )
            yield self._step(t, "curtailed", name, moves[i], costs[i], text)
        for kind, noun in (("unserved", "load is lost"), ("surplus", "surplus is spilled")):
            moves, costs = self._part(kind, t)
            # Buses that move the same way make one line, since pro rata can spread a MW over many.
            for moved in (moves > 0, moves < 0):
                if abs(mw := moves[moved].sum()) <= SAME_MW:
                    continue
                cost, buses = costs[moved].sum(), np.flatnonzero(moved & (abs(moves) > SAME_MW))
                names = listed((sets.buses[b] for b in buses), 3)
                where = f" at {names}" if len(sets.buses) > 1 else ""
                text = f"{_more(mw, cost)} {noun}{where}, at {_rate(cost, mw)}"
                yield self._step(t, kind, names, mw, cost, text)


def storage_moves(sets: Sets, steps: list[Move]) -> list[dict[str, Any]]:
    """Return the storage units that move more than 1 MW, and whether losses explain it."""
    found = []
    for unit in (sets.resources[r] for r in sets.storage):
        own = [s for s in steps if s["name"] == unit.name and s["kind"] in ("energy", "charge")]
        if unit.storage and (most := max((abs(s["mw"]) for s in own), default=0)) > 1 + SAME_MW:
            lossy = unit.storage.efficiency < 1 and len({step["kind"] for step in own}) > 1
            efficiency = unit.storage.efficiency if lossy else None
            beyond = bool(most * (efficiency or 1) > 1 + SAME_MW)
            found.append(
                {"name": unit.name, "mw": most, "efficiency": efficiency, "beyond_losses": beyond}
            )
    return found


def _decimals(value: float, factor: float, least: int) -> int:
    """Return the fewest decimals with which `value` × `factor` stays right to half a cent."""
    return next((n for n in range(least, 9) if abs((round(value, n) - value) * factor) < 0.0051), 9)


def _mw(value: float, cost: float = 0) -> str:
    """Format a size in MW, with enough decimals that MW × price gives `cost` to the cent."""
    least = 3 if abs(value) >= 0.001 else 6
    return f"{number(abs(value), _decimals(value, value and cost / value, least))} MW"


def _more(value: float, cost: float = 0) -> str:
    return f"{_mw(value, cost)} {'more' if value > 0 else 'less'}"


def _rate(cost: float, mw: float) -> str:
    """Format cost per MW, with fractions of a cent only where the total needs them."""
    price = cost / mw
    if (decimals := _decimals(price, mw, 2)) == 2:
        return dollars(price)
    return f"{'-' if price < 0 else ''}${number(abs(price), decimals)}"


def _priced(mw: float, cost: float) -> str:
    return f"{_more(mw, cost)}, at {_rate(cost, mw)}"
