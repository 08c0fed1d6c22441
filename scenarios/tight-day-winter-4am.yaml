# The levels and prices are those of Monitoring Analytics' curve for winter at 4 am (see
# docs/curves.md). The history is constructed to give them, and is not PJM's; the fleet is invented.
#   marketsim curve tight-day data/published-curves/winter-4am.csv --out data/published-curves/winter-4am
extends: data/published-curves/winter-4am/curve.yaml
name: The published tight-day curve for winter at 4 am, from a constructed history
# Each demand leaves 0.1 MW less than a published level beyond the requirement.
demand: [1932.3, 1875.2, 1844.2, 1778.1, 1762.7, 1730.4, 1709.5, 1708.9, 1679.9, 1658, 1652.3]
resources:
  Fleet: {capacity: 3400, energy_offer: 25, reserve_offers: {spin: 0}}
reserves:
  spin: {requirement: 1400, shortage_cost: 850}
expect:
  tolerance: 0.01
  reserve_prices:
    spin:
      price: [30.07, 14.13, 8.81, 6.16, 4.56, 3.5, 2.74, 2.17, 1.73, 1.38, 1.09]
