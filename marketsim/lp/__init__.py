"""Parametric linear programming on HiGHS: one answer for each of many instances of an LP."""
