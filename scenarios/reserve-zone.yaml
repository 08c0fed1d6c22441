# Invented. The line is full, so the city's next MW comes out of its own reserve.
name: A reserve zone behind a congested line
demand: {upstate: 100, city: 180}
resources:
  Hydro: {bus: upstate, zone: upstate, capacity: 400, energy_offer: 20, reserve_offers: {spin: 0}}
  Turbine: {bus: city, zone: city, capacity: 100, energy_offer: 70, reserve_offers: {spin: 0}}
network:
  buses: [upstate, city]
  lines:
    tie: {from: upstate, to: city, reactance: 0.1, limit: 100}
reserves:
  spin: {requirement: 100, shortage_cost: 850}
  city spin: {products: [spin], zones: [city], requirement: 30, shortage_cost: 300}
expect:
  prices:
    upstate: {lmp: 20, scarcity_adder: 0}
    city: {lmp: 370, marginal_cost: 70, scarcity_adder: 300}  # of the $350 gap, $50 is the line's
  reserve_prices: {spin: {upstate: {price: 0}, city: {price: 300}}}
  requirements: {city spin: {cleared: 20, shortage: 10}}
  flows: {tie: {shadow_price: 350}}
