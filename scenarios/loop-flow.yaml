# A textbook three-bus loop. Two thirds of A's output, and one third of B's, take line 1-3.
name: "Loop flow: a price above every offer, with no scarcity"
demand: {3: 150}
resources:
  A: {bus: 1, capacity: 100, energy_offer: 20}
  B: {bus: 2, capacity: 100, energy_offer: 50}
network:
  buses: [1, 2, 3]
  lines:
    1-2: {from: 1, to: 2, reactance: 0.1}
    2-3: {from: 2, to: 3, reactance: 0.1}
    1-3: {from: 1, to: 3, reactance: 0.1, limit: 80}
expect:
  prices: {1: {lmp: 20}, 2: {lmp: 50}, 3: {lmp: 80}, scarcity_adder: 0}  # 80 = 2 x 50 - 20
  dispatch: {A: {mw: 90}, B: {mw: 60}}
  flows: {1-3: {mw: 80, shadow_price: 90}}
  totals: {congestion_rent: 7200}
