"""Turn a cleared window into prices, scarcity adders and payments.

Read `outcome.py` first, for what clearing hands over, and then `settlement.py`, which assembles
every result column from the other files. `split.py` divides the LMP into marginal cost and scarcity
adder, and `reserve_prices.py` does the same for reserve.
"""
