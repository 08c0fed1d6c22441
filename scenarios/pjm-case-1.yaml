# Source: Monitoring Analytics, "Calculating Scarcity Rents", PJM EPFSTF, 11 January 2019.
name: "PJM case 1: scarce reserve raises the LMP"
demand: 141
resources:
  Resource 1: {capacity: 120, energy_offer: 100, reserve_offers: {spin: 0}}  # capacity inferred
  Resource 2: {capacity: 50, energy_offer: 50}  # capacity, and no reserve offer, inferred
reserves:
  spin:
    demand_curve:  # inferred: one curve that fits all six cases
      - {up_to: 20, price: 50}
      - {up_to: 38, price: 18}
      - {up_to: 44, price: 7}
expect:
  prices: {lmp: 118, scarcity_adder: 18}
  reserve_prices: {spin: {price: 18, scarcity_adder: 18}}
  dispatch: {Resource 1: {mw: 91}, Resource 2: {mw: 50}}
  awards: {Resource 1: {spin: {mw: 29}}}
  settlement:
    Resource 1: {scarcity_rent: 2160}
    Resource 2: {scarcity_rent: 900}
