"""Read tables of energy and reserve offers, whose blocks may change from interval to interval.

Read `reader.py` first. It finds the columns (`columns.py`), groups the rows into offers
(`rows.py`), and gives each resource its offers on the time axis (`offered.py`). Before that,
`entries.py` adds the resources that only a table names to the scenario.
"""
