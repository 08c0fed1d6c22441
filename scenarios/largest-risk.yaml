# Invented figures. At 120 MW, each MW from A needs a MW of reserve. At 500 MW the cheap reserve is
# used up, so A is held back, and reserve is worth what that costs: 30 - 10.
name: Reserve against the largest risk
demand: [120, 500]
resources:
  A: {capacity: 400, energy_offer: 10}
  B: {capacity: 600, energy_offer: 30, reserve_offers: {spin: {price: 4, limit: 150}}}
  C: {reserve_offers: {spin: {price: 25, limit: 300}}}
reserves:
  spin: {risks: [A], shortage_cost: 1000}
expect:
  dispatch: {A: {mw: [120, 150]}, B: {mw: [0, 350]}}
  awards: {B: {mw: [120, 150]}, C: {mw: 0}}
  prices: {lmp: [14, 30], scarcity_adder: [4, 0]}
  reserve_prices: {price: [4, 20]}
  requirements: {requirement: [120, 150], risk: A}
  totals: {total_cost: [1680, 12600]}
