name: "Two markets: the wind drops, and real time pays for it"
description: >
  One hour is cleared day-ahead, and again in two halves on the actual wind and load. In the second
  half Mid turns reserve into energy, so it buys back at $30 the reserve that it sold at $2.
demand: 190
resources:
  Wind: {capacity: 50, energy_offer: 0}
  Base: {capacity: 100, energy_offer: 20}
  Mid:
    capacity: 80
    minimum: 20
    energy_offer: 40
    reserve_offers: {spin: 2}
    commitment: {start_cost: 300}
  Peaker: {capacity: 50, energy_offer: 90}
reserves:
  spin: {requirement: 30, shortage_cost: 30}
real_time:
  time: {interval: 30min}
  demand: [190, 195]
  resources:
    Wind: {capacity: [60, 30]}
expect:
  day_ahead:
    prices: {lmp: 40}
    reserve_prices: {spin: {price: 2}}
  prices: {lmp: [40, 68]}  # 40 + 30 − 2
  reserve_prices: {spin: {price: [2, 30]}}
  dispatch: {Mid: {mw: [30, 65]}}
  totals: {balancing_load_payment: [0, 170]}
  settlement:
    Wind: {day_ahead_revenue: 2000, balancing_revenue: -480}
    Mid: {energy_revenue: 2250, reserve_revenue: -165, offer_cost: 2245, make_whole: 160}
