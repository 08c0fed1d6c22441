# Invented figures. The line is on its third segment, so a MW at the city takes 1 / 0.875 MW.
name: Losses part the prices
demand: {city: 100}
resources:
  Hydro: {bus: hills, capacity: 200, energy_offer: 20}
network:
  buses: [hills, city]
  lines:
    Long line:
      from: hills
      to: city
      reactance: 0.1
      losses: [{up_to: 50, rate: 0.025}, {up_to: 100, rate: 0.075}, {up_to: 150, rate: 0.125}]
  hubs:
    Middle: [hills, city]
expect:
  dispatch: {Hydro: {mw: 105.714}}
  prices:
    city: {lmp: 22.857, scarcity_adder: 0}
    hills: {lmp: 20, loss: -2.857, congestion: 0}
  hub_prices: {Middle: {lmp: 21.429}}
  totals: {loss_surplus: 171.43, congestion_rent: 0}
