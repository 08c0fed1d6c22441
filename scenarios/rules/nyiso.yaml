# NYISO's nested reserves of 2021-2025, as a fragment for `extends`.
# Illustrative: from third-party summaries of the manuals, not checked against the tariff.
# Give each resource the zone of its region: A-E, F, G-I, J (New York City) or K (Long Island).
products:
  spinning: {response_time: 10min}
  10-minute: {response_time: 10min, offline: true}
  30-minute: {response_time: 30min, offline: true}
reserves:
  state spinning: {products: [spinning], requirement: 655, shortage_cost: 775}
  state 10-minute: {products: &ten [spinning, 10-minute], requirement: 1310, shortage_cost: 750}
  state 30-minute:
    products: &thirty [spinning, 10-minute, 30-minute]
    requirement: 2620
    # The real curve falls from $750 to $40 in steps that the summaries do not give.
    demand_curve: [{up_to: 1965, price: 750}, {up_to: 2620, price: 40}]
  east spinning: {products: [spinning], zones: &east [F, G-I, J, K], requirement: 330, shortage_cost: 40}
  east 10-minute: {products: *ten, zones: *east, requirement: 1200, shortage_cost: 775}
  east 30-minute: {products: *thirty, zones: *east, requirement: 1200, shortage_cost: 40}
  southeast 30-minute:
    products: *thirty
    zones: [G-I, J, K]
    requirement: 1300
    shortage_cost: 500
    demand_curve: [{offset: 500, price: 40}]
  city 10-minute: {products: *ten, zones: [J], requirement: 500, shortage_cost: 25}
  city 30-minute: {products: *thirty, zones: [J], requirement: 1000, shortage_cost: 25}
  island 10-minute: {products: *ten, zones: [K], requirement: 120, shortage_cost: 25}
  island 30-minute: {products: *thirty, zones: [K], requirement: 540, shortage_cost: 25}  # 270 off peak
