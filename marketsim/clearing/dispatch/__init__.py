"""Dispatch energy and reserve for a known commitment, and read the duals.

Read `dispatcher.py` first. It solves each window with reserves and without, through `pricer.py`.
`branching.py` enforces the two rules that are not linear, which are in `derates.py` and
`nonphysical_losses.py`. `security.py` adds the contingency rows that a dispatch needs.
"""
