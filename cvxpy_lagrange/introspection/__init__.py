"""Reading a CVXPY model, and what CVXPY has compiled of it, without changing either."""
