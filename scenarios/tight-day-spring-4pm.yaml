# The levels and prices are those of Monitoring Analytics' curve for spring at 4 pm (see
# docs/curves.md). The history is constructed to give them, and is not PJM's; the fleet is invented.
#   marketsim curve tight-day data/published-curves/spring-4pm.csv --out data/published-curves/spring-4pm
extends: data/published-curves/spring-4pm/curve.yaml
name: The published tight-day curve for spring at 4 pm, from a constructed history
# Each demand leaves 0.1 MW less than a published level beyond the requirement.
demand: [1838.8, 1831, 1817, 1814.7, 1811.2, 1810.9, 1807.5]
resources:
  Fleet: {capacity: 3400, energy_offer: 25, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 1400, shortage_cost: 850}
expect:
  tolerance: 0.01
  reserve_prices:
    spin:
      price: [1.53, 1.41, 1.31, 1.22, 1.15, 1.07, 1.01]
