"""Bounds on input, far above real use. Past one, the refusal comes before the work."""

YAML_BYTES = 20_000_000
YAML_DEPTH = 30
YAML_VALUES = 2_000_000  # counted with every alias expanded
EXTENDS_DEPTH = 20
CASE_BYTES = 100_000_000  # a file to import
TABLE_BYTES = 500_000_000  # on disk, and unpacked for a workbook or a Parquet file
TABLE_CELLS = 50_000_000
WORKBOOK_CELLS = 10_000_000
TABLE_COLUMNS = 20_000
INTERVALS = 2_000_000
INTERVALS_BY_ITEMS = 200_000_000  # intervals × (resources + buses + lines)
INTERVALS_BY_BLOCKS = 100_000_000  # of offer tables, each offer counted at its most blocks
WINDOW_BY_ITEMS = 2_000_000  # the same, for the intervals that are cleared together
MAGNITUDE = 1e9  # beyond it, a solver's rounding reaches the cents
