# The fleet and the series are invented. The file holds seven weeks, and `end` takes two days of it.
name: Winter days on a wrong forecast
time: {end: 2025-01-08}
demand: {file: data/winter.csv, column: load_forecast}
resources:
  Wind: {capacity: {file: data/winter.csv, column: wind_forecast}, energy_offer: 0}
  Coal:
    capacity: 500
    minimum: 200
    energy_offer: [{up_to: 400, price: 22}, {up_to: 500, price: 27}]
    reserve_offers: {spin: 0}
  Combined cycle:
    capacity: 250
    minimum: 90
    energy_offer: [{up_to: 170, price: 33}, {up_to: 250, price: 42}]
    reserve_offers: {spin: 0}
    commitment: {start_cost: 4000, no_load_cost: 400, min_up: 4h, min_down: 4h, initially_online: true}
  Steam:
    capacity: 150
    minimum: 40
    energy_offer: 52
    reserve_offers: {spin: 0}
    commitment: {start_cost: 1500, no_load_cost: 300, min_up: 3h, min_down: 3h}
  Turbine:
    capacity: 70
    minimum: 60
    energy_offer: 90
    reserve_offers: {spin: 0}
    commitment: {start_cost: 500, fast_start: true}
reserves:
  spin: {requirement: 40, shortage_cost: 850}
real_time:
  demand: {column: load}
  resources:
    Wind: {capacity: {column: wind}}
expect:
  day_ahead:
    prices: {unserved: 0, surplus: 0}
