"""Read a table with a row for each resource into entries under the scenario's `resources`.

Read `reader.py` first. The cells stay text, with their file and row attached, so the schema checks
them as it checks YAML and its errors point into the table.
"""
