"""Import New Zealand's market from the input files of the Electricity Authority's vSPD.

Read `scenarios.py` first: it writes a scenario for each interval. `gdx.py` reads the file, and
`grid.py`, `offers.py` and `security.py` convert its network, offers and constraints.
"""
