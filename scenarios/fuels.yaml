# Invented. The full line makes gas rise 2 MW and coal fall 1 MW for each MW of load.
name: Fuel, variable cost and markup in the LMP
demand: {City: 450}
fuels:
  coal: {price: 2}
  gas: {price: 4}
resources:
  Coal:
    {type: steam, owner: North Power, bus: Mine, capacity: 400, fuel: coal, heat_rate: 10,
     variable_cost: 5, energy_offer: 26}
  Gas:
    {type: combined cycle, owner: Harbour Energy, bus: Port, capacity: 200, fuel: gas, heat_rate: 7,
     variable_cost: 3, energy_offer: 40}
network:
  buses: [Mine, Port, City]
  lines:
    Mine-Port: {from: Mine, to: Port, reactance: 0.1}
    Port-City: {from: Port, to: City, reactance: 0.1}
    Mine-City: {from: Mine, to: City, reactance: 0.1, limit: 240}
expect:
  prices: {City: {lmp: 54}}
  dispatch: {Coal: {mw: 270}, Gas: {mw: 180}}
  marginal_resources: {Coal: {share: -1}, Gas: {share: 2}}
  # 2 × 7 × $4 of gas, less 10 × $2 of coal; 2 × $3 − $5; and 2 × $9 − $1 of markup.
  lmp_components:
    fuel.gas: {value: 56}
    fuel.coal: {value: -20}
    variable_cost: {value: 1}
    markup: {value: 17}
