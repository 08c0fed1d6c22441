"""Prices from duals, the scarcity split and settlement."""
