# Invented. The battery fills in the first hour and keeps its energy to back reserve in the second.
name: A battery in a shortage
demand: [100, 190]
resources:
  Steam: {capacity: 200, energy_offer: 40, reserve_offers: {spin: 0}}
storage:
  Battery: {capacity: 40, energy_capacity: 20, efficiency: 0.8, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 60, shortage_cost: 500}
products:
  spin: {sustain: 30min}
expect:
  prices: {lmp: [40, 540], scarcity_adder: [0, 500]}
  dispatch: {Battery: {mw: [-25, 0], stored_mwh: [20, 20]}}  # 20 MWh sustains 40 MW for 30 minutes
  requirements: {spin: {shortage: [0, 10]}}
