"""The market's LP written a second time, straight from its statement, for tests to compare with.

It takes the plain dictionary of a scenario with one-hour intervals and one horizon.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def at(series, t):
    return series[t] if isinstance(series, list) else series


def minutes(text):
    return float(text.removesuffix("min"))


def is_out(unit, t):
    return at(unit["capacity"], t) == 0 or at(unit["capacity"], t) < at(unit.get("minimum", 0), t)


class Oracle:
    def __init__(self, data, periods, online=None, extra_load=None, widen=0.0):
        """`online` maps each committed unit to its schedule; `extra_load` maps (t, bus) to MW."""
        self.data, self.periods, self.online = data, periods, online or {}
        self.bounds, self.costs, self.rows = {}, defaultdict(dict), []
        self.buses = data.get("network", {}).get("buses", ["system"])
        self.products = defaultdict(dict, data.get("products", {}))
        self.supply, self.dumpable, self.forced = defaultdict(dict), defaultdict(dict), {}
        for t in range(periods):
            for name, unit in data["resources"].items():
                self.add_resource(t, name, unit)
            for name, store in data.get("storage", {}).items():
                self.add_store(t, name, store)
            self.add_network(t, extra_load or {})
            for name, need in data.get("reserves", {}).items():
                self.add_requirement(t, name, need, widen)

    def variable(self, key, low, high, kind=None, cost=0.0):
        self.bounds[key] = low, high
        self.costs[kind][key] = cost
        return key

    def awards(self, t, name, unit, direction, only=lambda product: True):
        return {
            ("award", t, name, p): 1
            for p in unit.get("reserve_offers", {})
            if self.products[p].get("direction", "up") == direction and only(self.products[p])
        }

    def add_offers(self, t, name, unit, low, high):
        output = self.variable(("mw", t, name), -math.inf, math.inf)
        self.supply[t, unit.get("bus", "system")][output] = 1
        for product, offer in unit.get("reserve_offers", {}).items():
            limit, price = offer.get("limit", math.inf), at(offer["price"], t)
            self.variable(("award", t, name, product), 0, limit, "reserve", price)
        down = self.awards(t, name, unit, "down")
        self.rows.append(({output: 1} | self.awards(t, name, unit, "up"), -math.inf, high))
        self.rows.append(({output: 1} | dict.fromkeys(down, -1), low, math.inf))
        return output

    def add_resource(self, t, name, unit):
        on = self.online[name][t] if name in self.online else 1
        low, high = at(unit.get("minimum", 0), t), at(unit["capacity"], t)
        rules = unit.get("commitment", {})
        may_start = rules.get("fast_start") and not self.is_barred(t, name, unit)
        output = self.add_offers(t, name, unit, low * on, high if may_start else high * on)
        self.add_dumpable(t, name, unit, output)
        if not on:
            spinning = self.awards(t, name, unit, "up", lambda p: not p.get("offline"))
            self.rows.append(({output: 1} | spinning, -math.inf, 0))
        # The offer's area from 0 MW, as the greatest of its tangents.
        area = self.variable(("area", t, name), -math.inf, math.inf, "energy", 1)
        start, height = 0, 0
        for block in unit["energy_offer"]:
            price = at(block["price"], t)
            self.rows.append(({area: 1, output: -price}, height - price * start, math.inf))
            start, height = block["up_to"], height + price * (block["up_to"] - start)
        was_on = (
            self.online[name][t - 1] if t and rules else rules.get("initially_online", not rules)
        )
        ramp = unit.get("ramp_rate", math.inf) * 60
        up = self.awards(t, name, unit, "up", lambda p: p.get("shares_ramp"))
        if on and not was_on:
            self.rows.append(
                ({output: 1} | up, -math.inf, rules.get("start_limit", max(low, ramp)))
            )
        stops = rules and t + 1 < self.periods and not self.online[name][t + 1]
        if on and stops and not is_out(unit, t + 1):
            self.rows.append(({output: 1} | up, -math.inf, rules.get("stop_limit", max(low, ramp))))
        if "ramp_rate" not in unit:
            return
        for direction in ("up", "down"):
            for limit in (10, 30):
                due = self.awards(
                    t,
                    name,
                    unit,
                    direction,
                    lambda p, limit=limit: minutes(p.get("response_time", "99min")) <= limit,
                )
                self.rows.append((due, -math.inf, unit["ramp_rate"] * limit))
        if on and was_on and (t or "initial_output" in unit):
            change = {output: 1, ("mw", t - 1, name): -1} if t else {output: 1}
            before = 0 if t else unit["initial_output"]
            down = self.awards(t, name, unit, "down", lambda p: p.get("shares_ramp"))
            if high <= 0 > low:
                cost = self.data.get("value_of_lost_load", 10000) - price
                up |= {self.variable(("cut", t, name), 0, -low, "short", cost): -1}
            self.rows.append((change | up, -math.inf, before + ramp))
            self.rows.append((change | dict.fromkeys(down, -1), before - ramp, math.inf))

    def is_barred(self, t, name, unit):
        """Whether an outage, or too short a time offline, forbids a start."""
        rules = unit["commitment"]
        history = [not rules["initially_online"]]
        history += [rules["initially_online"]] * int(rules["in_state_for"][0])
        history += self.online[name][: t + 1]
        recent = history[-1 - int(rules["min_down"][0]) :]
        return is_out(unit, t) or (not history[-1] and any(recent))

    def add_dumpable(self, t, name, unit, output):
        """Of a resource that can also consume, only the output that it cannot avoid."""
        place = t, unit.get("bus", "system")
        if np.min(unit.get("minimum", 0)) >= 0:
            self.dumpable[place][output] = -1
        else:
            least = unit.get("initial_output", 0) - (t + 1) * 60 * unit.get("ramp_rate", math.inf)
            self.forced[place] = self.forced.get(place, 0) + max(least, 0)

    def add_store(self, t, name, store):
        power, efficiency = at(store["capacity"], t), store["efficiency"]
        output = self.add_offers(t, name, store, -power, power)
        out = self.variable(("out", t, name), 0, power, "energy", store["energy_offer"])
        into = self.variable(("in", t, name), 0, power)
        least = store["initial_energy"] if t == self.periods - 1 else 0
        level = self.variable(("level", t, name), least, store["energy_capacity"])
        self.rows.append(({output: 1, out: -1, into: 1}, 0, 0))
        before = 0 if t else store["initial_energy"]
        row = {level: 1, out: 1, into: -efficiency} | ({("level", t - 1, name): -1} if t else {})
        self.rows.append((row, before, before))
        for direction, weight in (("up", -1), ("down", efficiency)):
            row = {
                key: weight * minutes(self.products[key[-1]].get("sustain", "0min")) / 60
                for key in self.awards(t, name, store, direction)
            }
            self.rows.append((row | {level: 1}, 0, store["energy_capacity"]))

    def add_network(self, t, extra_load):
        for bus in self.buses:
            self.variable(("angle", t, bus), -100, 100)
        for name, line in self.data.get("network", {}).get("lines", {}).items():
            limit = line.get("limit", math.inf)
            flow = self.variable(("flow", t, name), -limit, limit)
            self.supply[t, line["from"]][flow], self.supply[t, line["to"]][flow] = -1, 1
            if "reactance" in line:
                slope = 100 / line["reactance"]
                shift = -slope * math.radians(line.get("phase_shift", 0))
                row = {flow: 1, ("angle", t, line["from"]): -slope, ("angle", t, line["to"]): slope}
                self.rows.append((row, shift, shift))
        demand = self.data["demand"]
        for bus in self.buses:
            load = at(demand.get(bus, 0) if isinstance(demand, dict) else demand, t)
            load += extra_load.get((t, bus), 0)
            shed = self.variable(
                ("shed", t, bus),
                0,
                max(load, 0),
                "lost",
                self.data.get("value_of_lost_load", 10000),
            )
            spill = self.variable(("spill", t, bus), 0, math.inf, "energy", 1000)
            self.rows.append((self.supply[t, bus] | {shed: 1, spill: -1}, load, load))
            if self.data.get("network", {}).get("lines"):
                own = max(-load, 0) + self.forced.get((t, bus), 0)
                self.rows.append((self.dumpable[t, bus] | {spill: 1}, -math.inf, own))

    def add_requirement(self, t, name, need, widen):
        holders = self.data["resources"] | self.data.get("storage", {})
        row = {
            ("award", t, holder, product): 1
            for holder, unit in holders.items()
            for product in unit.get("reserve_offers", {})
            if product in need["products"] and unit["zone"] in need.get("zones", [unit["zone"]])
        }
        start = 0
        for index, step in enumerate(need["demand_curve"]):
            end = at(step["up_to"], t) + (widen.get((t, name), 0) if widen else 0)
            row[
                self.variable(("short", t, name, index), 0, end - start, "short", step["price"])
            ] = 1
            start = end
        self.rows.append((row, start, math.inf))

    def solve(self, weights=None):
        """The cost of each class. `weights` tilts the classes, to choose among tied answers."""
        column = {key: j for j, key in enumerate(self.bounds)}
        vectors = {kind: np.zeros(len(column)) for kind in ("energy", "reserve", "short", "lost")}
        for kind, vector in vectors.items():
            for key, cost in self.costs[kind].items():
                vector[column[key]] = cost
        matrix = sparse.dok_array((len(self.rows), len(column)))
        for i, (row, _, _) in enumerate(self.rows):
            for key, value in row.items():
                matrix[i, column[key]] = value
        low, high = np.array([row[1:] for row in self.rows], dtype=float).T
        both, right = sparse.vstack([matrix, -matrix]).tocsr(), np.concatenate([high, -low])
        objective = sum(v * (weights or {}).get(kind, 1) for kind, v in vectors.items())
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        kept = np.isfinite(right)
        found = linprog(
            objective, both[kept], right[kept], bounds=[*self.bounds.values()], options=tight
        )
        if found.status == 2:
            return None
        assert found.status == 0, found.message
        self.values = dict(zip(column, found.x, strict=True))
        costs = {kind: vector @ found.x for kind, vector in vectors.items()}
        return costs | {"total": sum(costs.values())}
