name: "A forecast error, and no reserve"
description: >
  A can meet the forecast alone, so B is not scheduled, and it is too slow to start in real time.
  When load comes in above 100 MW, the rest is lost. Try `marketsim simulate`.
demand: 90
resources:
  A: {capacity: 100, energy_offer: 20, reserve_offers: {spin: 0}}
  B:
    capacity: 50
    minimum: 10
    energy_offer: 50
    reserve_offers: {spin: 0}
    commitment: {start_cost: 500}
reserves:
  spin: {requirement: 0, shortage_cost: 850}
uncertainty:
  demand_error: {deviation: 10}
expect:
  dispatch: {B: {online: false}}
  totals: {offer_cost: 1800}
