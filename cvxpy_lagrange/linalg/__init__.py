"""Sparse matrices, factorisations and conjugate gradients. Private."""
