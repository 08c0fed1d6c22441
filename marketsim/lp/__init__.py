"""Parametric linear programming on HiGHS. This package knows nothing of markets.

It solves many instances of one LP, which differ in their bounds and costs, and breaks all ties so
that each has one answer. A basis found for one instance is reused wherever it stays optimal. Read
`problem.py` first, for the form and the tie-breaking rules, and then `solver.py`.
"""
