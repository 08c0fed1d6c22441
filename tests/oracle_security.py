"""N-1 with every row: a whole second network for each outage, and no distribution factors."""

import math

from tests.oracle import Oracle, at


class SecureOracle(Oracle):
    def add_network(self, t, extra_load):
        super().add_network(t, extra_load)
        lines = {n: k for n, k in self.network["lines"].items() if at(k.get("in_service", 1), t)}
        for name in lines:
            self.variable(("over", t, name), 0, math.inf, "energy", self.network["violation_cost"])
        for lost in lines:
            if joined(lines, lost):
                self.add_outage(t, lines, lost)

    def add_outage(self, t, lines, lost):
        nets = {bus: {} for bus in self.buses}
        angles = {b: self.variable(("angle", t, b, lost), -math.inf, math.inf) for b in self.buses}
        self.bounds[angles[self.buses[0]]] = 0, 0
        for name, line in lines.items():
            before = ("flow", t, name)
            after = self.variable(
                ("after", t, name, lost), *((0, 0) if name == lost else (-math.inf, math.inf))
            )
            nets[line["from"]] |= {before: 1, after: -1}
            nets[line["to"]] |= {before: -1, after: 1}
            if name == lost:
                continue
            if "reactance" in line:
                shift = -100 * math.radians(line.get("phase_shift", 0))
                row = {after: line["reactance"], angles[line["from"]]: -1, angles[line["to"]]: 1}
                self.rows.append((row, shift, shift))
            else:
                self.rows.append(({after: 1, before: -1}, 0, 0))
            for way, limit in zip((1, -1), self.limits(t, name), strict=True):
                most = line.get("emergency_limit", limit)
                self.rows.append(({after: way, ("over", t, name): -1}, -math.inf, most))
        self.rows += [(row, 0, 0) for row in nets.values()]


def joined(lines, lost):
    """Whether other lines with a reactance join its ends."""
    paths = [{k["from"], k["to"]} for n, k in lines.items() if n != lost and "reactance" in k]
    reached = {lines[lost]["from"]}
    for _ in paths:
        reached = reached.union(*(ends for ends in paths if ends & reached))
    return lines[lost]["to"] in reached
