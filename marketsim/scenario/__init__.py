"""Read a scenario file, check it, and turn it into the `System` that the other packages use.

A scenario passes through `yaml` (text to a tree), `resource_tables` and `offer_tables` (rows to
entries), `schema` (keys and types), `resolve` (defaults and series) and `checks` (errors and
warnings across the whole system). Read `system.py` first for the result, then `scenario.py`, which
runs these steps.
"""
