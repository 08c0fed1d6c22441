"""Answers about a result: checks, explanations and comparisons."""
