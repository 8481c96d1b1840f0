"""CVXPY's solver interface."""
