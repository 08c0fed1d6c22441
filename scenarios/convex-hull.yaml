# Invented. Under `relaxed` the second price is $40, and the uplift is larger.
name: Convex hull prices leave the least uplift
pricing: convex-hull
demand: [122, 102, 82]
resources:
  A: {capacity: 100, energy_offer: 10}
  B:
    capacity: 60
    energy_offer: 30
    ramp_rate: 10 MW/h
    commitment: {no_load_cost: 600, start_limit: 30, stop_limit: 60}
  C: {capacity: 100, energy_offer: 100}
expect:
  prices: {lmp: [50, 45, 10]}
  settlement: {A: {lost_opportunity: 0}, B: {lost_opportunity: 160}, C: {lost_opportunity: 110}}
