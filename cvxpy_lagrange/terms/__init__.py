"""Functions with a cheap prox, each recognised in the rows of a conic problem."""
