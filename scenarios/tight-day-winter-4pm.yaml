# The levels and prices are those of Monitoring Analytics' curve for winter at 4 pm (see
# docs/curves.md). The history is constructed to give them, and is not PJM's; the fleet is invented.
#   marketsim curve tight-day data/published-curves/winter-4pm.csv --out data/published-curves/winter-4pm
extends: data/published-curves/winter-4pm/curve.yaml
name: The published tight-day curve for winter at 4 pm, from a constructed history
# Each demand leaves 0.1 MW less than a published level beyond the requirement.
demand: [1984.6, 1828.1, 1727.8, 1494.3, 1374.2, 1057.5]
resources:
  Fleet: {capacity: 3400, energy_offer: 25, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 1400, shortage_cost: 850}
expect:
  tolerance: 0.01
  reserve_prices:
    spin:
      price: [18.76, 11.68, 10.94, 5.38, 2.68, 1.41]
