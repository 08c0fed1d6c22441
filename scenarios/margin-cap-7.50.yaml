# The two caps are from PJM, "Revisions to Synchronized Reserve Margin Adder", 28 November 2018.
# The fleet is invented.
name: The reserve offer margin, capped at $7.50
demand: 150
resources:
  Base: {capacity: 200, energy_offer: 30}
  Peaker: {capacity: 100, energy_offer: 80, reserve_offers: {spin: {price: 1, margin: 7.50}}}
reserves:
  spin: {requirement: 40, shortage_cost: 850}
products:
  spin: {margin_cap: 7.50}
expect:
  prices: {lmp: 30}
  reserve_prices: {spin: {price: 8.50}}  # 1 + 7.50
  totals: {reserve_payment: 340}  # for 40 MW
