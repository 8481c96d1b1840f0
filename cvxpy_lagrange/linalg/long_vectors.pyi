"""The loops are called only from Cython."""
