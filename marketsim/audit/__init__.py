"""An independent check of a cleared market, from the scenario and the result tables alone.

It shares no code with the model, so that one mistake cannot be in both. Read `solution.py` first:
it lists the checks in order. `run.py` gives them the tables as arrays and collects their failures.
"""
