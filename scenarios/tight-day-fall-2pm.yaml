# The levels and prices are those of Monitoring Analytics' curve for fall at 2 pm (see
# docs/curves.md). The history is constructed to give them, and is not PJM's; the fleet is invented.
#   marketsim curve tight-day data/published-curves/fall-2pm.csv --out data/published-curves/fall-2pm
extends: data/published-curves/fall-2pm/curve.yaml
name: The published tight-day curve for fall at 2 pm, from a constructed history
# Each demand leaves 0.1 MW less than a published level beyond the requirement.
demand: [1987.7, 1964.9, 1948.8, 1914.3, 1873.9, 1823.5, 1721, 1660.9, 1540.4, 1443.1, 1348.6,
  1253.5]
resources:
  Fleet: {capacity: 3400, energy_offer: 25, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 1400, shortage_cost: 850}
expect:
  tolerance: 0.01
  reserve_prices:
    spin:
      price: [46.36, 34.15, 28.04, 24.55, 17.63, 14.38, 13.65, 7.35, 4.2, 2.19, 1.5, 1.18]
