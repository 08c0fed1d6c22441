# Invented, after the problem that Monitoring Analytics describes in "Price Formation and Scarcity
# Pricing" (PJM EPFSTF). The turbine runs at 100 MW or not at all. When it starts, it pushes the
# steam unit down its offer, and the price falls as load rises.
name: A morning ramp on which the price falls
time: {start: 2025-01-13 04:00, interval: 1h}
demand: [300, 340, 370, 390, 420, 440]
resources:
  Steam:
    capacity: 420
    energy_offer: [{up_to: 330, price: 25}, {up_to: 360, price: 35}, {up_to: 420, price: 45}]
    reserve_offers: {spin: 0}
  Turbine:
    capacity: 100
    minimum: 100
    energy_offer: 60
    commitment: {start_cost: 400, fast_start: true}
reserves:
  spin: {requirement: 20, shortage_cost: 850}
expect:
  prices: {lmp: [25, 35, 45, 45, 25, 35]}
  dispatch: {Turbine: {online: [0, 0, 0, 0, 1, 1]}}
  settlement: {Turbine: {make_whole: 6400}}  # 400 + 100 x (60 - 25) + 100 x (60 - 35)
