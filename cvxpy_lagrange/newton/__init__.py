"""Newton's method on the smoothed optimality conditions of a conic problem."""
