"""Value the stored energy that a window leaves for later ones.

Read `long_term_schedule.py` first: one LP over the whole run gives target levels and water values.
`stored_energy.py` reads such values from an LP's duals, `target_band.py` says how far from the
target they hold, and `release_price.py` prices the water that is released below that band.
"""
