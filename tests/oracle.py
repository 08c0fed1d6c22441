"""The market's LP written a second time, straight from its statement, for tests to compare with.

It takes the plain dictionary of a scenario with one-hour intervals and one horizon.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp


def at(series, t):
    return series[t] if isinstance(series, list) else series


def minutes(text):
    return float(text.removesuffix("min"))


def is_out(unit, t):
    return at(unit["capacity"], t) == 0 or at(unit["capacity"], t) < at(unit.get("minimum", 0), t)


class Oracle:
    def __init__(self, data, periods, online=None, extra_load=None, widen=0.0, reserves=True):
        """`online` maps each committed unit to its schedule; `extra_load` maps (t, bus) to MW."""
        self.data, self.periods, self.online = data, periods, online or {}
        self.bounds, self.costs, self.rows, self.binary = {}, defaultdict(dict), [], []
        self.network, self.reserves = data.get("network", {}), reserves
        self.buses = self.network.get("buses", ["system"])
        self.products = defaultdict(dict, data.get("products", {}))
        self.events = {product.get("headroom") for product in self.products.values()} | {None}
        self.holders = data["resources"] | data.get("storage", {}) | data.get("bids", {})
        self.supply, self.dumpable, self.forced = defaultdict(dict), defaultdict(dict), {}
        for t in range(periods):
            for name, unit in data["resources"].items():
                self.add_resource(t, name, unit)
            for name, store in data.get("storage", {}).items():
                self.add_store(t, name, store)
            for name, bid in data.get("bids", {}).items():
                self.add_bid(t, name, bid)
            self.add_network(t, extra_load or {})
            for name, limit in data.get("constraints", {}).items():
                self.add_constraint(t, name, limit)
            for name, need in data.get("reserves", {}).items() if reserves else ():
                self.add_requirement(t, name, need, widen)
        for name, unit in data["resources"].items():
            if limit := unit.get("energy_limit"):
                used = {("mw", t, name): 1 for t in range(periods)}
                self.rows.append((used, -math.inf, limit["day"]))
                for t in range(periods):
                    so_far = {("mw", k, name): 1 for k in range(t + 1)}
                    for awards in self.each_event(t, name, unit, "up"):
                        self.rows.append((so_far | self.sustains(awards), -math.inf, limit["day"]))

    def sustains(self, awards):
        return {key: minutes(self.products[key[-1]].get("sustain", "0min")) / 60 for key in awards}

    def shares(self, unit):
        weights = (
            self.network["hubs"][unit["hub"]] if "hub" in unit else {unit.get("bus", "system"): 1}
        )
        return {bus: weight / sum(weights.values()) for bus, weight in weights.items()}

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

    def each_event(self, t, name, unit, direction, only=lambda product: True):
        return [
            self.awards(t, name, unit, direction, lambda p, e=e: p.get("headroom") == e and only(p))
            for e in self.events
        ]

    def add_offers(self, t, name, unit, low, high):
        output = self.variable(("mw", t, name), -math.inf, at(unit.get("maximum", math.inf), t))
        for bus, share in self.shares(unit).items():
            self.supply[t, bus][output] = share
        for product, offer in unit.get("reserve_offers", {}).items():
            award = self.variable(("award", t, name, product), 0, math.inf if self.reserves else 0)
            parts, start = {award: -1}, 0
            for index, block in enumerate(offer if isinstance(offer, list) else [offer]):
                end, price = (
                    at(block.get("up_to", block.get("limit", math.inf)), t),
                    at(block["price"], t),
                )
                part = self.variable(
                    ("part", t, name, product, index), 0, end - start, "reserve", price
                )
                parts[part], start = 1, end
                if "share_of_output" in block:
                    self.rows.append(({part: 1, output: -block["share_of_output"]}, -math.inf, 0))
            self.rows.append((parts, 0, 0))
        for up in self.each_event(t, name, unit, "up"):
            self.rows.append(({output: 1} | up, -math.inf, high))
        for down in self.each_event(t, name, unit, "down"):
            self.rows.append(({output: 1} | dict.fromkeys(down, -1), low, math.inf))
        return output

    def add_bid(self, t, name, bid):
        row, start = {self.add_offers(t, name, bid, -at(bid["blocks"][-1]["up_to"], t), 0): 1}, 0
        for index, block in enumerate(bid["blocks"]):
            end = at(block["up_to"], t)
            row[
                self.variable(("buys", t, name, index), 0, end - start, "energy", -block["price"])
            ] = 1
            start = end
        self.rows.append((row, 0, 0))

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
            start, height = at(block["up_to"], t), height + price * (at(block["up_to"], t) - start)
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
                for due in self.each_event(
                    t,
                    name,
                    unit,
                    direction,
                    lambda p, limit=limit: minutes(p.get("response_time", "99min")) <= limit,
                ):
                    reach = unit["ramp_rate"] * limit
                    if not on and (start := minutes(rules.get("start_time", "0min"))):
                        reach = low + unit["ramp_rate"] * max(limit - start, 0)
                    self.rows.append((due, -math.inf, reach))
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
        least = unit.get("initial_output", 0) - (t + 1) * 60 * unit.get("ramp_rate", math.inf)
        for bus, share in self.shares(unit).items():
            if np.min(unit.get("minimum", 0)) >= 0:
                self.dumpable[t, bus][output] = -share
            else:
                self.forced[t, bus] = self.forced.get((t, bus), 0) + share * max(least, 0)

    def add_store(self, t, name, store):
        power, efficiency = at(store["capacity"], t), store["efficiency"]
        charging = store.get("charge_capacity", power)
        output = self.add_offers(t, name, store, -charging, power)
        out = self.variable(("out", t, name), 0, power, "energy", store["energy_offer"])
        into = self.variable(("in", t, name), 0, charging)
        least = store["initial_energy"] if t == self.periods - 1 else 0
        level = self.variable(("level", t, name), least, store["energy_capacity"])
        self.rows.append(({output: 1, out: -1, into: 1}, 0, 0))
        before = 0 if t else store["initial_energy"]
        row = {level: 1, out: 1, into: -efficiency} | ({("level", t - 1, name): -1} if t else {})
        self.rows.append((row, before, before + at(store.get("inflow", 0), t)))
        for direction in ("up", "down")[: 2 - ("inflow" in store)]:
            for awards in self.each_event(t, name, store, direction):
                if any(self.sustains(awards).values()):
                    self.add_sustain(t, name, store, 1 if direction == "up" else -1, awards)

    def add_sustain(self, t, name, store, sign, awards):
        """A binary says whether it runs against the reserve, and so can give some by ceasing."""
        against = self.variable(("against", t, name, *awards), 0, 1)
        self.binary.append(against)
        free = {key: self.variable(("free", *key[1:]), 0, math.inf) for key in awards}
        self.rows += [({free[key]: 1, key: -1}, -math.inf, 0) for key in awards]
        ceased = dict.fromkeys(free.values(), 1)
        self.rows.append((ceased | {against: -1000}, -math.inf, 0))
        flow = {("mw", t, name): -1}
        if sign > 0:
            flow = {("out", t, name): 1 / store["efficiency"], ("in", t, name): -1}
        self.rows.append((ceased | flow | {against: 1000}, -math.inf, 1000))
        weight, most = (1, 0) if sign > 0 else (store["efficiency"], store["energy_capacity"])
        needed = {key: weight * hours for key, hours in self.sustains(awards).items()}
        needed |= {free[key]: -needed[key] for key in awards}
        self.rows.append((needed | {("level", t, name): -sign}, -math.inf, most))
        if t:
            self.rows.append((needed | {("level", t - 1, name): -sign}, -math.inf, most))
        else:
            self.rows.append((needed, -math.inf, most + sign * store["initial_energy"]))

    def add_curve(self, key, entry):
        """A flow and its losses at each end, as a mix of two neighbouring points of the curve."""
        points = [(0, 0, 0)]
        for sign, segments in (
            (1, entry.get("losses")),
            (-1, entry.get("reverse_losses", entry.get("losses"))),
        ):
            start = lost = 0
            for segment in segments or ():
                end = 2000 if segment is segments[-1] else segment["up_to"]
                start, lost = end, lost + segment["rate"] * (end - start)
                points.append((sign * end, lost * (sign > 0), lost * (sign < 0)))
        flow = self.variable(key, -math.inf, math.inf)
        at_to, at_from = (
            self.variable((*key, end), 0, math.inf if points[1:] else 0) for end in ("to", "from")
        )
        if points[1:]:
            points.sort()
            mix = [self.variable((*key, "mix", i), 0, 1) for i in range(len(points))]
            cells = [self.variable((*key, "cell", i), 0, 1) for i in range(len(points) - 1)]
            self.binary += cells
            self.rows += [(dict.fromkeys(mix, 1), 1, 1), (dict.fromkeys(cells, 1), 1, 1)]
            for i, weight in enumerate(mix):
                self.rows.append(
                    ({weight: 1} | dict.fromkeys(cells[max(i - 1, 0) : i + 1], -1), -math.inf, 0)
                )
            for variable, values in zip(
                (flow, at_to, at_from), zip(*points, strict=True), strict=True
            ):
                self.rows.append((dict(zip(mix, values, strict=True)) | {variable: -1}, 0, 0))
        return flow, at_to, at_from

    def limits(self, t, name):
        line = self.network["lines"][name]
        forward = line.get("limit", math.inf)
        both = at(forward, t), at(line.get("reverse_limit", forward), t)
        return both if at(line.get("in_service", 1), t) else (0, 0)

    def add_constraint(self, t, name, limit):
        row = {("flow", t, line): a for line, a in limit.get("flows", {}).items()}
        row |= {("mw", t, unit): a for unit, a in limit.get("outputs", {}).items()}
        if not (row or self.reserves):
            return
        row |= {
            ("award", t, unit, p): a
            for unit, held in limit.get("awards", {}).items()
            for p, a in held.items()
        }
        for sign in (1, -1) if "violation_cost" in limit else ():
            row[
                self.variable(
                    ("past", t, name, sign), 0, math.inf, "energy", limit["violation_cost"]
                )
            ] = sign
        self.rows.append(
            (row, at(limit.get("at_least", -math.inf), t), at(limit.get("at_most", math.inf), t))
        )

    def add_network(self, t, extra_load):
        for bus in self.buses:
            self.variable(("angle", t, bus), -100, 100)
        for name, line in self.network.get("lines", {}).items():
            flow, at_to, at_from = self.add_curve(("flow", t, name), line)
            forward, reverse = self.limits(t, name)
            self.bounds[flow] = -reverse, forward
            self.supply[t, line["from"]] |= {flow: -1, at_from: -1}
            self.supply[t, line["to"]] |= {flow: 1, at_to: -1}
            if "reactance" in line and at(line.get("in_service", 1), t):
                shift = -1000 * math.radians(line.get("phase_shift", 0))
                angles = {("angle", t, line["from"]): -1000, ("angle", t, line["to"]): 1000}
                self.rows.append((angles | {flow: 10 * line["reactance"]}, shift, shift))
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

    def held(self, t, need, zones, holders):
        return {
            ("award", t, holder, product): factor
            for holder, factor in holders.items()
            for product in self.holders[holder].get("reserve_offers", {})
            if product in need["products"] and (not zones or self.holders[holder]["zone"] in zones)
        }

    def add_requirement(self, t, name, need, widen):
        row, start = self.held(t, need, need.get("zones"), dict.fromkeys(self.holders, 1)), 0
        if "risks" in need:
            largest = self.variable(("largest", t, name), need.get("requirement", 0), math.inf)
            row[largest], start = -1, -math.inf
            for risk in need["risks"].values():
                members = risk.get("resources", {})
                size = self.held(t, need, need.get("zones"), members) | {
                    ("mw", t, r): a for r, a in members.items()
                }
                for line, a in risk.get("flows", {}).items():
                    size |= {
                        ("flow", t, line): a,
                        ("flow", t, line, "to" if a > 0 else "from"): -abs(a),
                    }
                self.rows.append((size | {largest: -1}, -math.inf, -at(risk.get("offset", 0), t)))
        if loan := need.get("sharing"):
            row |= {
                key: loan["effectiveness"] * a
                for key, a in self.add_loan(t, name, need, loan).items()
            }
        for index, step in enumerate(need["demand_curve"]):
            end = at(step.get("up_to", step.get("offset")), t) + (
                widen.get((t, name), 0) if widen else 0
            )
            row[
                self.variable(("short", t, name, index), 0, end - start, "short", step["price"])
            ] = 1
            start = end
        self.rows.append((row, start, math.inf))

    def add_loan(self, t, name, need, loan):
        """Return what the borrower's end gains when the reserve is called."""
        lent = self.variable(("lent", t, name), 0, loan["limit"])
        held = self.held(t, need, [loan["zone"]], dict.fromkeys(self.holders, 1))
        self.rows.append((held | {lent: -1}, -loan.get("free", 0), math.inf))
        if not (lines := loan.get("lines")):
            return {lent: 1}
        now, now_to, now_from = self.add_curve(("now", t, name), loan)
        then, then_to, then_from = self.add_curve(("then", t, name), loan)
        capacity = sum(self.limits(t, line)[way < 0] for line, way in lines.items())
        self.rows.append(
            ({("flow", t, line): way for line, way in lines.items()} | {now: -1}, 0, 0)
        )
        self.rows.append(({now: 1, lent: 1}, -math.inf, capacity))
        self.rows.append(({then: 1, then_from: 1, now: -1, now_from: -1, lent: -1}, 0, 0))
        self.rows.append(({then: 1, now: -1}, -math.inf, loan["limit"]))
        return {then: 1, then_to: -1, now: -1, now_to: 1}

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
        bounds = np.array([*self.bounds.values()], float)
        if whole := [column[key] for key in self.binary]:
            found = milp(
                objective,
                integrality=np.isin(np.arange(len(column)), whole),
                bounds=tuple(bounds.T),
                constraints=LinearConstraint(matrix.tocsr(), low, high),
                options={"mip_rel_gap": 0},
            )
            bounds[whole] = found.x[whole, None].round()

        def solved(bounds):
            # In older SciPy, any one of these can fall short of such accuracy.
            for method, presolve in itertools.product(("highs", "highs-ipm"), (True, False)):
                how = {"method": method, "options": tight | {"presolve": presolve}}
                found = linprog(objective, both[kept], right[kept], bounds=bounds, **how)
                if found.status != 4:
                    break
            return found

        found = solved(bounds)
        # The MIP's tolerance hides gains as small as those of a finite difference.
        for key in (key for key in self.binary if key[0] == "against" and found.status == 0):
            other = bounds.copy()
            other[column[key]] = 1 - other[column[key]]
            if (trial := solved(other)).status == 0 and trial.fun < found.fun - 1e-9:
                found, bounds = trial, other
        if found.status == 2:
            return None
        assert found.status == 0, found.message
        self.values = dict(zip(column, found.x, strict=True))
        costs = {kind: vector @ found.x for kind, vector in vectors.items()}
        return costs | {"total": sum(costs.values())}
