"""Presolve and scaling: each turns a problem into an easier one, and undoes itself."""
