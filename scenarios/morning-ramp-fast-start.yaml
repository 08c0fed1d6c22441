# The schedule is the same, but the turbine may count as partly online, and so sets the price.
extends: morning-ramp.yaml
name: The morning ramp, under fast-start pricing
pricing: fast-start
expect:
  prices: {lmp: [25, 35, 45, 45, 60, 64]}  # the $400 start, over 100 MW, falls on the higher hour
  settlement: {Turbine: {make_whole: 0}}
