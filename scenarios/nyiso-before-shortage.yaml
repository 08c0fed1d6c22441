# Source: NYISO, "LBMP Shortage Cost Example", 17 October 2003.
name: "NYISO: just before the shortage"
demand: 219  # inferred
resources:  # capacities inferred
  Unit 1: {capacity: 50, energy_offer: 649}
  Unit 2: {capacity: 200, energy_offer: 150, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 30, shortage_cost: 500}  # requirement inferred
expect:
  prices: {lmp: 649, scarcity_adder: 0, marginal_unit: Unit 1}
  reserve_prices: {spin: {price: 499}}  # Unit 2 forgoes 649 - 150
