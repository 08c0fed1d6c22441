"""The result tables, and storing them."""
