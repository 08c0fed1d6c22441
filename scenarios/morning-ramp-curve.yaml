# The invented curve values reserve beyond the requirement in the hours that lead to the peak, as
# a tight-day curve does. The reserve that the turbine's start frees then has a price, and the LMP
# falls by $5 and not by $20.
extends: morning-ramp.yaml
name: The morning ramp, under a curve for additional reserves
reserves:
  spin:
    demand_curve: [{offset: 110, price: [0, 2, 5, 10, 25, 25]}]
expect:
  prices: {lmp: [25, 37, 50, 55, 50, 60], scarcity_adder: [0, 2, 5, 10, 25, 25]}
  settlement: {Turbine: {make_whole: 1400}}  # 400 + 100 x (60 - 50)
