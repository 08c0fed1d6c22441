# Source: NYISO, "LBMP Shortage Cost Example", 17 October 2003.
name: "NYISO: in the shortage"
demand: 221  # inferred
resources:  # capacities inferred
  Unit 1: {capacity: 50, energy_offer: 649}
  Unit 2: {capacity: 200, energy_offer: 150, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 30, shortage_cost: 500}  # requirement inferred
expect:
  prices: {lmp: 650, scarcity_adder: 500, marginal_unit: Unit 2}  # 150 + 500, not 649 + 500
  reserve_prices: {spin: {price: 500}}
