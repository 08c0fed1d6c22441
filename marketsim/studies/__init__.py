"""Sweeps, comparisons and explanations."""
