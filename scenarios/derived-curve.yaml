# The fleet and the ten days of history are invented. The curve comes from
#   marketsim curve tight-day data/tight-days.csv --out data/tight-day-curve
extends: data/tight-day-curve/curve.yaml
name: A curve for additional reserves, derived from tight days
demand: [80, 115, 135, 160]
resources:
  Steam: {capacity: 200, energy_offer: 25, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 30, shortage_cost: 850}
expect:
  # 90, 55, 35 and 10 MW are left beyond the requirement. With 3 of 10 days tight and a peak LMP
  # of $80, the curve there is (3/9 - 0.3), (3/6 - 0.3), (3/4 - 0.3) and (1 - 0.3) times $80.
  reserve_prices: {spin: {price: [2.67, 16, 36, 56]}}
  prices: {lmp: [27.67, 41, 61, 81], marginal_cost: 25}
