"""Decide which units are online, and find what that means for prices and uplift.

Read `scheduler.py` first. It directs the searches of one window's `mip.py`: `search.py` reaches the
gap, `shortages.py` goes past it where prices depend on that, and `rolling_search.py` starts from
real time's last window. `price_proof.py` often spares real time any search. `convex_hull.py` finds
convex hull prices, and `lost_opportunity.py` what each resource could have earned on its own.
"""
