"""The Pyomo model as a matrix, and the solvers that work on it."""
