# The fleet is invented. Every requirement is short, so a product's price in a zone is the sum of
# the shortage costs of all that it counts toward there.
extends: rules/nyiso.yaml
name: NYISO's nested reserves and regions, all short
demand: 4000
resources:
  Upstate: {zone: A-E, capacity: 5000, energy_offer: 30, reserve_offers: {spinning: {price: 0, limit: 200}}}
  Capital: {zone: F, capacity: 100, energy_offer: 60, reserve_offers: {spinning: 0}}
  Hudson: {zone: G-I, capacity: 300, energy_offer: 90, reserve_offers: {30-minute: 0}}
  City: {zone: J, capacity: 200, energy_offer: 150, reserve_offers: {10-minute: 0}}
  Island: {zone: K, capacity: 100, energy_offer: 180, reserve_offers: {10-minute: 0}}
expect:
  prices: {lmp: 30, scarcity_adder: 0}  # Upstate is at its reserve limit, with energy to spare
  reserve_prices:
    30-minute: {A-E: {price: 750}, F: {price: 790}, G-I: {price: 1290}, J: {price: 1315}}
    10-minute: {A-E: {price: 1500}, F: {price: 2315}, G-I: {price: 2815}, K: {price: 2865}}
    spinning: {A-E: {price: 2275}, F: {price: 3130}, G-I: {price: 3630}, J: {price: 3680}}
