# Invented figures. The link has 40 MW to spare, and 80% of what the south lends counts in the
# north. Each MW of energy on the link displaces a loan worth 0.8 x 20 - 3.
name: Reserve shared over a link
demand: {north: 60, south: 50}
resources:
  Gas: {bus: north, zone: north, capacity: 200, energy_offer: 70, reserve_offers: {spin: 20}}
  Hydro: {bus: south, zone: south, capacity: 300, energy_offer: 10, reserve_offers: {spin: 3}}
network:
  buses: [north, south]
  lines:
    Link: {from: south, to: north, limit: 100}
reserves:
  north:
    products: spin
    zones: north
    requirement: 50
    shortage_cost: 500
    sharing: {zone: south, lines: Link, effectiveness: 80%}
expect:
  sharing: {lent: 40, counted: 32}
  awards: {Gas: {mw: 18}, Hydro: {mw: 40}}
  reserve_prices: {spin: {north: {price: 20}, south: {price: 3}}}
  prices: {north: {lmp: 23, scarcity_adder: 13}, south: {lmp: 10}}
