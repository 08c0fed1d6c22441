# Stored as format 1 wrote it, with its results beside it. Every release must open them unchanged.
format: 1
time: {start: 2025-01-13 00:00, interval: 30min}
demand: {town: [50, 140]}
resources:
  A: {bus: town, capacity: 100, energy_offer: [{up_to: 60, price: 20}, {up_to: 100, price: 25}]}
  B: {bus: town, capacity: 60, energy_offer: 50, reserve_offers: {spin: {price: 0, limit: 40}}}
reserves:
  spin: {requirement: 30, shortage_cost: 100}
network:
  buses: [town]
expect:
  prices: {lmp: [20, 150]}
