"""Decide which units are online, and find what that means for prices and uplift.

Read `scheduler.py` first. It directs the mixed-integer search in `search.py`, and relaxes
commitment for the pricing run. `convex_hull.py` finds convex hull prices, and `lost_opportunity.py`
what each resource could have earned by scheduling itself.
"""
