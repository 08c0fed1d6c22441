# Invented. With no contingency, A makes 150 MW and the cost is $4,500.
name: "N-1: a line that is not full still splits the price"
description: If line 1-3 is lost, all that A sends goes by bus 2, where the emergency limit is 120 MW.
demand: {3: 180}
network:
  buses: [1, 2, 3]
  contingencies: [1-3]
  lines:
    1-2: {from: 1, to: 2, reactance: 0.1, limit: 100, emergency_limit: 130}
    2-3: {from: 2, to: 3, reactance: 0.1, limit: 100, emergency_limit: 120}
    1-3: {from: 1, to: 3, reactance: 0.1, limit: 100, emergency_limit: 120}
resources:
  A: {bus: 1, capacity: 300, energy_offer: 20}
  B: {bus: 3, capacity: 300, energy_offer: 50}
expect:
  dispatch: {A: {mw: 120}, B: {mw: 60}}
  prices: {1: {lmp: 20}, 2: {lmp: 20}, 3: {lmp: 50}}
  totals: {total_cost: 5400}
