"""Defaults that the functions and the command line share."""

MIP_GAP = 0.01
CURVE_TOLERANCE = 25.0  # $/MWh
RESERVE = "spin"  # the requirement that a derived curve names
QUADRATIC_BLOCKS = 10
RTS_SHORTAGE_COST = 850.0  # $/MWh
SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "fall": (9, 10, 11)}
DRAWS = 100
