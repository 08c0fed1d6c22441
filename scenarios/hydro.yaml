# Invented. Each hour is cleared on its own, and the water is kept for the hours that need it most.
name: "Hydro: water waits for the dearest hours"
description: 70 MWh flow in at first. They could displace gas then, but wait to displace the peaker.
time: {horizon: 1h}
demand: [60, 90, 130, 150]
resources:
  Gas: {capacity: 100, energy_offer: 40}
  Peaker: {capacity: 100, energy_offer: 90}
storage:
  Dam: {capacity: 50, charge_capacity: 0, energy_capacity: 200, inflow: [70, 0, 0, 0]}
expect:
  prices: {lmp: [40, 40, 90, 90]}
  dispatch: {Dam: {water_value: [90, 90, 90, 90]}}
  settlement: {Dam: {energy_mwh: 70}, Peaker: {energy_mwh: 10}}
