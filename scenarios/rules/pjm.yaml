# PJM's nested reserves from October 2022, as a fragment for `extends`.
# Illustrative: from third-party summaries of the manuals, not checked against the tariff.
# The requirement levels are invented. Set them from your largest contingency; primary is about
# 1.5 times it. PJM repeats the requirements for one sub-zone: add those with `zones`.
price_cap: 3700
products:
  synchronized: {response_time: 10min}
  non-synchronized: {response_time: 10min, offline: true}
  secondary: {response_time: 30min, offline: true}
reserves:
  synchronized:
    requirement: 1400
    shortage_cost: 850
    demand_curve: [{offset: 190, price: 300}]
  primary:
    products: [synchronized, non-synchronized]
    requirement: 2100
    shortage_cost: 850
    demand_curve: [{offset: 190, price: 300}]
  30-minute:
    products: [synchronized, non-synchronized, secondary]
    requirement: 3000
    shortage_cost: 850
    demand_curve: [{offset: 190, price: 300}]
