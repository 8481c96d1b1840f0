"""Derivatives of a solution, from the optimality conditions of the problem as it was given."""
