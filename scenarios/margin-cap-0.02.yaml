# The cap is the expected penalty that `marketsim margin-adder` works out from PJM's 2018 figures.
extends: margin-cap-7.50.yaml
name: The reserve offer margin, capped at $0.02
products:
  spin: {margin_cap: 0.02}
expect:
  reserve_prices: {spin: {price: 1.02}}  # 1 + 0.02
  totals: {reserve_payment: 40.80}
