# The one to adapt. The fleet and the series are invented. On Thursday evening load peaks as the
# wind drops, and reserve runs short.
name: A small fleet over a week
time: {horizon: 24h, lookahead: 6h}
demand: {file: data/week.csv, column: load}
resources:
  Wind: {type: wind, capacity: {file: data/week.csv, column: wind}, energy_offer: 0}
  Coal:
    type: coal
    capacity: 400
    minimum: 160
    energy_offer: [{up_to: 300, price: 22}, {up_to: 400, price: 27}]
    reserve_offers: {spin: 0}
    ramp_rate: 2
    commitment: {start_cost: 20000, no_load_cost: 600, min_up: 24h, min_down: 12h, initially_online: true}
  Combined cycle:
    type: gas
    capacity: 400
    minimum: 120
    energy_offer: [{up_to: 280, price: 34}, {up_to: 400, price: 43}]
    reserve_offers: {spin: 0}
    ramp_rate: 6
    commitment: {start_cost: 6000, no_load_cost: 500, min_up: 4h, min_down: 4h, initially_online: true}
  Turbine:
    type: gas
    capacity: 180
    minimum: 40
    energy_offer: 85
    reserve_offers: {spin: 2}
    ramp_rate: 12
    commitment: {start_cost: 900, no_load_cost: 200, fast_start: true}
storage:
  Battery:
    capacity: 50
    energy_capacity: 150
    initial_energy: 50
    efficiency: 0.85
    reserve_offers: {spin: {price: 0, limit: 50}}
reserves:
  spin:
    requirement: 80
    shortage_cost: 850
    demand_curve: [{offset: 30, price: 100}]
products:
  spin: {response_time: 10min, sustain: 30min}
expect:
  prices: {unserved: 0, surplus: 0}
