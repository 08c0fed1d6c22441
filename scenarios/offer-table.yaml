# The offers are invented.
name: Offers that change by the hour, from a table
demand: [120, 150]
offer_table: data/offers.csv
reserves:
  spin: {requirement: 20, shortage_cost: 850}
expect:
  # At 17:00 only Coal offers reserve. Each MW that it holds back costs 50 - 22, and its offer of 1.
  prices: {lmp: [30, 50]}
  reserve_prices: {spin: {price: [1, 29]}}
  dispatch: {Coal: {mw: [120, 100]}, Gas: {mw: [0, 50]}}
