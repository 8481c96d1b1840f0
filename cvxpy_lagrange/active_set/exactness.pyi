"""These functions are called only from Cython."""
