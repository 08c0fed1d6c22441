"""The convex hull of a small market, from every on/off pattern of every unit."""

import math
from collections import defaultdict
from itertools import groupby, product

from tests.oracle import Oracle, is_out


def cost_of_schedule(entry, online):
    """None if it breaks a minimum time, or runs in an outage."""
    rules, outages = entry["commitment"], [is_out(entry, t) for t in range(len(online))]
    if any(on and out for on, out in zip(online, outages, strict=True)):
        return None
    history = [rules["initially_online"]] * int(rules["in_state_for"][0]) + list(online)
    spells = [(state, len(list(run))) for state, run in groupby(history)]
    cost, end = rules["no_load_cost"] * sum(online), len(online) - len(history)
    for state, hours in spells[:-1]:
        end += hours
        if hours < int(rules["min_up" if state else "min_down"][0]) and not outages[end]:
            return None
        cost += rules.get("stop_cost", 0) * (state and not outages[end])
        steps = rules["start_cost"]
        cost += (
            0 if state else steps[min(hours, 2) - 1]["cost"] if isinstance(steps, list) else steps
        )
    return cost


class HullOracle(Oracle):
    """Each pattern has a weight, and a copy of the unit's own LP that the weight scales."""

    def __init__(self, data, periods, **more):
        units = {name: unit for name, unit in data["resources"].items() if "commitment" in unit}
        off = dict.fromkeys(units, (0,) * periods)
        super().__init__(data, periods, online=off, **more)
        self.own_rows = defaultdict(list)
        for name, unit in units.items():
            self.rows = [row for row in self.rows if not is_own(row, name)]
            sums = {key: {key: -1} for key in self.bounds if name in key}
            for key in sums:
                self.bounds[key] = -math.inf, math.inf
            weights = {}
            for pattern in product((0, 1), repeat=periods):
                fixed = cost_of_schedule(unit, pattern)
                if fixed is not None:
                    weight = self.variable(("weight", name, pattern), 0, 1, "energy", fixed)
                    weights[weight] = 1
                    self.add_copy(
                        name, Oracle(data, periods, off | {name: pattern}, **more), weight, sums
                    )
            self.own_rows[name] += [*((row, 0, 0) for row in sums.values()), (weights, 1, 1)]
        self.rows += [row for rows in self.own_rows.values() for row in rows]

    def add_copy(self, name, market, weight, sums):
        rows = [row for row in market.rows if is_own(row, name)]
        for key in sums:
            sums[key][self.variable((*key, weight), -math.inf, math.inf)] = 1
            rows.append(({key: 1}, *market.bounds[key]))
        for terms, low, high in rows:
            copy = {(*key, weight): factor for key, factor in terms.items()}
            self.own_rows[name] += [(copy | {weight: -low}, 0, math.inf)] * (low > -math.inf)
            self.own_rows[name] += [(copy | {weight: -high}, -math.inf, 0)] * (high < math.inf)

    def best_profit(self, name, lmps, reserve_prices):
        """Once called, it answers nothing else."""
        self.rows = self.own_rows[name]
        for kind, costs in self.costs.items():
            self.costs[kind] = {key: cost for key, cost in costs.items() if name in key}
        for t, lmp in enumerate(lmps):
            self.costs["energy"]["mw", t, name] = -lmp
            for held, prices in reserve_prices.items():
                self.costs["energy"]["award", t, name, held] = -prices[t]
        return -self.solve()["total"]


def is_own(row, name):
    return all(name in key for key in row[0])
