"""Present results to people, as terminal text, charts and HTML pages.

Read `sections.py` first: it defines the `Summary` that both the terminal and the pages show.
`run_summary.py` builds one for a run. `plots.py` chooses among the charts in `charts/`, `page.py`
writes the report, and `explorer.py` writes the page with sliders.
"""
