# Invented figures. Two lines out of the west share one limit. In the second hour one of them is
# out, and the other's own limit binds instead.
name: An interface, and an outage
demand: {east: [250, 250]}
resources:
  Wind: {bus: west, capacity: 300, energy_offer: 5}
  Gas: {bus: east, capacity: 300, energy_offer: 45}
network:
  buses: [west, east]
  lines:
    One: {from: west, to: east, reactance: 0.1, limit: 150}
    Two: {from: west, to: east, reactance: 0.1, limit: 150, in_service: [true, false]}
constraints:
  West export: {flows: [One, Two], at_most: 200, violation_cost: 2000}
expect:
  dispatch: {Wind: {mw: [200, 150]}}
  constraints: {West export: {value: [200, 150], shadow_price: [40, 0]}}
  flows: {One: {mw: [100, 150], shadow_price: [0, 40]}}
  totals: {congestion_rent: [8000, 6000]}
