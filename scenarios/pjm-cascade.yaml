# The fleet is invented. All three requirements are short, so their $850 steps add up.
extends: rules/pjm.yaml
name: PJM's nested reserves, all short
demand: 9500
resources:
  Steam: {capacity: 10000, energy_offer: 40, reserve_offers: {synchronized: 0}}
  Turbines: {capacity: 400, energy_offer: 2000, reserve_offers: {non-synchronized: 0}}
  Diesels: {capacity: 300, energy_offer: 2000, reserve_offers: {secondary: 0}}
expect:
  prices: {lmp: 2590, scarcity_adder: 2550}  # Steam at $40 gives up reserve for all three
  reserve_prices:
    synchronized: {price: 2550}
    non-synchronized: {price: 1700}
    secondary: {price: 850}
