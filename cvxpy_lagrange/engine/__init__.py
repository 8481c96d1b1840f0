"""Solving a conic problem: the workspace, the loop, its stages, the strategy and recovery."""
