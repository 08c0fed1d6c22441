"""Decide which units are online, and find what that means for prices and uplift.

Read `scheduler.py` first. It gives one window's `mip.py` to `day_ahead_search.py` or to
`real_time_search.py`. Both reach the gap with `search.py`, and go past it with `shortages.py`.
`price_proof.py` often spares real time any search. `convex_hull.py` finds convex hull prices, and
`lost_opportunity.py` what each resource could have earned by scheduling itself.
"""
