"""Answer questions about a run: is it right, what set its prices, and who was paid.

Read `explanation/explain.py` first, which explains one price. `summary/` groups a run's settlement,
`comparison.py` compares designs, `checking.py` checks a result, and `exploration.py` clears the
cases of an explore page. These return data, which `marketsim.report` displays.
"""
