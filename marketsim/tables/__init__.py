"""Read CSV, workbook and Parquet tables as users have them, and place their rows in time.

Read `table.py` first for the `Table` class, then `reader.py`, which opens a file. The steps are:

1. Bytes to cells: `reader`, `decoding`, `delimited`, `workbook`.

2. Cells to a table: `header`, `body`, `reshaping`, `subtotals`.

3. Columns to time stamps: `time_columns`, `stamps`, `several_time_columns`, `zones`.

4. Stamps to spans of time: `timeline`, `clock_changes`, `numbered_days`.

5. One column to a series: `columns`, `numbers`, `header_units`, `gap_filling`.
"""
