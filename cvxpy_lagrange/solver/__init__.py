"""`Solver`, and the one loop that runs its stages, monitor and strategy."""
