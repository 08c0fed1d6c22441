name: Two schedules of almost the same cost
description: >
  Invented figures. The last hour is 1 MW short of reserve, which costs $850. Starting the turbine
  would cure that for $1,200, and take $850,000 of scarcity rent away. Run it with --near-optimal 2.
demand: [900, 900, 900, 900, 900, 951]
resources:
  Base: {capacity: 1000, energy_offer: 20, reserve_offers: {spin: 0}}
  Turbine:
    capacity: 40
    minimum: 10
    energy_offer: 70
    reserve_offers: {spin: 0}
    commitment: {start_cost: 600, no_load_cost: 100}
reserves:
  spin: {requirement: 50, shortage_cost: 850}
expect:
  prices: {lmp: [20, 20, 20, 20, 20, 870], scarcity_adder: [0, 0, 0, 0, 0, 850]}
