# Source: Guo, Chen and Tong (2021), in the form that MOST's tests give it.
name: A ramp raises the price, with no scarcity
demand: [420, 590, 590]
resources:
  Cheap: {capacity: 500, energy_offer: 25}
  Slow: {capacity: 500, energy_offer: 30, ramp_rate: 50 MW/h}
expect:
  # For one more MW in hour 2, Slow must also displace Cheap in hour 1: 30 + (30 - 25).
  prices: {lmp: [25, 35, 30], scarcity_adder: 0}
  dispatch: {Slow: {mw: [40, 90, 90]}}
