"""The machinery that turns the formulation into a matrix for any window's data.

Read `families.py` first: it says what each constraint family declares. `sets.py` and `data.py` hold
what the algebra reads, and `builder.py` what it writes to. `compiler.py` gives a `Program`, which
binds to the data of many windows at once. `export.py` gives the user's Pyomo model.
"""
