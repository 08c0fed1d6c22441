"""Each chart, defined once for notebooks, image files and the report."""
