"""Explain the prices of one interval, from the optimal basis of its pricing run.

Read `explain.py` first: it gathers the parts into one JSON object. `sensitivity.py` finds how the
solution changes with load, `redispatch.py` describes that change, and `text.py` prints it.
"""
