"""A run by group, as a market monitor publishes it."""
