"""Conic data in, a checked answer out."""
