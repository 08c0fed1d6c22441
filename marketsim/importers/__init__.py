"""Other formats, turned into scenarios."""
