"""Sparse matrices made from entries or from each other, without SciPy's overhead."""

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix, blank

import numpy as np


def from_entries(int height, int width, rows, columns, values):
    """Return the matrix with these entries, of which no two share a place."""
    cdef Py_ssize_t j, p, count = len(rows)
    rows, columns = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(columns, np.int32)
    values = np.full(count, values, float)
    cdef int* row = ints(rows, count)
    cdef int* column = ints(columns, count)
    cdef double* value = doubles(values, count)
    cdef Matrix unsorted = blank(width, height, count)
    cdef Arena memory = Arena()
    cdef int* place = memory.ints(width)
    for p in range(count):
        if not (0 <= row[p] < height and 0 <= column[p] < width):
            raise IndexError(f"entry ({row[p]}, {column[p]}) of a {height} by {width} matrix")
        unsorted.start[column[p] + 1] += 1
    for j in range(width):
        place[j] = unsorted.start[j]
        unsorted.start[j + 1] += unsorted.start[j]
    for p in range(count):
        unsorted.index[place[column[p]]], unsorted.value[place[column[p]]] = row[p], value[p]
        place[column[p]] += 1
    return unsorted.transposed()


def product(Matrix left, Matrix right):
    return left.transposed_product(right).transposed()


def difference(Matrix left, Matrix right):
    places, signs = np.arange(2 * left.rows), np.repeat([1.0, -1.0], left.rows)
    both = from_entries(left.rows, len(places), np.tile(places[: left.rows], 2), places, signs)
    return product(both, left.stacked(right))


def widths(Matrix M, heights):
    """Return how many columns each band of rows uses, given the bands' heights."""
    cdef Py_ssize_t k, p, first = 0, count = len(heights)
    out = np.zeros(count, np.int32)
    cdef int* height = ints(heights, count)
    cdef int* width = ints(out, count)
    cdef Arena memory = Arena()
    cdef int* last_band = memory.ints(M.cols)  # plus one
    for k in range(count):
        for p in range(M.start[first], M.start[first + height[k]]):
            width[k] += last_band[M.index[p]] <= k
            last_band[M.index[p]] = k + 1
        first += height[k]
    return out
