"""Check a resolved system as a whole, for faults that no single key shows.

Read `plausibility.py` first: it checks settings and names. `incentives.py` warns of offers and
penalties that would give a dispatch that the user is unlikely to intend.
"""
