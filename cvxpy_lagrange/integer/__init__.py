"""Branch and bound for problems with integer variables."""
