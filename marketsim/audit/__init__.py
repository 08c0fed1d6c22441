"""Checks on a solution that use only the scenario and the result tables, and none of the model."""
