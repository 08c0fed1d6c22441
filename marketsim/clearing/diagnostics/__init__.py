"""Tell the user why a market did not clear, or why its results might mislead.

Read `run_warnings.py` first: it counts and words the warnings of a run. `failures.py` names the
cause of an infeasible window.
"""
