"""The one reader behind series, resource tables and histories."""
