"""Turn a validated document into a `System`, with defaults filled in and series read.

Read `market.py` first: it calls the module for each part of the system. All of them read their
series through `series.py`, and record errors in `Findings` instead of raising them, so that the
user sees every error at once.
"""
