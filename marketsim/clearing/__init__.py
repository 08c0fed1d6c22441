"""Clear a market: commit the units, dispatch them, and solve for the prices.

Read `window.py` first: it takes one window through those steps. `rolling.py` carries the state from
one window to the next, and `hand_over.py` from the day-ahead market to real time. `commitment/` and
`dispatch/` hold the steps, `hydro/` values stored energy, and `diagnostics/` writes the warnings
and errors.
"""
