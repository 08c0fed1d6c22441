"""Define each chart once, in Altair, for notebooks, image files and the report.

Read `style.py` first, for the palette and the shared parts. Each other file draws one group of
charts, and `marketsim.report.plots` maps the chart kinds to them.
"""
