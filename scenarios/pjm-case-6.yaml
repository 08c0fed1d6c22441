# Source: Monitoring Analytics, "Calculating Scarcity Rents", PJM EPFSTF, 11 January 2019.
name: "PJM case 6: a dearer unit runs so that a cheaper one can hold reserve"
demand: 141
resources:
  Resource 1: {capacity: 120, energy_offer: 100, reserve_offers: {spin: 0}}  # capacity inferred
  Resource 2: {capacity: 50, energy_offer: 50}  # capacity, and no reserve offer, inferred
  Resource 3: {capacity: 40, energy_offer: 110, reserve_offers: {spin: 51}}  # capacity inferred
reserves:
  spin:
    demand_curve:  # inferred: one curve that fits all six cases
      - {up_to: 20, price: 50}
      - {up_to: 38, price: 18}
      - {up_to: 44, price: 7}
expect:
  prices: {lmp: 110, scarcity_adder: 10}
  reserve_prices: {spin: {price: 10, scarcity_adder: 10}}
  dispatch: {Resource 1: {mw: 82}, Resource 2: {mw: 50}, Resource 3: {mw: 9}}
  awards: {Resource 1: {spin: {mw: 38}}, Resource 3: {spin: {mw: 0}}}
  settlement:
    Resource 1: {scarcity_rent: 1200}
    Resource 2: {scarcity_rent: 500}
    Resource 3: {scarcity_rent: 90}
