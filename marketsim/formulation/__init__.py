"""The market's algebra, with one file for each family of constraints.

Read `build.py` first: it lists the families. Then read `energy.py` and `reserves.py`, which are all
that a market with no network and no commitment needs. Each row's docstring is its inequality. The
declarations beside the algebra are explained in `model/families.py`.
"""
