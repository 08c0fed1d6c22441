"""Summarize a run by time and by resource, as a market monitor's report does.

Read `summarize.py` first. It works from the result tables alone, which `totals.py` reads in one
pass, a chunk at a time, so that a saved run need not fit in memory.
"""
